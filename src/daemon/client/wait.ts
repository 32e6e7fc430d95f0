import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../model/errors.ts';
import { withHistory } from '../../storage/db/history.ts';
import type { Home } from '../../storage/db/home.ts';
import { isLocked } from '../../storage/db/lock.ts';
import type { JobScope } from '../../storage/read/jobs.ts';
import { findRun } from '../../storage/read/runs.ts';
import { loadWaitResponse } from '../../storage/read/wait-result.ts';
import { commitChanges } from '../../storage/write/changes.ts';
import type { WaitResult } from '../protocol.ts';
import { groupJobsByQueue } from './connect.ts';
import { requestBatch, requestDaemon } from './requests.ts';
import { getSessionId } from './session.ts';

const POLL_INTERVAL_MS = 100;

/** Waits for the daemon's `jobs` or, if there are none, for its whole queue. Ended jobs need no daemon. */
export async function waitForJobs(home: Home, jobs: readonly number[], signal?: AbortSignal): Promise<WaitResult> {
  return (await requestDaemon(home, 'POST wait', { jobs }, signal)) ?? readStoredWaitResult(home, jobs);
}

/** Like `waitForJobs`, but `jobs` may also belong to batches. */
export async function waitForJobsAcrossQueues(home: Home, jobs: readonly number[], signal?: AbortSignal) {
  const groups = await groupJobsByQueue(home, jobs);
  if (groups.size === 1 && groups.has(null)) return waitForJobs(home, jobs, signal);
  for (const [batchId, ids] of groups) {
    if (batchId === null) await waitForJobs(home, ids, signal);
    else await waitForBatchJobs(home, batchId, ids, signal);
  }
  return readStoredWaitResult(home, jobs, 'anywhere');
}

/** If `runReference` names a batch, waits until its supervisor has exited. A streaming batch adds jobs until then. */
export async function waitForBatchEnd(home: Home, runReference: string, signal?: AbortSignal): Promise<void> {
  const { id, source } = await withHistory(({ db }) => findRun(db, runReference), home);
  while (source !== 'daemon' && isLocked(home.getRunLockPath(id))) await sleep(POLL_INTERVAL_MS, undefined, { signal });
}

/** Waits until `jobs` end or the batch's lock is released: a starting, exiting or remote batch does not respond. */
async function waitForBatchJobs(home: Home, batchId: number, jobs: readonly number[], signal?: AbortSignal) {
  while (isLocked(home.getRunLockPath(batchId))) {
    if (await requestBatch(home, batchId, 'POST wait', { jobs }, signal).catch(() => undefined)) return;
    await sleep(POLL_INTERVAL_MS, undefined, { signal });
  }
}

async function readStoredWaitResult(home: Home, jobs: readonly number[], scope: JobScope = 'daemon') {
  return withHistory((history) => {
    const response = loadWaitResponse(history.db, { jobs, scope, session: getSessionId() });
    if (!response) {
      const cause =
        scope === 'daemon'
          ? 'the daemon is not running: bscale daemon start'
          : 'their batch has stopped: bscale run --resume';
      throw new UserError(`jobs are unfinished, but ${cause}`);
    }
    const { result, reported } = response;
    if (reported) commitChanges(history, [['markReported', reported]]);
    return result;
  }, home);
}

// Chooses the `QueueClient` for a queue: its supervisor's socket or, if it has no supervisor, this process.
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../model/errors.ts';
import type { QueueClient } from '../../queue/client.ts';
import type { CancelResult } from '../../queue/job-control.ts';
import { QueueUnavailableError } from '../../queue/waiters.ts';
import { withHistory } from '../../storage/db/history.ts';
import type { Home } from '../../storage/db/home.ts';
import { isLocked } from '../../storage/db/lock.ts';
import { findRun, groupJobsByBatch } from '../../storage/read/runs.ts';
import { tryAcquireDaemonLock } from '../daemon-lock.ts';
import { SocketQueueClient } from './socket-client.ts';

type Operation<T> = (client: QueueClient) => Promise<T>;

/** Job ids by the id of their batch. The daemon's jobs have the key null. */
type JobGroups = ReadonlyMap<number | null, readonly number[]>;

/** The request timeout for a batch. A supervisor that Ctrl-Z has stopped would respond only after `fg`. */
const BATCH_TIMEOUT_MS = 10_000;

export const groupJobsByQueue = (home: Home, jobs: readonly number[]): Promise<JobGroups> =>
  withHistory(({ db }) => groupJobsByBatch(db, jobs), home);

/** Calls `operation` once for each queue in `groups`, and merges the results. */
export async function controlJobs(
  home: Home,
  groups: JobGroups,
  operation: (client: QueueClient, jobs: readonly number[]) => Promise<CancelResult>,
): Promise<CancelResult> {
  const results: CancelResult[] = [];
  for (const [batchId, jobs] of groups) {
    const apply = (client: QueueClient) => operation(client, jobs);
    results.push(await (batchId === null ? withDaemonClient(home, apply) : withBatchClient(home, batchId, apply)));
  }
  const outOfReach = results.flatMap((result) => result.outOfReach ?? []);
  return { ids: results.flatMap(({ ids }) => ids), ...(outOfReach.length > 0 && { outOfReach }) };
}

/** Runs `operation` on the daemon's queue. Starts no daemon, which would start jobs before it got the request. */
export async function withDaemonClient<T>(home: Home, operation: Operation<T>): Promise<T> {
  // If the lock is held but nothing listens, a daemon is starting or stopping.
  for (const startTime = performance.now(); ; await sleep(50)) {
    try {
      return await operation(new SocketQueueClient(home));
    } catch (error) {
      if (!(error instanceof QueueUnavailableError)) throw error;
    }
    const lock = tryAcquireDaemonLock(home);
    if (lock) return runInProcess(home, undefined, operation).finally(() => lock.release());
    const { createUnresponsiveDaemonError, START_TIMEOUT_MS } = await import('./spawn.ts');
    if (performance.now() > startTime + START_TIMEOUT_MS) throw createUnresponsiveDaemonError(home);
  }
}

/** Runs `operation` on the queue of the batch `batchId`. */
export async function withBatchClient<T>(home: Home, batchId: number, operation: Operation<T>): Promise<T> {
  const client = new SocketQueueClient(home, batchId);
  const signal = AbortSignal.timeout(BATCH_TIMEOUT_MS);
  const status = await client.request('GET status', undefined, signal).catch(() => {
    if (signal.aborted)
      throw new UserError(`run ${batchId} does not respond: if Ctrl-Z has stopped it, continue it with fg`);
  });
  try {
    if (status) return await operation(client);
  } catch (error) {
    if (!(error instanceof QueueUnavailableError)) throw error;
  }
  return runInProcess(home, batchId, operation);
}

async function runInProcess<T>(home: Home, batchId: number | undefined, operation: Operation<T>): Promise<T> {
  const { InProcessQueueClient } = await import('../../queue/in-process-client.ts');
  return withHistory((history) => {
    const batch = batchId === undefined ? undefined : findRun(history.db, batchId);
    if (batch?.host && batch.host !== hostname() && !batch.finishedAt && isLocked(home.getRunLockPath(batch.id)))
      throw new UserError(`run ${batch.id} is running on the host ${batch.host}: run the command there`);
    return operation(new InProcessQueueClient(history, batch));
  }, home);
}

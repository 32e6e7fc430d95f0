// Prints a job's stored output, and follows it while the job runs.
import { setTimeout as sleep } from 'node:timers/promises';
import { assertNoUnreachableDaemon, isDaemonRunning } from '../../daemon/client/socket.ts';
import { UserError } from '../../model/errors.ts';
import { isFinalStatus } from '../../model/job.ts';
import { printNotice } from '../../report/output.ts';
import type { History } from '../../storage/db/history.ts';
import { isLocked } from '../../storage/db/lock.ts';
import { findAttempt, findJob, type StoredJob } from '../../storage/read/jobs.ts';
import { copyOutput, findTailOffset } from './copy-output.ts';
import type { LogOptions } from './log-reader.ts';

const FOLLOW_INTERVAL_MS = 100;

const DESCRIPTORS = [
  ['stdout', 1],
  ['stderr', 2],
] as const;

/** Prints the stored output of `job`, and returns whether that output ends with a newline. */
export async function printJobLog(
  history: History,
  job: number,
  options: LogOptions & { follow?: boolean },
): Promise<boolean> {
  const { db, home } = history;
  let endsLine = true;
  let copied = { attempt: 0, stdout: 0, stderr: 0 };
  // `tail` applies to the first iteration only: later ones copy new output.
  for (let { tail } = options; ; tail = undefined, await sleep(FOLLOW_INTERVAL_MS)) {
    // The state is read before the output is copied, so that the job's final output is not missed.
    const state = options.follow ? await getFollowState(history, job) : 'ended';
    const attempt = findAttempt(db, job, options.attempt);
    if (attempt && attempt.number !== copied.attempt) {
      if (copied.attempt > 0) printNotice(`job ${job} started again (attempt ${attempt.number})`);
      copied = { attempt: attempt.number, stdout: 0, stderr: 0 };
    }
    for (const [stream, descriptor] of DESCRIPTORS) {
      if (!attempt) break;
      const path = home.getOutputPath(attempt.run, job, attempt.number, stream);
      const from = tail === undefined ? copied[stream] : findTailOffset(path, tail);
      const part = await copyOutput(path, descriptor, from);
      copied[stream] = part.end;
      if (part.end > from) endsLine = part.endsLine;
    }
    if (state === 'unsupervised') throw createUnsupervisedError(findJob(db, job));
    if (state === 'ended') return endsLine;
  }
}

/** Returns the state of job `id`. An `unsupervised` job cannot be followed, since no process would record its end. */
async function getFollowState({ db, home }: History, id: number): Promise<'ended' | 'unfinished' | 'unsupervised'> {
  const { inDaemon, run } = findJob(db, id);
  const isSupervised = inDaemon ? await isDaemonRunning(home) : isLocked(home.getRunLockPath(run));
  // The status is read after `isSupervised`, because a supervisor records the final status before it exits.
  if (isFinalStatus(findJob(db, id).status)) return 'ended';
  if (inDaemon && !isSupervised) await assertNoUnreachableDaemon(home);
  return isSupervised ? 'unfinished' : 'unsupervised';
}

function createUnsupervisedError({ id, inDaemon, run }: StoredJob): UserError {
  const cause = inDaemon
    ? 'the daemon is not running: bscale daemon start'
    : `run ${run} has stopped: bscale run --resume ${run}`;
  return new UserError(`job ${id} is unfinished, but ${cause}`);
}

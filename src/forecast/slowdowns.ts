// Detects jobs that take several times as long as the same command did in earlier runs.
import { getRunningTime } from '../model/attempt.ts';
import type { Database } from '../storage/db/database.ts';
import { listEarlierRuntimes, listJobsLongerThan, loadJobIdentity } from '../storage/read/runtime-history.ts';
import { listOpenAttempts, type OpenAttempt } from '../storage/recovery.ts';
import { findMax } from '../util/arrays.ts';
import { computePercentile } from '../util/statistics.ts';

export interface Slowdown {
  readonly id: number;
  readonly name: string;
  /** The job's runtime, or the running time of its live attempt. */
  readonly seconds: number;
  /** The median of the job's latest runtimes in earlier runs. */
  readonly usual: number;
  readonly isRunning: boolean;
}

const COMPARED_RUN_COUNT = 5;
/** A job is slow at this multiple of its longest recent runtime, so a runtime that always varies is not reported. */
const SLOWDOWN_FACTOR = 3;
/** The delay in seconds that a busy machine or a cold cache can add to any job. */
const NOISE_SECONDS = 2;

interface TimedJob {
  readonly id: number;
  readonly name: string;
  readonly runtime?: number | null;
  /** The running time of the job's live attempt. */
  readonly runningTime?: number | null;
}

/** Returns the slow jobs among `jobs`, sorted by descending excess time. */
export function findSlowdowns(db: Database, jobs: readonly TimedJob[]): Slowdown[] {
  // A batch may repeat one command thousands of times, and each query would scan all of those rows.
  const runtimeCache = new Map<string, number[]>();
  const slowdowns = jobs.flatMap(({ id, name, runtime, runningTime }) => {
    const seconds = runtime ?? runningTime ?? 0;
    const job = seconds > NOISE_SECONDS && loadJobIdentity(db, id);
    if (!job) return [];
    const earlierRuntimes = runtimeCache.getOrInsertComputed(JSON.stringify(job), () =>
      listEarlierRuntimes(db, job, COMPARED_RUN_COUNT),
    );
    const maxRuntime = findMax(earlierRuntimes, Number);
    const isSlow = maxRuntime > 0 && seconds >= Math.max(SLOWDOWN_FACTOR * maxRuntime, maxRuntime + NOISE_SECONDS);
    if (!isSlow) return [];
    return { id, name, seconds, usual: computePercentile(earlierRuntimes, 0.5), isRunning: seconds !== runtime };
  });
  return slowdowns.sort((a, b) => b.seconds - b.usual - (a.seconds - a.usual));
}

/** Returns the slow jobs among the ended jobs of `run`. */
export const findEndedSlowdowns = (db: Database, run: number): Slowdown[] =>
  findSlowdowns(db, listJobsLongerThan(db, run, NOISE_SECONDS));

/** Returns the slow jobs among the live attempts of `run`. `now` is in seconds since the run started. */
export function findRunningSlowdowns(db: Database, run: number, now: number): Slowdown[] {
  const toJob = (open: OpenAttempt) => ({ id: open.jobId, name: open.name, runningTime: getRunningTime(open, now) });
  return findSlowdowns(db, listOpenAttempts(db, run).map(toJob));
}

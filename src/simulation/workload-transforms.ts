// Transformations that an experiment applies to a workload before simulating it.
import { UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import { createRangeKind, DURATION, type ValueKind } from '../model/values.ts';
import { hasReleaseTimes, type Workload, type WorkloadJob } from '../model/workload.ts';
import { findMax } from '../util/arrays.ts';
import { createSeededRandom, sampleNormal } from '../util/random.ts';

/** An interval in seconds from the workload's start. `to` may be infinite. */
type TimeWindow = readonly [from: number, to: number];

function validateWindow(value: unknown): TimeWindow | undefined {
  const [from, to, ...extra] = Array.isArray(value) ? value : [];
  const isWindow = typeof from === 'number' && typeof to === 'number' && from >= 0 && to > from && extra.length === 0;
  return isWindow ? [from, to] : undefined;
}

export const TIME_WINDOW: ValueKind<TimeWindow> = {
  expected: 'an earlier and a later time, such as 7d..14d or ..12h, or [from, to] in a program',
  validate: validateWindow,
  read: (text) =>
    validateWindow(text.split('..').map((end, index) => (end.trim() ? DURATION.read(end) : index && Infinity))),
};
export const LOAD_FACTOR = createRangeKind(0.001, 1000);
export const NOISE_SIGMA = createRangeKind(0, 10);

/** Returns the jobs released within `window`, with times relative to its start. Dependencies outside it are dropped. */
export function filterByWindow(workload: Workload, window: TimeWindow | undefined): Workload {
  if (!window) return workload;
  const [from, to] = window;
  const kept = [...workload.entries()].filter(([, { release }]) => release >= from && release < to);
  if (kept.length === 0)
    throw new UserError(
      `window: no job arrives in it; the last arrives at ${findMax(workload, (job) => job.release)} s`,
    );
  return extractJobs(kept, (release) => release - from);
}

/**
 * Returns a random sample of `jobCount` jobs in their original order, or `workload` itself if it is no larger. Release
 * times shrink in proportion, which preserves the load.
 */
export function sampleWorkload(workload: Workload, jobCount: number): Workload {
  if (workload.length <= jobCount) return workload;
  const random = createSeededRandom(0, 'sample');
  const kept: [number, WorkloadJob][] = [];
  for (const [index, job] of workload.entries())
    if (random() * (workload.length - index) < jobCount - kept.length) kept.push([index, job]);
  return extractJobs(kept, (release) => (release * jobCount) / workload.length);
}

/** Builds a workload from `kept`, which pairs each job with its former index. Drops dependencies on other jobs. */
function extractJobs(kept: readonly [number, WorkloadJob][], mapRelease: (release: number) => number): Workload {
  const newIndexes = new Map(kept.map(([oldIndex], newIndex) => [oldIndex, newIndex]));
  return kept.map(([, job]) => ({
    ...job,
    release: mapRelease(job.release),
    cancelledNeighbors: undefined,
    after: job.after?.flatMap((oldIndex) => newIndexes.get(oldIndex) ?? []),
  }));
}

/** Divides every release time by `load`. */
export function scaleReleaseTimes(workload: Workload, load = 1): Workload {
  if (load === 1) return workload;
  if (!hasReleaseTimes(workload)) throw new UserError('load: it scales arrivals, but all jobs are ready at the start');
  return workload.map((job) => ({ ...job, release: job.release / load, cancelledNeighbors: undefined }));
}

export const removeCpuClaims = <T extends WorkloadJob>(workload: readonly T[]): T[] =>
  workload.map((job) => ({
    ...job,
    cpus: undefined,
    cancelledNeighbors: job.cancelledNeighbors && removeCpuClaims(job.cancelledNeighbors),
  }));

export interface WorkloadWithHistory {
  readonly jobs: Workload;
  readonly history: Workload;
}

/** Sets the estimate of each job in `jobs` and `history` to runtime × e^(σZ), where Z is standard normal. */
export function addEstimateNoise(
  { jobs, history }: WorkloadWithHistory,
  sigma: number | undefined,
  seed: number,
): WorkloadWithHistory {
  if (sigma === undefined) return { jobs, history };
  const random = createSeededRandom(seed, 'noise');
  const replaceEstimates = (workload: Workload) =>
    workload.map((job) => ({
      ...job,
      estimate: Math.min(LIMITS.seconds, job.runtime * Math.exp(sigma * sampleNormal(random))) || undefined,
    }));
  return { jobs: replaceEstimates(jobs), history: replaceEstimates(history) };
}

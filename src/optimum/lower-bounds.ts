import { computeSmithRatio, hasReleaseTimes, type TimedJob } from '../model/workload.ts';
import { findMin, getAt, sortIndexesBy, sumBy } from '../util/arrays.ts';
import { PriorityQueue } from '../util/priority-queue.ts';
import { createOneCoreScheduler } from './priority-scheduler.ts';

export const computeCostWithoutWaiting = (jobs: readonly TimedJob[]): number =>
  sumBy(jobs, (job) => job.weight * (job.release + job.runtime));

/** Returns a lower bound on the cost. Dependencies are ignored, which can only lower the bound. */
export function computeLowerBound(jobs: readonly TimedJob[], cores: number): number {
  const releaseCost = findMin(jobs, (job) => job.release) * sumBy(jobs, (job) => job.weight);
  // Without releases the layered bound is never below the mean busy time bound.
  const busyTimeBound = hasReleaseTimes(jobs)
    ? computeMeanBusyTimeBound(jobs, (job) => getAt(jobs, job).runtime / cores)
    : 0;
  return Math.max(computeCostWithoutWaiting(jobs), releaseCost + computeLayeredBound(jobs, cores), busyTimeBound);
}

/**
 * Returns Σ w·(M + p/2), where M is the mean busy time under preemptive Smith's rule on a single machine with the
 * capacity of the whole pool. `getWork` returns the runtime on that machine of the job with a given index.
 */
export function computeMeanBusyTimeBound(jobs: readonly TimedJob[], getWork: (job: number) => number): number {
  const scaledJobs = jobs.map(({ weight, release }, job) => ({ runtime: getWork(job), weight, release }));
  const busyTime = new Float64Array(jobs.length);
  const firstMoment = new Float64Array(jobs.length);
  createOneCoreScheduler(scaledJobs, 1).simulate(
    (job) => computeSmithRatio(getAt(scaledJobs, job)),
    ({ job, started, ended }) => {
      busyTime[job] = getAt(busyTime, job) + (ended - started);
      firstMoment[job] = getAt(firstMoment, job) + ((ended - started) * (started + ended)) / 2;
    },
  );
  return sumBy(jobs.entries(), ([index, { weight, runtime, release }]) => {
    const meanBusyTime = getAt(busyTime, index) > 0 ? getAt(firstMoment, index) / getAt(busyTime, index) : release;
    return weight * (meanBusyTime + runtime / 2);
  });
}

/**
 * Returns a bound that ignores releases. The bound decomposes the weights into layers: for each prefix of Smith's
 * order, a multiple of the runtimes. In a layer, any schedule has Σ p·C ≥ ½ Σ load² + ½ Σ p², which is minimal for
 * balanced loads. A job longer than the balanced load gets a dedicated core, which keeps the bound tight on heavy
 * tails.
 */
function computeLayeredBound(jobs: readonly TimedJob[], cores: number): number {
  const order = sortIndexesBy(jobs, computeSmithRatio).filter((index) => getAt(jobs, index).runtime > 0);
  const getDensity = (job: TimedJob | undefined) => (job ? job.weight / job.runtime : 0);
  const dedicated = new PriorityQueue<number>();
  let dedicatedSquares = 0;
  let sharedLoad = 0;
  let squares = 0;

  return sumBy(order.entries(), ([position, index]) => {
    const job = getAt(jobs, index);
    squares += job.runtime ** 2;
    dedicatedSquares += job.runtime ** 2;
    dedicated.push(job.runtime, job.runtime);
    while (dedicated.size >= cores || dedicated.firstKey * (cores - dedicated.size) < sharedLoad) {
      const runtime = dedicated.pop() ?? 0;
      dedicatedSquares -= runtime ** 2;
      sharedLoad += runtime;
    }
    const loadSquares = dedicatedSquares + sharedLoad ** 2 / (cores - dedicated.size);
    return ((getDensity(job) - getDensity(jobs[order[position + 1] ?? -1])) * (loadSquares + squares)) / 2;
  });
}

import type { TimedJob } from '../model/workload.ts';
import { getAt, sortIndexesBy } from '../util/arrays.ts';

/** The maximum job count of the order search, which takes n·2^n steps for n jobs. */
export const MAX_ORDER_SEARCH_JOBS = 16;

/**
 * Returns the optimal priority order for weighted jobs with releases on one core, by dynamic programming over subsets.
 * In any set, the lowest-priority job ends with its busy period, regardless of the order of the others.
 */
export function findBestPriorityOrder(jobs: readonly TimedJob[]): number[] {
  const byRelease = sortIndexesBy(jobs, (job) => job.release);
  const sorted = byRelease.map((index) => getAt(jobs, index));
  const subsetCount = 1 << jobs.length;
  const bestCosts = new Float64Array(subsetCount).fill(Infinity, 1);
  const lowestPriorityJob = new Uint8Array(subsetCount);

  const tryLowestPriority = (set: number, busyPeriod: number, end: number) => {
    for (let candidates = busyPeriod; candidates > 0; candidates &= candidates - 1) {
      const bit = 31 - Math.clz32(candidates & -candidates);
      const cost = getAt(bestCosts, set ^ (1 << bit)) + getAt(sorted, bit).weight * end;
      if (cost >= getAt(bestCosts, set)) continue;
      bestCosts[set] = cost;
      lowestPriorityJob[set] = bit;
    }
  };

  for (let set = 1; set < subsetCount; set++) {
    let busyPeriod = 0;
    let end = 0;
    for (const [bit, { release, runtime }] of sorted.entries()) {
      if (!(set & (1 << bit))) continue;
      if (release >= end) {
        tryLowestPriority(set, busyPeriod, end);
        busyPeriod = 0;
      }
      busyPeriod |= 1 << bit;
      end = Math.max(end, release) + runtime;
    }
    tryLowestPriority(set, busyPeriod, end);
  }

  const order: number[] = [];
  for (let set = subsetCount - 1; set > 0; set ^= 1 << getAt(lowestPriorityJob, set))
    order.unshift(getAt(byRelease, getAt(lowestPriorityJob, set)));
  return order;
}

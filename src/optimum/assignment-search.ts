import { computeSmithRatio, type TimedJob } from '../model/workload.ts';
import { getAt, sortIndexesBy } from '../util/arrays.ts';

/** The maximum job count of the assignment search, which takes 3^n steps per core for n jobs. */
export const MAX_ASSIGNMENT_SEARCH_JOBS = 13;

/**
 * Returns the optimal start order for weighted jobs on several cores without releases. Each core runs its jobs in
 * Smith's order, so only the partition matters: dynamic programming over subsets adds one core at a time.
 */
export function findBestAssignmentOrder(jobs: readonly TimedJob[], cores: number): number[] {
  const smithOrder = sortIndexesBy(jobs, computeSmithRatio);
  const subsetCount = 1 << jobs.length;
  const load = new Float64Array(subsetCount);
  const singleCoreCosts = new Float64Array(subsetCount);
  for (let set = 1; set < subsetCount; set++) {
    const last = 31 - Math.clz32(set);
    const { runtime, weight } = getAt(jobs, getAt(smithOrder, last));
    load[set] = getAt(load, set ^ (1 << last)) + runtime;
    singleCoreCosts[set] = getAt(singleCoreCosts, set ^ (1 << last)) + weight * getAt(load, set);
  }

  // For each additional core and each set of jobs, the subset assigned to that core.
  const assignments: Uint32Array[] = [];
  let bestCosts = singleCoreCosts;
  for (let core = 1; core < Math.min(cores, jobs.length); core++) {
    const nextCosts = bestCosts.slice();
    const assignment = new Uint32Array(subsetCount);
    for (let set = 1; set < subsetCount; set++) {
      // Cores are identical, so by symmetry the new core can skip the set's first job.
      const others = set & (set - 1);
      for (let subset = others; subset > 0; subset = (subset - 1) & others) {
        const cost = (singleCoreCosts[subset] ?? 0) + (bestCosts[set ^ subset] ?? 0);
        if (cost >= (nextCosts[set] ?? 0)) continue;
        nextCosts[set] = cost;
        assignment[set] = subset;
      }
    }
    assignments.push(assignment);
    bestCosts = nextCosts;
  }

  const starts = new Float64Array(jobs.length);
  let unassigned = subsetCount - 1;
  for (let core = assignments.length; core >= 0; core--) {
    const assigned = assignments[core - 1]?.[unassigned] ?? unassigned;
    for (const [bit, job] of smithOrder.entries()) {
      if (assigned & (1 << bit)) starts[job] = getAt(load, assigned & ((1 << bit) - 1));
    }
    unassigned ^= assigned;
  }
  // A zero-runtime job has the same start as the next job on its core; the stable sort keeps it first.
  return smithOrder.sort((a, b) => getAt(starts, a) - getAt(starts, b));
}

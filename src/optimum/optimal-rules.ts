import { computeSmithRatio, computeWeightedSum, hasEqualWeights, type TimedJob } from '../model/workload.ts';
import { sortIndexesBy } from '../util/arrays.ts';
import { findBestAssignmentOrder, MAX_ASSIGNMENT_SEARCH_JOBS } from './assignment-search.ts';
import { findBestPriorityOrder, MAX_ORDER_SEARCH_JOBS } from './order-search.ts';
import { createOneCoreScheduler, type Priority, toPriorityFunction } from './priority-scheduler.ts';

export type OptimalRuleName = 'smith' | 'spt' | 'srpt' | 'assignment-search' | 'order-search';

/** Returns a provably optimal priority rule for independent one-core `jobs`, if one is cheap enough to compute. */
export function findOptimalRule(jobs: readonly TimedJob[], cores: number) {
  const evaluateRule = (
    name: OptimalRuleName,
    priority: Priority,
    completions = createOneCoreScheduler(jobs, cores).simulate(priority),
  ) => ({ name, priority, cost: computeWeightedSum(jobs, completions) });

  const hasEqualReleases = jobs.every((job) => job.release === jobs[0]?.release);
  if (hasEqualReleases && (cores === 1 || hasEqualWeights(jobs))) {
    const order = sortIndexesBy(jobs, computeSmithRatio);
    return evaluateRule(cores === 1 ? 'smith' : 'spt', toPriorityFunction(order), assignRoundRobin(jobs, order, cores));
  }
  if (cores === 1 && hasEqualWeights(jobs)) return evaluateRule('srpt', (_, remaining) => remaining);
  if (hasEqualReleases && jobs.length <= MAX_ASSIGNMENT_SEARCH_JOBS) {
    return evaluateRule('assignment-search', toPriorityFunction(findBestAssignmentOrder(jobs, cores)));
  }
  if (cores === 1 && jobs.length <= MAX_ORDER_SEARCH_JOBS) {
    return evaluateRule('order-search', toPriorityFunction(findBestPriorityOrder(jobs)));
  }
  return undefined;
}

/** Returns the completion times when the jobs in `order`, shortest first, are assigned round-robin to the cores. */
function assignRoundRobin(jobs: readonly TimedJob[], order: readonly number[], cores: number): Float64Array {
  const completions = new Float64Array(jobs.length);
  const freeAt = new Float64Array(cores).fill(jobs[0]?.release ?? 0);
  // Reading the jobs in sorted order would cause a CPU cache miss for each job.
  const runtimes = new Float64Array(jobs.map(({ runtime }) => runtime));
  for (let position = 0; position < order.length; position++) {
    const [job, core] = [order[position] as number, position % cores];
    completions[job] = freeAt[core] = (freeAt[core] as number) + (runtimes[job] as number);
  }
  return completions;
}

import type { Slice } from '../model/attempt.ts';
import type { Capacity } from '../model/claims.ts';
import { expandPoolToFit, getJobClaims, hasDependencies, type TimedJob } from '../model/workload.ts';
import { computeLowerBoundWithClaims } from './claim-bounds.ts';
import { createClaimScheduler } from './claim-scheduler.ts';
import { Demand } from './demand.ts';
import { computeLagrangianBound } from './lagrangian-bound.ts';
import { computeLowerBound } from './lower-bounds.ts';
import { findOptimalRule, type OptimalRuleName } from './optimal-rules.ts';
import { createOneCoreScheduler, type OfflineScheduler, type Priority } from './priority-scheduler.ts';
import { findBestSchedule, type JobSizeFunction } from './schedule-search.ts';

export type OptimumMethod = OptimalRuleName | 'bounds';

/** The bounds `lower` and `upper` on the cost of the optimal preemptive schedule. */
export interface Optimum {
  readonly lower: number;
  readonly upper: number;
  readonly exact: boolean;
  readonly method: OptimumMethod;
}

export interface Solution {
  readonly optimum: Optimum;
  /** Simulates the best schedule found, and returns its completion times. */
  simulate(onSlice?: (slice: Slice) => void): Float64Array;
}

/** Bounds within this relative distance differ only by rounding. */
const ROUNDING_TOLERANCE = 1e-12;
/** The slower Lagrangian bound is computed only if the interval's relative width exceeds this value. */
const WIDE_INTERVAL = 5e-3;

/** Returns the best preemptive schedule for `pool` (a capacity or a core count), or a proven interval for its cost. */
export function computeOptimum(jobs: readonly TimedJob[], pool: Capacity | number): Solution {
  const capacity = typeof pool === 'number' ? { cores: pool } : pool;
  if (!jobs.some((job) => getJobClaims(capacity, job))) return solveOneCoreJobs(jobs, capacity.cores);

  const demand = new Demand(jobs, expandPoolToFit(capacity, jobs));
  const lower = computeLowerBoundWithClaims(jobs, demand);
  const scheduler = createClaimScheduler(jobs, demand);
  const sizes: JobSizeFunction[] = [(job) => demand.getCoreCount(job), (job) => demand.getDominantShare(job)];
  const { cost, priority } = findBestSchedule(scheduler, sizes, lower);
  return createSolution(createOptimumInterval(lower, cost), scheduler, priority);
}

/** Lowers the upper bound of `optimum` to `cost`, the cost of a feasible schedule such as the run itself. */
export function tightenUpperBound(optimum: Optimum, cost: number): Optimum {
  return optimum.exact || cost >= optimum.upper ? optimum : createOptimumInterval(optimum.lower, cost);
}

/** Solves an instance in which every job claims exactly one core and no other resource. */
function solveOneCoreJobs(jobs: readonly TimedJob[], cores: number): Solution {
  const independent = hasDependencies(jobs) ? jobs.map((job) => ({ ...job, after: undefined })) : jobs;
  const rule = findOptimalRule(independent, cores);
  const scheduler = createOneCoreScheduler(jobs, cores);
  let lower = rule?.cost ?? computeLowerBound(independent, cores);
  if (rule && independent === jobs) {
    return createSolution({ lower, upper: lower, exact: true, method: rule.name }, scheduler, rule.priority);
  }
  const { cost, priority } = findBestSchedule(scheduler, [() => 1], lower);
  if (!rule && cost > lower * (1 + WIDE_INTERVAL)) lower = Math.max(lower, computeLagrangianBound(independent, cores));
  return createSolution(createOptimumInterval(lower, cost), scheduler, priority);
}

function createOptimumInterval(lower: number, upper: number): Optimum {
  const exact = upper <= lower * (1 + ROUNDING_TOLERANCE);
  return { lower: exact ? upper : lower, upper, exact, method: 'bounds' };
}

function createSolution(optimum: Optimum, scheduler: OfflineScheduler, priority: Priority): Solution {
  return { optimum, simulate: (onSlice) => scheduler.simulate(priority, onSlice) };
}

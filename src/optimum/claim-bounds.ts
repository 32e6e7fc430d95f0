import type { TimedJob } from '../model/workload.ts';
import { findMax, getAt, sumBy } from '../util/arrays.ts';
import type { Demand, ResourceDemand } from './demand.ts';
import { computeLagrangianBound } from './lagrangian-bound.ts';
import { computeCostWithoutWaiting, computeLowerBound, computeMeanBusyTimeBound } from './lower-bounds.ts';
import { findOptimalRule } from './optimal-rules.ts';

/** The maximum number of one-unit jobs. Splitting into more jobs would take longer than the rest of the report. */
const MAX_UNIT_JOBS = 200_000;
/** The denominators for `roundShare`, which rounds shares to multiples of 1, 1/2, 1/3 and 1/4 of a resource. */
const ROUNDINGS = [1, 2, 3, 4];

/**
 * Returns a lower bound on the cost. Each resource forces some waiting time on the jobs that claim it, and the waiting
 * times of disjoint groups add up. Dependencies are ignored, which can only lower the bound.
 */
export function computeLowerBoundWithClaims(jobs: readonly TimedJob[], demand: Demand): number {
  const groups = [demand.cores, ...demand.otherResources].map(({ capacity, amounts }) => {
    const jobIndexes = [...jobs.keys()].filter((job) => getAt(amounts, job) > 0);
    const claimingJobs = jobIndexes.map((job) => getAt(jobs, job));
    const resource = { capacity, amounts: amounts.filter((amount) => amount > 0) };
    const bound = claimingJobs.length > 0 ? computeResourceBound(claimingJobs, resource) : 0;
    return { jobIndexes, waiting: bound - computeCostWithoutWaiting(claimingJobs) };
  });

  const counted = new Uint8Array(jobs.length);
  let bound = computeCostWithoutWaiting(jobs);
  for (const { jobIndexes, waiting } of groups.sort((a, b) => b.waiting - a.waiting)) {
    if (waiting <= 0 || jobIndexes.some((job) => counted[job])) continue;
    for (const job of jobIndexes) counted[job] = 1;
    bound += waiting;
  }
  return bound;
}

function computeResourceBound(jobs: readonly TimedJob[], resource: ResourceDemand): number {
  const { capacity, amounts } = resource;
  const exactShares = amounts.map((amount) => amount / capacity);
  const roundedShares = ROUNDINGS.map((parts) => amounts.map((amount) => roundShare(amount, capacity, parts))).filter(
    (shares) => shares.some((share, job) => share > getAt(exactShares, job)),
  );
  const singleMachineBound = findMax([exactShares, ...roundedShares], (shares) =>
    computeMeanBusyTimeBound(jobs, (job) => getAt(jobs, job).runtime * getAt(shares, job)),
  );
  return Math.max(singleMachineBound, computeSplitBound(jobs, resource));
}

/**
 * Applies a dual feasible function of Fekete and Schepers: jobs that fit together still fit after this rounding. The
 * rounding captures, for example, that two 3-core jobs cannot share 4 cores.
 */
function roundShare(amount: number, size: number, parts: number): number {
  const scaled = (parts + 1) * amount;
  return scaled % size === 0 ? amount / size : Math.floor(scaled / size) / parts;
}

/** Relaxes a job that claims k units into k independent one-unit jobs that share its weight. */
function computeSplitBound(jobs: readonly TimedJob[], { capacity, amounts }: ResourceDemand): number {
  const unit = amounts.reduce(computeGcd);
  const unitJobCount = sumBy(amounts, (amount) => amount / unit);
  if (!amounts.every(Number.isInteger) || unitJobCount > Math.max(jobs.length, MAX_UNIT_JOBS)) return 0;
  const unitJobs = jobs.flatMap(({ runtime, weight, release }, index) => {
    const count = getAt(amounts, index) / unit;
    return Array<TimedJob>(count).fill({ runtime, weight: weight / count, release });
  });
  const cores = Math.min(unitJobs.length, Math.floor(capacity / unit));
  const rule = findOptimalRule(unitJobs, cores);
  return rule?.cost ?? Math.max(computeLowerBound(unitJobs, cores), computeLagrangianBound(unitJobs, cores));
}

const computeGcd = (a: number, b: number): number => (b > 0 ? computeGcd(b, a % b) : a);

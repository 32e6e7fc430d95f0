// Checks that the jobs of a workload fit the simulated pool, and estimates the heap that they need.
import { explainUnsatisfiableClaims } from '../model/claims.ts';
import { quoteValue, UserError } from '../model/errors.ts';
import type { Settings } from '../model/settings.ts';
import { getJobClaims, type Workload, type WorkloadJob } from '../model/workload.ts';
import { getPolicyTraits, getPreemptionMode } from '../policies/traits.ts';
import { findMax, sumBy } from '../util/arrays.ts';
import { HEAP_BYTES_PER } from '../util/heap-limit.ts';
import type { WorkloadWithHistory } from './workload-transforms.ts';

const getCoreCount = ({ cpus = 1 }: WorkloadJob) => (cpus === 'all' ? 1 : cpus);

export const getMaxJobCores = (jobs: Workload): number => findMax(jobs, getCoreCount);

export function formatJobLabel(jobs: Workload, index: number): string {
  const name = jobs[index]?.name;
  return `job ${index + 1}${name ? ` (${quoteValue(name)})` : ''}`;
}

/** Throws if a job exceeds the pool. The error names the largest job, so the suggested option fits all jobs. */
export function validateJobsFit(jobs: Workload, settings: Settings, prefix: string): void {
  const getOversizeReason = (job: WorkloadJob) => {
    const claims = getJobClaims(settings, job);
    return claims && explainUnsatisfiableClaims(claims, settings);
  };
  const oversizedJobs = jobs.filter(getOversizeReason);
  if (oversizedJobs.length === 0) return;
  const isTooWide = oversizedJobs.some((job) => getCoreCount(job) > settings.cores);
  const getSize = (job: WorkloadJob) => (isTooWide ? getCoreCount(job) : (getJobClaims(settings, job)?.memory ?? 0));
  const largest = oversizedJobs.reduce((best, job) => (getSize(job) > getSize(best) ? job : best));
  const job = formatJobLabel(jobs, jobs.indexOf(largest));
  const others = oversizedJobs.length > 1 ? `, nor can ${oversizedJobs.length - 1} more` : '';
  const alternative = isTooWide ? ', or give every job one core with --no-widths' : '';
  throw new UserError(`${prefix}${job} can never start${others}: ${getOversizeReason(largest)}${alternative}`);
}

function getHeapBytesPerJob(settings: Settings): number {
  if (getPolicyTraits(settings).needsHistory) return HEAP_BYTES_PER.simulatedJobWithHistory;
  return getPreemptionMode(settings) === 'suspend'
    ? HEAP_BYTES_PER.simulatedJobWithSuspension
    : HEAP_BYTES_PER.simulatedJob;
}

/** Returns the heap needed to hold all of `inputs`, and to simulate the largest batch under any of `variants`. */
export function estimateHeapBytes(
  inputs: readonly WorkloadWithHistory[],
  variants: readonly Settings[],
  batchSize = Infinity,
): number {
  const stored = HEAP_BYTES_PER.storedJob;
  const maxJobCount = findMax(inputs, ({ jobs }) => jobs.length);
  const storedCount = sumBy(inputs, ({ jobs, history }) => jobs.length + history.length);
  return stored * storedCount + (findMax(variants, getHeapBytesPerJob) - stored) * Math.min(batchSize, maxJobCount);
}

// Selects the jobs of a long queue that a forecast simulates, and the number of jobs that each represents.
import type { SurvivingAttempt } from '../engine/attempt-manager.ts';
import { type Claims, getWidth } from '../model/claims.ts';
import { sumBy } from '../util/arrays.ts';
import type { JobObservations, JobPrediction } from './job-prediction.ts';

/** An unfinished job with every field that affects its finish time. Times are in seconds from now. */
export interface ForecastJob extends JobObservations, JobPrediction {
  readonly id: number;
  readonly position: number;
  readonly weight: number;
  readonly claims: Claims | undefined;
  readonly release: number;
  readonly restart: boolean;
  readonly first: number;
  /** The ids of the job's unfinished dependencies. */
  readonly after: readonly number[];
  readonly attempt?: SurvivingAttempt;
}

/** Lazy access to the unfinished jobs of a run, or of a batch that has not started. */
export interface UnfinishedJobs {
  readonly running: readonly number[];
  /** The jobs that are neither running nor held, in submission order. Indexes start at 0. */
  readonly queued: { readonly length: number; getIds(indexes: readonly number[]): number[] };
  /** Returns null if job `id` has ended or is held. */
  get(id: number): ForecastJob | null;
}

export interface SampledJob {
  readonly job: ForecastJob;
  /** The number of jobs that this sampled job represents, including itself. */
  readonly representedCount: number;
}

/** The approximate job count to which a longer queue is subsampled. */
export const MAX_SAMPLE_SIZE = 100;
/** This many jobs at the head of the queue are always sampled, because users query them most. */
const HEAD_SIZE = 20;

/** Returns a sample in submission order that includes `requestedIds`. At most `maxJobsRead` queued jobs are read. */
export function sampleJobs(
  jobs: UnfinishedJobs,
  cores: number,
  maxJobsRead: number,
  requestedIds: readonly number[],
): SampledJob[] {
  const { running, queued } = jobs;
  const loadJobs = (ids: Iterable<number>, representedCount: number) =>
    [...ids].flatMap((id) => jobs.get(id) ?? []).map((job) => ({ job, representedCount }));
  const headSize = queued.length > MAX_SAMPLE_SIZE ? HEAD_SIZE : queued.length;
  const requiredIds = new Set([
    ...running,
    ...queued.getIds([...Array(headSize).keys()]),
    ...requestedIds.slice(0, MAX_SAMPLE_SIZE),
  ]);
  const tailSize = queued.length - headSize;
  const indexes = selectStratifiedIndexes(tailSize, maxJobsRead).map((index) => headSize + index);
  const otherIds = queued.getIds(indexes).filter((id) => !requiredIds.has(id));
  const sample = [
    ...loadJobs(requiredIds, 1),
    ...subsampleBySize(loadJobs(otherIds, tailSize / indexes.length), MAX_SAMPLE_SIZE - HEAD_SIZE, cores),
  ];
  return sample.sort((a, b) => a.job.position - b.job.position);
}

/** Selects one index per stratum, at varying offsets so that a periodic pattern in the batch cannot alias with them. */
function selectStratifiedIndexes(total: number, maxCount: number): number[] {
  if (total <= maxCount) return [...Array(total).keys()];
  const indexes = Array.from({ length: maxCount }, (_, index) =>
    Math.floor((total / maxCount) * (index + getQuasiRandomOffset(index))),
  );
  return [...new Set(indexes)];
}

const getQuasiRandomOffset = (index: number) => (index * Math.SQRT2) % 1;

/**
 * Probability-proportional-to-size sampling. Half of `size` is allocated by work, so that rare long jobs are kept, and
 * half uniformly. A job kept with probability p has its `representedCount` multiplied by 1/p.
 */
function subsampleBySize(candidates: readonly SampledJob[], size: number, cores: number): SampledJob[] {
  const getWork = ({ job }: SampledJob) => (job.runtime?.(0.9) ?? 0) * getWidth(job.claims, cores);
  const totalWork = sumBy(candidates, getWork) || 1;
  const kept: SampledJob[] = [];
  let cumulativeProbability = 0;
  let stratum = 0;
  for (const candidate of candidates) {
    const probability = (size / 2) * (getWork(candidate) / totalWork + 1 / candidates.length);
    if (probability >= 1) {
      kept.push(candidate);
      continue;
    }
    cumulativeProbability += probability;
    if (cumulativeProbability < stratum + getQuasiRandomOffset(stratum + 1)) continue;
    stratum++;
    kept.push({ job: candidate.job, representedCount: candidate.representedCount / probability });
  }
  return kept;
}

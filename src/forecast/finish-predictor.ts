// Predicts when unfinished jobs will end. A sample of them (sample.ts) is simulated under the run's policy
// (sample-simulation.ts) with several random draws of the runtimes (monte-carlo.ts). The waiting time of a job outside
// the sample is interpolated from the most similar sampled jobs.
import QuickLRU from 'quick-lru';
import { getWidth } from '../model/claims.ts';
import type { Settings } from '../model/settings.ts';
import {
  mapPredictionInterval,
  type PredictionInterval,
  toPredictionInterval,
} from '../policies/prediction/estimate.ts';
import { findMax, getAt, sumBy } from '../util/arrays.ts';
import { computePredictionInterval, runMonteCarlo } from './monte-carlo.ts';
import { type ForecastJob, MAX_SAMPLE_SIZE, type SampledJob, sampleJobs, type UnfinishedJobs } from './sample.ts';
import { getElapsedTime, MAX_UNKNOWN_FRACTION, type SampleSimulation } from './sample-simulation.ts';

/** Bounds the cost of a forecast: the queued jobs that are read, and the engine steps that are simulated. */
export interface ForecastLimits {
  readonly maxJobs: number;
  readonly maxSteps: number;
}

/** The maximum number of dependencies visited for one prediction. */
export const MAX_DEPENDENCY_VISITS = 1000;

export class FinishPredictor {
  readonly #sample: readonly SampledJob[];
  readonly #simulations: readonly SampleSimulation[];
  readonly #simulatedFinishes = new Map<number, PredictionInterval | null>();
  readonly #finishCache = new QuickLRU<number, PredictionInterval | null>({ maxSize: 2 * MAX_DEPENDENCY_VISITS });
  #predictWait: ((job: ForecastJob) => PredictionInterval | null) | undefined;
  #remainingVisits = 0;
  readonly #jobs: UnfinishedJobs;
  readonly #settings: Settings;

  /** The jobs in `requestedIds` are always included in the sample. */
  constructor(jobs: UnfinishedJobs, settings: Settings, limits: ForecastLimits, requestedIds: readonly number[] = []) {
    this.#jobs = jobs;
    this.#settings = settings;
    this.#sample = sampleJobs(jobs, settings.cores, limits.maxJobs, requestedIds);
    this.#simulations = this.#sample.some(({ job }) => job.runtime)
      ? runMonteCarlo(this.#sample, settings, limits.maxSteps)
      : [];
    for (const [index, { job }] of this.#sample.entries()) {
      const finish = computePredictionInterval(this.#simulations.map(({ finishes }) => getAt(finishes, index)));
      this.#simulatedFinishes.set(job.id, finish);
    }
  }

  /** Seconds from now until the last job ends, excluding held jobs. */
  get batch(): PredictionInterval | null {
    const end = computePredictionInterval(this.#simulations.map((simulation) => simulation.end));
    if (!end || this.#settings.cores === 0 || !this.#isTrueForMostJobs((job) => job.runtime !== null)) return null;
    this.#remainingVisits = MAX_DEPENDENCY_VISITS;
    const finishes = this.#sample.flatMap(({ job }) => this.#computeFinishTime(job.id) ?? []);
    return this.#remainingVisits < 0 ? null : getLatestInterval([end, ...finishes]);
  }

  /** The predicted peak of the jobs' total memory, in bytes. */
  get peakBytes(): number | null {
    const peak = computePredictionInterval(this.#simulations.map((simulation) => simulation.peakBytes));
    return peak && this.#isTrueForMostJobs((job) => job.bytes > 0) ? Math.round(peak.expected) : null;
  }

  /** Returns the seconds from now until job `id` ends, including its waiting time. */
  getFinishTime(id: number): PredictionInterval | null {
    this.#remainingVisits = MAX_DEPENDENCY_VISITS;
    return this.#computeFinishTime(id);
  }

  #isTrueForMostJobs(predicate: (job: ForecastJob) => boolean): boolean {
    const failingCount = sumBy(this.#sample, ({ job, representedCount }) => (predicate(job) ? 0 : representedCount));
    return failingCount <= MAX_UNKNOWN_FRACTION * sumBy(this.#sample, ({ representedCount }) => representedCount);
  }

  #computeFinishTime(id: number): PredictionInterval | null {
    return this.#finishCache.getOrInsertComputed(id, () => {
      const job = this.#jobs.get(id);
      if (!job?.runtime) return null;
      const readyTime = this.#computeReadyTime(job);
      const simulatedFinish = this.#simulatedFinishes.get(id);
      if (!readyTime || simulatedFinish === null) return null;
      const runtime = toPredictionInterval(job.runtime);
      const getFinishIfStartedAt = (start: PredictionInterval) =>
        mapPredictionInterval(start, (seconds, bound) => seconds + runtime[bound] - getElapsedTime(job));
      if (simulatedFinish) {
        // The simulation accounts for all dependencies only if the sample is the whole queue.
        const isComplete = job.after.length === 0 || this.#jobs.queued.length <= MAX_SAMPLE_SIZE;
        return isComplete ? simulatedFinish : getLatestInterval([simulatedFinish, getFinishIfStartedAt(readyTime)]);
      }
      this.#predictWait ??= this.#createWaitPredictor();
      const wait = this.#predictWait(job);
      return wait && getFinishIfStartedAt(getLatestInterval([wait, readyTime]));
    });
  }

  /** Returns the seconds until the job is released and its dependencies have ended. */
  #computeReadyTime({ release, after }: ForecastJob): PredictionInterval | null {
    const times = [toPredictionInterval(() => release)];
    for (const dependencyId of after) {
      const isTooDeep = this.#finishCache.get(dependencyId) === undefined && --this.#remainingVisits < 0;
      const finish = isTooDeep ? null : this.#computeFinishTime(dependencyId);
      if (!finish) return null;
      times.push(finish);
    }
    return getLatestInterval(times);
  }

  /**
   * Some policies order jobs by position and others by size. Interpolates over whichever of the two keys gives the
   * simulated waiting times the smaller total variation.
   */
  #createWaitPredictor(): (job: ForecastJob) => PredictionInterval | null {
    const waits = this.#sample.flatMap(({ job }) => {
      const isRunning = job.attempt?.sliceStart !== undefined;
      if (!job.runtime || isRunning || job.first > 0 || job.release > 0 || job.after.length > 0) return [];
      const [finish, runtime] = [this.#simulatedFinishes.get(job.id), toPredictionInterval(job.runtime)];
      const wait = finish && mapPredictionInterval(finish, (end, bound) => end - runtime[bound] + getElapsedTime(job));
      return { job, wait: wait ?? null };
    });
    const buildCurve = (getKey: (job: ForecastJob) => number) => {
      const curve = waits.map(({ job, wait }) => ({ key: getKey(job), wait })).sort((a, b) => a.key - b.key);
      return { getKey, curve, variation: computeTotalVariation(curve) };
    };
    const byPosition = buildCurve((job) => job.position);
    const bySize = buildCurve(
      (job) => ((job.runtime?.(0.5) ?? 0) * getWidth(job.claims, this.#settings.cores)) / job.weight,
    );
    const { getKey, curve } = bySize.variation < byPosition.variation ? bySize : byPosition;
    return (job) => (curve.length > 0 ? interpolateWait(curve, getKey(job)) : toPredictionInterval(() => 0));
  }
}

const getLatestInterval = (intervals: readonly PredictionInterval[]): PredictionInterval =>
  mapPredictionInterval(getAt(intervals, 0), (_, bound) => findMax(intervals, (span) => span[bound]));

/** The simulated waiting times of the sampled jobs, sorted by ascending `key`. */
type WaitCurve = readonly { readonly key: number; readonly wait: PredictionInterval | null }[];

function computeTotalVariation(curve: WaitCurve): number {
  const waits = curve.flatMap(({ wait }) => wait?.expected ?? []);
  return sumBy(waits.keys(), (index) => Math.abs(getAt(waits, index) - getAt(waits, Math.max(0, index - 1))));
}

function interpolateWait(curve: WaitCurve, key: number): PredictionInterval | null {
  const below = curve.findLast((point) => point.key <= key) ?? getAt(curve, 0);
  const above = curve.find((point) => point.key > key) ?? below;
  const [from, to] = [below.wait, above.wait];
  const fraction = above.key > below.key ? (key - below.key) / (above.key - below.key) : 0;
  return from && to && mapPredictionInterval(from, (seconds, bound) => seconds + fraction * (to[bound] - seconds));
}

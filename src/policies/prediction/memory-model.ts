import QuickLRU from 'quick-lru';
import { findMax, sumBy } from '../../util/arrays.ts';
import { computePercentile } from '../../util/statistics.ts';
import { convertBinsToFactor, convertFactorToBins } from './bins.ts';
import { type Covariate, computeMoments } from './evidence.ts';
import { type JobEvidence, type KindEvidence, MODEL_CACHE_SIZES } from './features.ts';

/** A job's maximum observed memory. Until the job has finished, it is only a lower bound on the peak. */
interface Peak {
  readonly features: JobEvidence;
  bytes: number;
}

/** The number of peaks kept per kind, separately for finished and unfinished jobs. */
const MAX_PEAKS_PER_KIND = 32;
/** The quantile of peak memory to predict. It is above the median, since an underestimate costs more. */
const QUANTILE = 0.8;
/** A covariate is used if it explains this fraction of the variance in the logarithms of the peaks. */
const MIN_R_SQUARED = 0.7;
const MAX_POWER = 3;
/** If all peaks of a kind are within this factor, the largest is the prediction, without a search for neighbours. */
const MAX_UNIFORM_RATIO = 1.1;

/**
 * Predicts a job's peak memory from its previous runs or, without any, from its nearest neighbours: the jobs of its
 * kind that share the most cohorts, scaled by input size or a numeric argument if the kind's peaks correlate with one.
 */
export class MemoryModel {
  readonly #byIdentity = new QuickLRU<string, number>({ maxSize: MODEL_CACHE_SIZES.jobs });
  readonly #unfinished = new Map<JobEvidence, Peak>();
  /** Each kind's latest peaks, oldest first. */
  readonly #byKind = new WeakMap<KindEvidence, { finished: Peak[]; unfinished: Peak[] }>();

  /** Records a current or peak memory measurement of the job. */
  recordUsage(features: JobEvidence, bytes: number): void {
    const existing = this.#unfinished.get(features);
    if (existing) {
      existing.bytes = Math.max(existing.bytes, bytes);
      return;
    }
    const peak = { features, bytes };
    this.#unfinished.set(features, peak);
    // Jobs without a kind are unrelated.
    if (features.kind.jobs.memberCount === 0) return;
    appendPeak(this.#byKind.getOrInsert(features.kind, { finished: [], unfinished: [] }).unfinished, peak);
  }

  /** Stores the peak of an ended job. Unless `finished`, it is a lower bound: the job may have run out of memory. */
  retireJob(features: JobEvidence, finished: boolean): void {
    const peak = this.#unfinished.get(features);
    if (!peak) return;
    this.#unfinished.delete(features);
    const { identity, kind } = features;
    if (identity !== undefined)
      this.#byIdentity.set(identity, Math.max(peak.bytes, finished ? 0 : this.#getPreviousPeak(features)));
    const peaks = this.#byKind.get(kind);
    if (!peaks || !finished) return;
    peaks.unfinished = peaks.unfinished.filter((other) => other !== peak);
    appendPeak(peaks.finished, peak);
  }

  /** Returns the job's predicted peak memory in bytes; 0 if unknown. */
  predictPeak(features: JobEvidence): number {
    return Math.max(
      this.#getPreviousPeak(features) || this.#predictFromNeighbours(features),
      this.#unfinished.get(features)?.bytes ?? 0,
    );
  }

  #getPreviousPeak(features: JobEvidence): number {
    const recentPeak = features.identity === undefined ? undefined : this.#byIdentity.get(features.identity);
    return Math.max(features.history?.peakBytes ?? 0, recentPeak ?? 0);
  }

  #predictFromNeighbours(features: JobEvidence): number {
    const peaks = this.#byKind.get(features.kind);
    if (!peaks) return 0;
    const allBytes = peaks.finished.concat(peaks.unfinished).map(({ bytes }) => bytes);
    if (Math.max(...allBytes) <= MAX_UNIFORM_RATIO * Math.min(...allBytes)) return Math.max(...allBytes);
    const scalePeak = createPeakScaler(features, peaks.finished);
    const finished = findNearestPeaks(features, peaks.finished);
    const unfinished = findNearestPeaks(features, peaks.unfinished);
    const typicalPeak = finished.peaks.length > 0 ? computePercentile(finished.peaks.map(scalePeak), QUANTILE) : 0;
    // A lower bound can only raise the prediction, and only if its job is at least as similar as the finished ones.
    return Math.round(
      unfinished.shared >= finished.shared ? findMax(unfinished.peaks, scalePeak, typicalPeak) : typicalPeak,
    );
  }
}

function appendPeak(peaks: Peak[], latest: Peak): void {
  if (peaks.push(latest) > MAX_PEAKS_PER_KIND) peaks.shift();
}

function findNearestPeaks({ cohorts }: JobEvidence, peaks: readonly Peak[]): { peaks: Peak[]; shared: number } {
  const tokens = cohorts.filter(({ source }) => source === 'word');
  const shared = peaks.map(({ features }) => sumBy(tokens, (token) => Number(features.cohorts.includes(token))));
  const maxShared = findMax(shared, Number);
  return { peaks: peaks.filter((_, index) => shared[index] === maxShared), shared: maxShared };
}

const getLevel = ({ covariates, levels }: JobEvidence, covariate: Covariate) => levels[covariates.indexOf(covariate)];

/** Returns a function that scales another job's peak to this job, by the covariate that best explains `finished`. */
function createPeakScaler(features: JobEvidence, finished: readonly Peak[]): (peak: Peak) => number {
  let best = { rSquared: MIN_R_SQUARED, scalePeak: (peak: Peak) => peak.bytes };
  for (const [index, covariate] of features.covariates.entries()) {
    if (!covariate.varies) continue;
    const points = finished.flatMap((peak) => {
      const x = getLevel(peak.features, covariate);
      return x === undefined ? [] : { x, y: convertFactorToBins(peak.bytes) };
    });
    const { xx, xy, yy } = computeMoments(points);
    // A line fits any two points, and nearly equal peaks need no regression.
    const rSquared = points.length > 2 && yy > 1 && xx > 1e-9 ? (xy * xy) / (xx * yy) : 0;
    if (rSquared <= best.rSquared) continue;
    const power = Math.max(-MAX_POWER, Math.min(MAX_POWER, xy / xx));
    const level = features.levels[index] as number;
    const scalePeak = (peak: Peak) =>
      peak.bytes * convertBinsToFactor(power * (level - (getLevel(peak.features, covariate) ?? level)));
    best = { rSquared, scalePeak };
  }
  return best.scalePeak;
}

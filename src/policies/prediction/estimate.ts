// Converts hazards to runtimes in seconds, conditional on the job having run for `survived` seconds without finishing.
import { BIN_COUNT, countSurvivedBins, getBinStart, getBinWidth } from './bins.ts';
import type { Evidence } from './evidence.ts';
import type { PooledHazard } from './pooled-hazard.ts';

/** A time in seconds: its median, and its 80% prediction interval. */
export interface PredictionInterval {
  readonly low: number;
  readonly expected: number;
  readonly high: number;
}

/** Returns the time that is not exceeded with the given `probability`. */
export type QuantileFunction = (probability: number) => number;

export const toPredictionInterval = (quantile: QuantileFunction): PredictionInterval => ({
  low: quantile(0.1),
  expected: quantile(0.5),
  high: quantile(0.9),
});

export const mapPredictionInterval = (
  interval: PredictionInterval,
  transform: (seconds: number, bound: keyof PredictionInterval) => number,
): PredictionInterval => ({
  low: transform(interval.low, 'low'),
  expected: transform(interval.expected, 'expected'),
  high: transform(interval.high, 'high'),
});

/** Returns the hazard of the remainder of `bin`, assuming that finishes are uniformly distributed over it. */
function getConditionalHazard(survived: number, bin: number, hazard: number): number {
  if (survived <= getBinStart(bin)) return hazard;
  const survivedFraction = (survived - getBinStart(bin)) / getBinWidth(bin);
  return (hazard * (1 - survivedFraction)) / (1 - hazard * survivedFraction);
}

export function computeRuntimeQuantile(
  hazard: Pick<PooledHazard, 'getHazard'>,
  survived: number,
  probability: number,
): number {
  let survival = 1;
  for (let bin = countSurvivedBins(survived); bin < BIN_COUNT; bin++) {
    const from = Math.max(survived, getBinStart(bin));
    const finishProbability = survival * getConditionalHazard(survived, bin, hazard.getHazard(bin));
    const remainingProbability = survival - (1 - probability);
    if (remainingProbability < finishProbability)
      return from + ((getBinStart(bin + 1) - from) * remainingProbability) / finishProbability;
    survival -= finishProbability;
  }
  return Math.max(2 * survived, getBinStart(BIN_COUNT));
}

/** The tail probability that is trimmed from the mean, which the prior's heavy tail would otherwise dominate. */
const TRIMMED_TAIL = 0.1;

/** Returns a trimmed mean of the remaining time. */
export function computeMeanRemainingTime(hazard: PooledHazard, survived: number): number {
  let seconds = 0;
  let survival = 1;
  for (let bin = countSurvivedBins(survived); bin < BIN_COUNT && survival > TRIMMED_TAIL; bin++) {
    const probability = getConditionalHazard(survived, bin, hazard.getHazard(bin));
    const width = getBinStart(bin + 1) - Math.max(survived, getBinStart(bin));
    // The area between the survival curve, which decreases linearly through the bin, and `TRIMMED_TAIL`.
    const above = survival - TRIMMED_TAIL;
    const decrease = survival * probability;
    seconds += width * (decrease <= above ? above - decrease / 2 : (above * above) / (2 * decrease));
    survival -= decrease;
  }
  return seconds / (1 - TRIMMED_TAIL) || survived;
}

/** The minimum number of finished jobs that supports an estimate for another job. */
export const MIN_FINISHES = 3;
/** No estimate is given if the probability of outlasting all observations exceeds this. */
const MAX_UNOBSERVED_PROBABILITY = 0.25;

/** Whether the evidence alone supports an estimate. Tokens and neighbours do not: they may match unrelated jobs. */
function canSupportEstimate({ source, finishes }: Evidence): boolean {
  if (source === 'own-runs' || source === 'estimate') return true;
  return (source === 'kind' || source === 'input-size' || source === 'number') && finishes >= MIN_FINISHES;
}

/**
 * Returns the hazards from the evidence alone, starting at `survived`, and the probability that the job outlasts them.
 * They end where the observations end, or where that probability has fallen to `tolerance`.
 */
function readEmpiricalHazards(hazard: PooledHazard, survived: number, tolerance: number) {
  const hazards: number[] = [];
  let unobserved = 1;
  for (let bin = countSurvivedBins(survived); bin < BIN_COUNT && unobserved > tolerance; bin++) {
    const empiricalHazard = hazard.getEmpiricalHazard(bin);
    if (Number.isNaN(empiricalHazard)) break;
    hazards.push(empiricalHazard);
    unobserved *= 1 - getConditionalHazard(survived, bin, empiricalHazard);
  }
  return { hazards, unobserved };
}

/** Whether the evidence alone, without the baseline and the prior, determines the job's runtime distribution. */
export const hasSufficientEvidence = (hazard: PooledHazard, survived: number): boolean =>
  hazard.listExposures(countSurvivedBins(survived)).some(({ evidence }) => canSupportEstimate(evidence)) &&
  readEmpiricalHazards(hazard, survived, MAX_UNOBSERVED_PROBABILITY).unobserved <= MAX_UNOBSERVED_PROBABILITY;

/**
 * Returns the runtime distribution from the evidence alone, or null if that is insufficient. Users see this estimate.
 * The policy must rank every job, so it also uses the baseline and the prior.
 */
export function estimateRuntimeFromEvidence(hazard: PooledHazard, survived: number): QuantileFunction | null {
  if (!hasSufficientEvidence(hazard, survived)) return null;
  const firstBin = countSurvivedBins(survived);
  const { hazards, unobserved } = readEmpiricalHazards(hazard, survived, 1e-4);
  const empiricalHazard = { getHazard: (bin: number) => hazards[bin - firstBin] ?? 1 };
  return (probability) => computeRuntimeQuantile(empiricalHazard, survived, probability * (1 - unobserved));
}

export function estimateRuntimeInterval(hazard: PooledHazard, survived: number): PredictionInterval | null {
  const quantile = estimateRuntimeFromEvidence(hazard, survived);
  return quantile && toPredictionInterval(quantile);
}

const MAX_PRECISE_RATIO = 2.5;

export const isNarrowInterval = (interval: PredictionInterval | null): boolean =>
  interval !== null && interval.high <= MAX_PRECISE_RATIO * interval.low;

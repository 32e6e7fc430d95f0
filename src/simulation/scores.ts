// Means and confidence intervals of a policy's scores, over seeds, batches, workloads or real runs.
import type { Settings } from '../model/settings.ts';
import { describePolicy, type PolicyDescription } from '../policies/traits.ts';
import { getAt } from '../util/arrays.ts';
import { computeConfidenceInterval, computeGeometricMean, computeMean } from '../util/statistics.ts';
import type { BatchOptimum, BatchOutcome } from './experiment.ts';
import { METRIC_NAMES, type Ratio, type ScheduleMetrics } from './metrics.ts';
import { formatPolicyOptions } from './variants.ts';

export interface Score extends BatchOutcome {
  readonly ratio: Ratio;
  /** The ratio of weighted flow times. Unlike `ratio`, late arrivals do not bias it toward 1. */
  readonly flowRatio: Ratio;
}

export interface PolicyResult extends Score {
  readonly policy: PolicyDescription;
  /** The command-line options that select this variant. */
  readonly options: string;
  /**
   * The 95% confidence interval of each mean; for a ratio, of its `high` end. An interval reflects only the variation
   * between samples, and not the uncertainty of the optimum. Null where there is only one sample.
   */
  readonly intervals: Readonly<Record<keyof Score, { readonly low: number; readonly high: number }>> | null;
}

/** The mean bounds on the optimum, with the mean metrics of the best schedules found. */
export interface MeanOptimum extends ScheduleMetrics {
  readonly lower: number;
  readonly upper: number;
  readonly exact: boolean;
}

/** How ratios are averaged: over seeds `arithmetic`, as the theorems do, and over different jobs `geometric`. */
type Averaging = 'arithmetic' | 'geometric';

const OUTCOME_FIELDS = [...METRIC_NAMES, 'kills', 'wasted'] as const;

function aggregateFields<Name extends string, Value>(
  names: readonly Name[],
  samples: readonly Record<Name, number>[],
  aggregate: (values: number[]) => Value,
) {
  const entries = names.map((name) => [name, aggregate(samples.map((sample) => sample[name]))]);
  return Object.fromEntries(entries) as Record<Name, Value>;
}

export function computeMeanScore(scores: readonly Score[], averaging: Averaging): Score {
  const average = averaging === 'geometric' && scores.length > 1 ? computeGeometricMean : computeMean;
  const computeMeanRatio = (ratios: Ratio[]) => aggregateFields(['low', 'high'], ratios, average);
  return {
    ...aggregateFields(OUTCOME_FIELDS, scores, computeMean),
    ratio: computeMeanRatio(scores.map(({ ratio }) => ratio)),
    flowRatio: computeMeanRatio(scores.map(({ flowRatio }) => flowRatio)),
  };
}

function computeIntervals(scores: readonly Score[], averaging: Averaging): PolicyResult['intervals'] {
  if (scores.length < 2) return null;
  const [transform, inverseTransform] = averaging === 'geometric' ? [Math.log, Math.exp] : [Number, Number];
  const computeRatioInterval = (name: 'ratio' | 'flowRatio') => {
    const { low, high } = computeConfidenceInterval(scores.map((score) => transform(score[name].high)));
    // A ratio is never below 1.
    return { low: Math.max(1, inverseTransform(low)), high: inverseTransform(high) };
  };
  return {
    ...aggregateFields(OUTCOME_FIELDS, scores, computeConfidenceInterval),
    ratio: computeRatioInterval('ratio'),
    flowRatio: computeRatioInterval('flowRatio'),
  };
}

export function createPolicyResult(settings: Settings, scores: readonly Score[], averaging: Averaging): PolicyResult {
  return {
    policy: describePolicy(settings),
    options: formatPolicyOptions(settings),
    ...computeMeanScore(scores, averaging),
    intervals: computeIntervals(scores, averaging),
  };
}

/**
 * Returns the mean of `scores`, which is indexed by group and repeat, with confidence intervals. Each group is one
 * sample; with a single group, each repeat is one sample.
 */
export function createGroupedResult(settings: Settings, scores: readonly (readonly Score[])[]): PolicyResult {
  if (scores.length === 1) return createPolicyResult(settings, getAt(scores, 0), 'arithmetic');
  const means = scores.map((repeats) => computeMeanScore(repeats, 'arithmetic'));
  return createPolicyResult(settings, means, 'geometric');
}

export function computeMeanOptimum(batchOptima: readonly Omit<BatchOptimum, 'jobs'>[]): MeanOptimum {
  const [optima, schedules] = [batchOptima.map(({ optimum }) => optimum), batchOptima.map(({ best }) => best)];
  return {
    ...aggregateFields(METRIC_NAMES, schedules, computeMean),
    ...aggregateFields(['lower', 'upper'], optima, computeMean),
    exact: optima.every(({ exact }) => exact),
  };
}

/**
 * Sorts results best first. The sort is stable, so in a tie the simpler policy, which is listed earlier, ranks first.
 */
export function sortByFlowRatio<T extends PolicyResult>(results: readonly T[]): T[] {
  const getSortKey = ({ flowRatio }: T) => Number(flowRatio.high.toPrecision(10));
  return results.toSorted((a, b) => getSortKey(a) - getSortKey(b));
}

import type { Settings } from '../../model/settings.ts';
import { BIN_COUNT, countSurvivedBins, getBinStart, getBinWidth } from '../prediction/bins.ts';
import { computeMeanRemainingTime, estimateRuntimeInterval, isNarrowInterval } from '../prediction/estimate.ts';
import type { PooledHazard } from '../prediction/pooled-hazard.ts';
import type { JobEntry } from './job-entry.ts';

interface GittinsProbe {
  /** The Gittins index at weight 1: the probability of finishing, per expected second of running time. */
  index: number;
  readonly budget: number;
}

/** The budget as a multiple of the runtime that progress predicts, since an expiry just before the end is costly. */
const BUDGET_MARGIN = 1.25;
/** When preemption kills, budgets grow at least as fast as b-scaling's, regardless of the evidence. */
const MIN_GROWTH_WITH_KILLS = 3;
/**
 * With more than `length` waiting jobs, budgets grow by at least `minGrowth`, which saves a third of the slices.
 * Indices are then rounded to powers of √2, since noise that shuffles similar jobs causes CPU cache misses.
 */
const LONG_QUEUE = { length: 10_000, minGrowth: 2 } as const;

/** Returns a job's next budget and its Gittins index. `queueLength` is the number of waiting jobs. */
export function selectGittinsProbe(
  { candidate: { job, survived, elapsed }, progress, features }: JobEntry,
  hazard: PooledHazard,
  { preempt, firstBudget, quantum }: Settings,
  queueLength: number,
): GittinsProbe {
  const usesKills = preempt === 'kill';
  if (preempt === 'none' || (usesKills && !job.restart)) {
    return { index: 1 / (survived - elapsed + computeMeanRemainingTime(hazard, survived)), budget: Infinity };
  }
  const minSlice = usesKills ? firstBudget : quantum;
  const isQueueLong = queueLength > LONG_QUEUE.length;
  const queueGrowth = isQueueLong ? LONG_QUEUE.minGrowth : 0;
  const minBudget = Math.max(minSlice, (usesKills ? MIN_GROWTH_WITH_KILLS : queueGrowth) * survived);
  const probe = findBestProbe(hazard, countSurvivedBins(survived), countSurvivedBins(elapsed), minBudget);
  if (isQueueLong) probe.index = 2 ** (Math.round(2 * Math.log2(probe.index)) / 2);
  const { firstReadingTime, confidence } = features.kind.progress;
  if (firstReadingTime === undefined) return probe;
  if (!progress?.isReliable && isNarrowInterval(estimateRuntimeInterval(hazard, survived))) return probe;

  const runtime = progress?.predictRuntime(survived);
  if (runtime !== undefined) {
    // Without kills, re-ranking is free, so it happens whenever the running time has doubled.
    const nextCheckTime = usesKills ? Infinity : 2 * survived;
    return {
      index: confidence / Math.max(runtime - elapsed, minSlice / 2) + (1 - confidence) * probe.index,
      budget: Math.max(Math.min(BUDGET_MARGIN * runtime, nextCheckTime), survived + minSlice),
    };
  }
  if (progress?.firstPrediction !== undefined || survived >= 2 * firstReadingTime) return probe;

  // Jobs of this kind report progress by `firstReadingTime`, so a short slice would reveal the runtime.
  const budget = Math.max(minSlice, firstReadingTime / 2, 1.5 * survived);
  const cost = Math.max(budget, firstReadingTime) - elapsed;
  const index = confidence * computeExplorationIndex(hazard, countSurvivedBins(survived), cost);
  return index > probe.index ? { index, budget } : probe;
}

/**
 * Finds the best budget of at least `minBudget` for a job that has survived `survived` bins and whose attempt has run
 * for `elapsed` bins. A killed job must first repeat the difference, during which it cannot finish.
 */
function findBestProbe(hazard: PooledHazard, survived: number, elapsed: number, minBudget: number): GittinsProbe {
  let expectedTime = getBinStart(survived) - getBinStart(elapsed);
  let survival = 1;
  let index = 0;
  let budget = Infinity;
  // Once even a certain finish cannot exceed the best index, no later bin can.
  for (let bin = survived; bin < BIN_COUNT && index * expectedTime < 1 && index * getBinWidth(bin) < 2; bin++) {
    const finishProbability = hazard.getHazard(bin);
    expectedTime += survival * getBinWidth(bin) * (1 - finishProbability / 2);
    survival *= 1 - finishProbability;
    if (getBinStart(bin + 1) >= minBudget && (1 - survival) / expectedTime > index) {
      index = (1 - survival) / expectedTime;
      budget = getBinStart(bin + 1);
    }
  }
  return { index, budget };
}

/**
 * Returns the index of a job whose runtime becomes known after `cost` more seconds. It continues only if it is short,
 * so a long runtime costs no more than `cost`.
 */
function computeExplorationIndex(hazard: PooledHazard, survived: number, cost: number): number {
  let expectedTime = cost;
  let survival = 1;
  let index = 0;
  for (let bin = survived; bin < BIN_COUNT; bin++) {
    const remaining = getBinStart(bin) + getBinWidth(bin) / 2 - getBinStart(survived);
    if (index * remaining >= 1) break;
    const finishProbability = survival * hazard.getHazard(bin);
    expectedTime += finishProbability * Math.max(0, remaining - cost);
    survival -= finishProbability;
    index = (1 - survival) / expectedTime;
  }
  return index;
}

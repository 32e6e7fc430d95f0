import type { BudgetGrid } from '../budget-grid.ts';
import type { JobEntry } from '../learned/job-entry.ts';
import { BIN_COUNT, countSurvivedBins, getBinStart, getBinWidth } from '../prediction/bins.ts';
import { hasSufficientEvidence } from '../prediction/estimate.ts';
import { MIN_HAZARD, type PooledHazard } from '../prediction/pooled-hazard.ts';

export type Hazard = Pick<PooledHazard, 'getHazard'>;

/** The predicted result of running a job until it finishes or `budget` expires. */
export interface Probe {
  readonly budget: number;
  /** The probability that the job finishes. */
  readonly probability: number;
  /** The expected time on a core, in seconds, including a charge for work that may be lost. */
  readonly duration: number;
}

/** The minimum finish probability of a budget. Without it, similar long jobs would each be probed briefly. */
const MIN_PROBABILITY = 0.1;
/** The share of a failed probe's time that is charged a second time, because the job must repeat it. */
const WASTE_SHARE = 0.5;
/** The search for a budget ends once the probability of not finishing is below this. */
const MIN_SURVIVAL = 0.01;

/** Returns the completions per second of core time: the Gittins index at weight 1. */
export const getCompletionRate = ({ probability, duration }: Probe): number => probability / duration;

/** Whether neither progress nor evidence supports a prediction, so that `hazard` mostly reflects the prior. */
export const isRuntimeUnknown = ({ candidate: { survived }, progress }: JobEntry, hazard: PooledHazard): boolean =>
  progress?.predictRuntime(survived) === undefined && !hasSufficientEvidence(hazard, survived);

/** Returns the probe of a job that is never killed. Its attempt starts from the beginning. */
export function getUnlimitedProbe({ meanRemainingTime, elapsed }: JobEntry): Probe {
  return { budget: Infinity, probability: 1, duration: elapsed + meanRemainingTime };
}

/**
 * Returns the budget on `grid` with the highest completion rate, for an attempt that has run for `elapsed` seconds. A
 * restarted job first repeats the time that it has survived, during which it cannot finish. With `distrustsEvidence`,
 * every job has a small probability of being short, whatever the evidence.
 */
export function findBestProbe(
  { candidate: { survived, weightPerCore }, progress }: JobEntry,
  hazard: Hazard,
  grid: BudgetGrid,
  elapsed: number,
  distrustsEvidence: boolean,
): Probe {
  const runtime = progress?.predictRuntime(survived);
  if (runtime !== undefined)
    return { budget: grid.getNextBudget(weightPerCore, runtime), probability: 1, duration: runtime - elapsed };

  const hazardOffset = distrustsEvidence ? 0 : MIN_HAZARD;
  const minProbability = distrustsEvidence ? 0 : MIN_PROBABILITY;
  let budget = grid.getNextBudget(weightPerCore, survived);
  let best: Probe | undefined;
  let bestRate = 0;
  let duration = survived - elapsed;
  let survival = 1;
  // Once even a certain finish cannot exceed the best rate, no later budget can.
  for (let time = survived, bin = countSurvivedBins(time); bin < BIN_COUNT && bestRate * duration < 1;) {
    const end = Math.min(budget, getBinStart(bin + 1));
    const finishing = survival * getPartialHazard(hazard.getHazard(bin) - hazardOffset, bin, time, end);
    duration += (end - time) * (survival - finishing / 2);
    survival -= finishing;
    time = end;
    if (end < budget) {
      bin++;
      continue;
    }
    const probe = { budget, probability: 1 - survival, duration: duration + WASTE_SHARE * survival * budget };
    if (probe.probability >= minProbability && getCompletionRate(probe) > bestRate) {
      best = probe;
      bestRate = getCompletionRate(probe);
    }
    if (survival < MIN_SURVIVAL) break;
    budget *= grid.base;
  }
  return best ?? { budget, probability: 1, duration: Math.max(duration, survived) };
}

/** Returns the probability of finishing between `from` and `to`, if finishes are uniform within `bin`. */
function getPartialHazard(hazard: number, bin: number, from: number, to: number): number {
  const density = hazard / getBinWidth(bin);
  return (density * (to - from)) / (1 - density * (from - getBinStart(bin)));
}

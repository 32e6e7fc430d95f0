import type { Outcome } from '../../model/attempt.ts';
import type { BudgetGrid } from '../budget-grid.ts';
import type { IndexScheduler } from '../learned/index-scheduler.ts';
import type { JobEntry } from '../learned/job-entry.ts';
import { countSurvivedBins } from '../prediction/bins.ts';
import { MIN_FINISHES } from '../prediction/estimate.ts';
import type { PooledHazard } from '../prediction/pooled-hazard.ts';
import { findBestProbe, type Hazard, isRuntimeUnknown, type Probe } from './probe.ts';

/** The cost of one second of makespan, as a fraction of the cost of delaying all waiting jobs by one second. */
const MAKESPAN_PRICE = 0.3;
/** The gain of a kill is estimated from this many waiting jobs. */
const SAMPLE_SIZE = 24;
/** A bin's hazard counts as at least `decay` times the previous bin's, starting `bins` before the running time. */
const EXTRAPOLATION = { decay: 0.8, bins: 3 } as const;

type AttemptPlanner = (entry: JobEntry, hazard: PooledHazard, weight: number) => { probe: Probe; index: number };

/**
 * Decides whether to kill an expired attempt. Let it have weight w, have run for e seconds, and finish with probability
 * p in τ more seconds if it continues. A kill changes the cost, times the number of cores, as follows:
 *
 *     a waiting job i that would precede the restart      gains  wᵢ pᵢ τ − w p τᵢ − wᵢ (1 − pᵢ) e / 2
 *     a waiting job i that would follow it                loses  wᵢ p e
 *     the killed job, and the makespan                    lose   e ((cores + 1) w + MAKESPAN_PRICE Σ wᵢ)
 *
 * Without evidence to trust, the rule is b-scaling's: each job of lower rank is presumed to be short, and so gains
 * wᵢ (base − 1) e. That is divided by 1 + the number of kills that gained nothing, so probing ends within a few kills.
 */
export function createKillRule(grid: BudgetGrid, { model, waiting }: IndexScheduler, planAttempt: AttemptPlanner) {
  let finishCount = 0;
  /** The number of kills since the last kill that was followed by a shorter job. */
  let uselessKillCount = 0;
  /** The running time of the longest killed attempt. */
  let maxKillTime = 0;

  /** Whether too few jobs have finished for the model to predict the runtime of `entry`. */
  const lacksEvidence = (entry: JobEntry, hazard: PooledHazard) =>
    finishCount < MIN_FINISHES && isRuntimeUnknown(entry, hazard);

  function isProfitable(entry: JobEntry, hazard: PooledHazard, cores: number, ignoresModel: boolean): boolean {
    const { elapsed, weightPerCore: weight } = entry.candidate;
    const restartIndex = planAttempt(entry, hazard, weight).index;
    const continuation = findBestProbe(entry, extrapolateHazard(hazard, elapsed), grid, elapsed, false);
    const isUnpredictable = lacksEvidence(entry, hazard);
    // Without a model, the jobs are not known to be similar, so kills at a lower rank are not counted.
    const isNewRank = grid.getNextRank(weight, elapsed) > grid.getNextRank(weight, maxKillTime);
    const killCount = ignoresModel && isNewRank ? 0 : uselessKillCount;

    const computeGain = (other: JobEntry) => {
      const { survived, weightPerCore: otherWeight } = other.candidate;
      const otherHazard = model.getHazard(other.features);
      if (ignoresModel || (isUnpredictable && isRuntimeUnknown(other, otherHazard))) {
        const hasLowerRank = grid.getNextRank(otherWeight, survived) < grid.getNextRank(weight, elapsed);
        return hasLowerRank ? (otherWeight * (grid.base - 1) * elapsed) / (1 + killCount) : 0;
      }
      const { probe, index } = planAttempt(other, otherHazard, otherWeight);
      if (index <= restartIndex) return -otherWeight * continuation.probability * elapsed;
      return (
        otherWeight * (probe.probability * continuation.duration - ((1 - probe.probability) * elapsed) / 2) -
        weight * continuation.probability * probe.duration
      );
    };

    const { entries, multiplicity } = waiting.sampleEntries(SAMPLE_SIZE);
    let balance = -(cores + 1) * weight * elapsed;
    for (const other of entries) {
      if (other.candidate.hasAttempt) continue;
      balance += multiplicity * (computeGain(other) - MAKESPAN_PRICE * other.candidate.weightPerCore * elapsed);
    }
    return balance > 0;
  }

  function recordAttemptEnd(runningTime: number, outcome: Outcome, succeeded: boolean): void {
    if (outcome === 'killed') {
      uselessKillCount++;
      maxKillTime = Math.max(maxKillTime, runningTime);
    } else if (succeeded) {
      finishCount++;
      if (runningTime < maxKillTime) uselessKillCount = 0;
    }
  }

  return { isProfitable, lacksEvidence, recordAttemptEnd };
}

/**
 * Returns `hazard` with its decay per bin limited by `EXTRAPOLATION`. Beyond the observed runtimes the model has only
 * its heavy-tailed prior, which overestimates the remaining time of a slightly late job.
 */
function extrapolateHazard(hazard: Hazard, elapsed: number): Hazard {
  const firstBin = Math.max(0, countSurvivedBins(elapsed) - EXTRAPOLATION.bins);
  const getHazard = (bin: number): number =>
    bin < firstBin ? 0 : Math.max(hazard.getHazard(bin), EXTRAPOLATION.decay * getHazard(bin - 1));
  return { getHazard };
}

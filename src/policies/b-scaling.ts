import type { Settings } from '../model/settings.ts';
import { getRandomAt } from '../util/random.ts';
import { BudgetGrid } from './budget-grid.ts';
import { createKeyedRanking } from './keyed-ranking.ts';
import type { Candidate, Policy, PolicyContext, QueueLoad } from './policy.ts';
import { getPreemptionMode } from './traits.ts';

/**
 * Runs the job of lowest rank for that rank's budget, and increments its rank if the budget expires. `offset` is the
 * paper's ξ in [0, 1), which shifts every rank. `getTieBreaker` orders the jobs of equal rank.
 */
export function createBScalingPolicy(
  settings: Settings,
  { idealFloor }: PolicyContext,
  offset = 0,
  getTieBreaker?: (candidate: Candidate) => number,
): Policy {
  const { strict } = settings;
  const preemption = getPreemptionMode(settings);
  const grid = new BudgetGrid(settings, idealFloor, offset);

  const getRank = ({ weightPerCore, expiries }: Candidate) => grid.getFirstRank(weightPerCore) + expiries;
  const hasCoreForEveryJob = ({ cores, unfinishedCount, upcomingCount }: QueueLoad) =>
    cores > 1 && unfinishedCount <= cores && upcomingCount === 0;

  return {
    preemption,
    killsAtEveryExpiry: strict && preemption === 'kill',
    createRanking: () => createKeyedRanking(getRank, getTieBreaker),
    getBudget(candidate, load) {
      if (strict && hasCoreForEveryJob(load)) return Infinity;
      return grid.getBudget(candidate.weightPerCore, getRank(candidate));
    },
  };
}

/** Returns b-scaling with a seeded random offset and job order, so that no fixed instance is its worst case. */
export function createRandomScalingPolicy(settings: Settings, context: PolicyContext): Policy {
  const { seed } = settings;
  const getTieBreaker = ({ job }: Candidate) => getRandomAt(seed, job.position + 1);
  return createBScalingPolicy(settings, context, getRandomAt(seed, 0), getTieBreaker);
}

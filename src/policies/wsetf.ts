import type { Settings } from '../model/settings.ts';
import { createKeyedRanking } from './keyed-ranking.ts';
import type { Candidate, Policy } from './policy.ts';
import { getPreemptionMode } from './traits.ts';

/**
 * A slice lasts this fraction of the job's running time so far, so the number of switches is logarithmic in the
 * runtime. The cost then differs from the fluid rule's by at most about half this fraction.
 */
const SLICE_GROWTH = 0.08;

/** Returns running time ÷ weight. The rank is positive for a started job, so that unstarted jobs precede it. */
const getRank = ({ elapsed, weightPerCore, hasAttempt }: Candidate) =>
  hasAttempt ? Math.max(Number.MIN_VALUE, elapsed / weightPerCore) : 0;

/** Weighted shortest elapsed time first: runs the jobs with the least running time ÷ weight. */
export function createWsetfPolicy(settings: Settings): Policy {
  const { quantum } = settings;
  return {
    preemption: getPreemptionMode(settings),
    suspendsWaitingJobs: true,
    reconsidersOnArrival: true,
    createRanking: () => createKeyedRanking(getRank),
    getBudget: ({ elapsed }) => elapsed + Math.max(quantum, elapsed * SLICE_GROWTH),
  };
}

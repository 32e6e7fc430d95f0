import { createKeyedRanking } from './keyed-ranking.ts';
import type { Policy } from './policy.ts';

/** Starts jobs in release order, then submission order, without preemption, as xargs and GNU parallel do. */
export function createFifoPolicy(): Policy {
  return {
    preemption: 'none',
    createRanking: () => createKeyedRanking(({ job }) => job.release),
    getBudget: () => Infinity,
  };
}

/** EASY backfilling: FIFO, but a job may overtake one that does not fit yet if the estimates predict no delay. */
export function createEasyPolicy(): Policy {
  return { ...createFifoPolicy(), predictRuntime: ({ job }) => job.estimate ?? Infinity };
}

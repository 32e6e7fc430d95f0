import type { PolicyDefinition, PolicyJob, PolicyParameters, PolicySource } from './definition.ts';

const estimateRemainingTime = (job: PolicyJob) => Math.max(0, (job.estimate ?? Infinity) - job.elapsed);

/** The fields of a policy that preempts by suspension, and only when an arrival outranks a running job. */
const SUSPENDS_ON_ARRIVAL = { preempt: 'suspend', budget: () => Infinity } as const;

/**
 * Textbook rules, written against the public interface: each would work as the default export of a file. Jobs without
 * an estimate go last.
 */
export const BASELINES = {
  /** Shortest job first. */
  sjf: { name: 'sjf', rank: (job) => job.estimate ?? Infinity },
  /** Longest processing time first. */
  lpt: { name: 'lpt', rank: (job) => -(job.estimate ?? -Infinity) },
  /** Weighted shortest processing time first (Smith's rule). */
  wspt: { name: 'wspt', rank: (job) => (job.estimate ?? Infinity) / job.weight },
  /** Shortest remaining processing time. */
  srpt: { name: 'srpt', ...SUSPENDS_ON_ARRIVAL, rank: estimateRemainingTime },
  /** Weighted shortest remaining processing time. */
  wsrpt: { name: 'wsrpt', ...SUSPENDS_ON_ARRIVAL, rank: (job) => estimateRemainingTime(job) / job.weight },
  'round-robin': createRoundRobinPolicy,
  /** Multi-level feedback queue: a job that uses its whole time slice gets one that is twice as long. */
  mlfq: ({ quantum }) => ({
    name: 'mlfq',
    preempt: 'suspend',
    rank: (job) => job.expiries,
    budget: (job) => quantum * (2 ** (job.expiries + 1) - 1),
  }),
  /** Kills and restarts in rounds, with budgets of `firstBudget` × the Luby sequence: 1, 1, 2, 1, 1, 2, 4, … */
  luby: ({ firstBudget }) => ({
    name: 'luby',
    preempt: 'kill',
    rank: (job) => job.expiries,
    budget: (job) => firstBudget * computeLubyTerm(job.expiries + 1),
  }),
} satisfies Record<string, PolicySource>;

/** Returns a policy that moves a job to the back of the queue when it arrives, and after each quantum. */
function createRoundRobinPolicy({ quantum }: PolicyParameters): PolicyDefinition {
  const ranks = new WeakMap<PolicyJob, { expiries: number; rank: number }>();
  let lastRank = 0;
  return {
    name: 'round-robin',
    preempt: 'suspend',
    rank(job) {
      const cached = ranks.get(job);
      if (cached?.expiries === job.expiries) return cached.rank;
      ranks.set(job, { expiries: job.expiries, rank: ++lastRank });
      return lastRank;
    },
    budget: (job) => quantum * (job.expiries + 1),
  };
}

/** Returns term `index` of the Luby sequence. Term 2^k − 1 is 2^(k−1), after which the sequence restarts. */
function computeLubyTerm(index: number): number {
  const power = 2 ** Math.floor(Math.log2(index));
  return index === 2 * power - 1 ? power : computeLubyTerm(index - power + 1);
}

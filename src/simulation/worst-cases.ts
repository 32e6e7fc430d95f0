// Simulates the paper's worst cases in the engine, to compare their cost with the proven bounds.
import { applyDefaultSettings, type Settings } from '../model/settings.ts';
import { FIFO_POLICY_NAME } from '../policies/traits.ts';
import { BOUNDS, computeDeterministicLowerBound, evaluateBound } from '../theory/bounds.ts';
import { computeOptimalCost, toJobGroups } from '../theory/exact-costs.ts';
import { type GeneratorOptions, generateWorkload, type WorkloadFamily } from './generate.ts';
import { simulateWorkload } from './simulate.ts';
import { simulateAcrossSeeds } from './trials.ts';
import { formatPolicyOptions } from './variants.ts';

export interface WorstCase {
  /** The workload family passed to `generateWorkload`. */
  readonly workload: string;
  readonly jobs: number;
  readonly options: string;
  /** Cost ÷ optimum; for a random policy, the mean over `seeds`. */
  readonly ratio: number;
  readonly seeds?: number;
  /** The exact mean over all seeds (Lemma 4.7). */
  readonly expected?: number;
  /** The proven upper bound on the ratio, over all workloads. */
  readonly atMost?: number;
  /** The proven lower bound on the ratio for this workload. */
  readonly atLeast?: number;
  readonly theorem: string;
}

const SEED_COUNT = 100;
/** The job count for random-scaling, at which `SEED_COUNT` simulations take about two seconds. */
const RANDOMIZED_JOB_COUNT = 200;

/** Simulates each worst case. `jobCount` applies to the constructions that do not fix the number of jobs. */
export function simulateWorstCases(jobCount: number, baseOverride?: number): WorstCase[] {
  const { oneCore, randomized, fluidOneCore } = BOUNDS;
  const createStrictSettings = (overrides: Partial<Settings>) =>
    applyDefaultSettings({ cores: 1, strict: true, base: baseOverride, ...overrides });
  const scalingSettings = createStrictSettings({ policy: oneCore.policy });
  const randomSettings = createStrictSettings({ policy: randomized.policy, firstBudget: 0 });
  const fluidSettings = createStrictSettings({ policy: fluidOneCore.policy });
  const { base } = scalingSettings;

  function simulateCase(workload: WorkloadFamily, options: GeneratorOptions, settings: Settings) {
    const jobs = generateWorkload(workload, options);
    const ratio = simulateWorkload(jobs, settings).cost / computeOptimalCost(toJobGroups(jobs));
    return { workload, jobs: jobs.length, options: formatPolicyOptions(settings), ratio };
  }

  const randomizedOptions = { base: randomSettings.base, jobs: RANDOMIZED_JOB_COUNT };
  const randomizedJobs = generateWorkload('worst-random-scaling', randomizedOptions);
  const { mean, exact } = simulateAcrossSeeds(randomizedJobs, randomSettings, SEED_COUNT);
  const optimum = computeOptimalCost(toJobGroups(randomizedJobs));
  // `epsilon` is twice the smallest ε that the theorem allows, since the smallest ε would need unbounded runtimes.
  const epsilon = 2 * (3 - computeDeterministicLowerBound(jobCount));
  return [
    {
      ...simulateCase('worst-b-scaling', { base }, { ...scalingSettings, firstBudget: 0 }),
      atMost: evaluateBound(oneCore, base),
      theorem: 'Theorems 4.4 and 4.6',
    },
    {
      ...simulateCase('worst-random-scaling', randomizedOptions, randomSettings),
      ratio: mean / optimum,
      seeds: SEED_COUNT,
      expected: (exact ?? Number.NaN) / optimum,
      atMost: evaluateBound(randomized, randomSettings.base),
      theorem: 'Theorems 4.8 and 4.9',
    },
    {
      ...simulateCase('uniform', { jobs: jobCount, max: 1 }, fluidSettings),
      atMost: fluidOneCore.ratio,
      theorem: fluidOneCore.theorem,
    },
    {
      ...simulateCase('adversary', { jobs: jobCount, epsilon, base }, scalingSettings),
      atLeast: 3 - epsilon,
      theorem: 'Theorem 3.1',
    },
    {
      ...simulateCase('worst-fifo', { jobs: jobCount }, createStrictSettings({ policy: FIFO_POLICY_NAME })),
      theorem: 'Proposition 2.1',
    },
  ];
}

import { createValueError, UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import type { PolicySpec } from '../model/policy-names.ts';
import { applyDefaultSettings } from '../model/settings.ts';
import type { TimedJob } from '../model/workload.ts';
import type { JobGroup } from '../theory/exact-costs.ts';
import {
  createBScalingWorstCase,
  createFifoWorstCase,
  createRandomScalingWorstCase,
  findWorstLevelCount,
} from '../theory/worst-cases.ts';
import { createSeededRandom, sampleNormal } from '../util/random.ts';
import { generateAdversaryRuntimes } from './adversary.ts';

export interface GeneratorOptions {
  readonly jobs?: number;
  readonly seed?: number;
  /** The factor by which every runtime is multiplied. */
  readonly scale?: number;
  /** The rate of Poisson arrivals, per second. */
  readonly arrivalRate?: number;
  /** The maximum weight. Weights are random integers from 1 to this value. */
  readonly maxWeight?: number;
  readonly alpha?: number;
  readonly sigma?: number;
  readonly min?: number;
  readonly max?: number;
  readonly base?: number;
  readonly levels?: number;
  readonly subdivisions?: number;
  readonly epsilon?: number;
  /** The policy that the adversary targets. */
  readonly against?: PolicySpec;
  readonly firstBudget?: number;
}

const sampleRuntimes = (jobCount: number | undefined, sampleRuntime: () => number) =>
  Array.from({ length: jobCount ?? 100 }, sampleRuntime);
const expandGroups = (groups: readonly JobGroup[]) =>
  groups.flatMap(({ runtime, count }) => Array<number>(count).fill(runtime));

const WORKLOAD_GENERATORS = {
  pareto: ({ jobs, alpha = 1.1, min = 1, max = Infinity }, random) =>
    sampleRuntimes(jobs, () => min / (1 - random() * (1 - (min / max) ** alpha)) ** (1 / alpha)),
  lognormal: ({ jobs, sigma = 1.5 }, random) => sampleRuntimes(jobs, () => Math.exp(sigma * sampleNormal(random))),
  uniform: ({ jobs, min = 1, max = 10 }, random) => sampleRuntimes(jobs, () => min + (max - min) * random()),
  'worst-b-scaling': ({ base = 3, jobs = 1000, levels = findWorstLevelCount(base, jobs) }) =>
    expandGroups(createBScalingWorstCase(base, levels, jobs)),
  'worst-random-scaling': ({ base = 8.16, subdivisions = 4, levels = 24, jobs = 1000 }) =>
    expandGroups(createRandomScalingWorstCase(base, subdivisions, levels, jobs)),
  'worst-fifo': ({ jobs = 100 }) => expandGroups(createFifoWorstCase(jobs)),
  adversary({ jobs = 20, epsilon = 0.5, against: policy, base, firstBudget }) {
    const minEpsilon = 2 / (jobs + 1);
    const expected = `more than 2/(jobs + 1) = ${minEpsilon.toPrecision(3)}, and at most 1`;
    if (epsilon <= minEpsilon || epsilon > 1) throw createValueError('--epsilon', expected, epsilon);
    const settings = applyDefaultSettings({ policy, cores: 1, base, firstBudget, strict: true, preempt: 'kill' });
    return generateAdversaryRuntimes(settings, jobs, epsilon);
  },
} satisfies Record<string, (options: GeneratorOptions, random: () => number) => number[]>;

export type WorkloadFamily = keyof typeof WORKLOAD_GENERATORS;

export function generateWorkload(family: WorkloadFamily, options: GeneratorOptions = {}): TimedJob[] {
  const {
    seed = 1,
    scale = 1,
    arrivalRate,
    maxWeight = 1,
    min = 1,
    max = family === 'uniform' ? 10 : Infinity,
  } = options;
  if (min > max) throw createValueError('--max', `at least --min, which is ${min}`, max);
  const random = createSeededRandom(seed);
  const runtimes = WORKLOAD_GENERATORS[family](options, random).map((runtime) => runtime * scale);
  if (runtimes.length === 0 || !runtimes.every((runtime) => runtime > 0 && runtime <= LIMITS.seconds)) {
    throw new UserError(
      `these options give no jobs, or runtimes beyond ${LIMITS.seconds.toExponential()} s: use less extreme values`,
    );
  }
  // The weights are sampled after the runtimes, so that adding weights or arrivals does not change the runtimes.
  const weights = runtimes.map(() => Math.ceil(random() * maxWeight));
  let release = 0;
  return runtimes.map((runtime, index) => {
    if (arrivalRate && index > 0) release -= Math.log(random()) / arrivalRate;
    return { runtime, weight: weights[index] ?? 1, release };
  });
}

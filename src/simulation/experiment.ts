// An experiment is a set of simulations to compare: each scenario × each of its policy variants × each seed.
import type { EngineListener } from '../engine/events.ts';
import { quoteValue, UserError } from '../model/errors.ts';
import type { Job } from '../model/job.ts';
import type { Settings } from '../model/settings.ts';
import { createIntegerKind } from '../model/values.ts';
import type { Workload, WorkloadJob } from '../model/workload.ts';
import { computeOptimum, type Optimum } from '../optimum/optimum.ts';
import { refreshCustomPolicy } from '../policies/custom-policy.ts';
import {
  HISTORY_READ_LIMITS,
  type RuntimeHistory,
  type RuntimeHistorySnapshot,
} from '../policies/prediction/runtime-history.ts';
import { getPolicyTraits } from '../policies/traits.ts';
import { getAt, splitIntoChunks, sumBy } from '../util/arrays.ts';
import { computeMetrics, type ScheduleMetrics } from './metrics.ts';
import { simulateWorkload, toRuntimeHistory } from './simulate.ts';
import { formatPolicyOptions, listVariants, offsetSeed, type Variations } from './variants.ts';
import { addEstimateNoise, scaleReleaseTimes, type WorkloadWithHistory } from './workload-transforms.ts';

/** A workload, with the earlier jobs that a policy may learn from. */
export interface ExperimentInput extends WorkloadWithHistory {
  readonly name: string;
  /** Replaces `history` for a recorded run. `readHistoryExcerpt` returns the part that a worker thread needs. */
  readonly runtimeHistory?: RuntimeHistory;
  readonly readHistoryExcerpt?: () => RuntimeHistorySnapshot;
}

/** One workload on one pool, which all the variants share. */
interface Scenario {
  readonly inputIndex: number;
  readonly load?: number;
  readonly noise?: number;
  readonly variants: readonly Settings[];
}

export interface Experiment {
  readonly inputs: readonly ExperimentInput[];
  readonly scenarios: readonly Scenario[];
  /** The number of seeds for each variant that depends on the seed. */
  readonly seeds: number;
  readonly batchSize?: number;
  readonly launchCost?: number;
}

/** The values that an experiment varies. Every combination of the values in these lists is simulated. */
export interface ExperimentDesign extends Variations, Partial<Pick<Experiment, 'seeds' | 'batchSize' | 'launchCost'>> {
  readonly cores?: readonly number[];
  readonly load?: readonly number[];
  readonly noise?: readonly number[];
}

/** By default, a randomized policy gets enough seeds to simulate `totalJobs` jobs, between `min` and `max` seeds. */
const DEFAULT_SEEDS = { totalJobs: 100_000, min: 3, max: 20 };
export const SEED_COUNT = createIntegerKind(1, 100_000);
export const BATCH_SIZE = createIntegerKind(1);

/** Creates the experiment for `design`. Each input's `settings` supply the values that `design` does not vary. */
export function createExperiment(
  inputs: readonly (ExperimentInput & { readonly settings: Settings })[],
  design: ExperimentDesign,
): Experiment {
  const { load: loads = [undefined], noise: noises = [undefined], batchSize, launchCost } = design;
  if (batchSize && design.load)
    throw new UserError('load: it scales arrivals, but the jobs of a batch are all ready at once');
  const scenarios = inputs.flatMap(({ settings }, inputIndex) =>
    (design.cores ?? [settings.cores]).flatMap((cores) => {
      const variants = validateDistinctVariants(listVariants({ ...settings, cores }, design).map(refreshCustomPolicy));
      return loads.flatMap((load) => noises.map((noise) => ({ inputIndex, load, noise, variants })));
    }),
  );
  const affordableSeeds = Math.floor(DEFAULT_SEEDS.totalJobs / Math.max(1, ...inputs.map(({ jobs }) => jobs.length)));
  const seeds = design.seeds ?? Math.min(DEFAULT_SEEDS.max, Math.max(DEFAULT_SEEDS.min, affordableSeeds));
  return { inputs, scenarios, seeds, batchSize, launchCost };
}

/** Throws if two variants have the same options, because results are identified by them. */
function validateDistinctVariants(variants: readonly Settings[]): readonly Settings[] {
  const duplicate = variants.map(formatPolicyOptions).find((options, index, all) => all.indexOf(options) !== index);
  if (duplicate)
    throw new UserError(`policies: two of them would both be shown as ${quoteValue(duplicate)}: give one another name`);
  return variants;
}

export function dependsOnSeed(settings: Settings, noise: number | undefined): boolean {
  const { getOptionNames, estimates } = getPolicyTraits(settings);
  return getOptionNames(settings).includes('seed') || Boolean(noise && estimates);
}

/** An independent unit of an experiment. If `variant` is undefined, the task computes the scenario's optimum. */
export interface ExperimentTask {
  readonly scenario: number;
  readonly variant?: number;
  /** The 0-based index of the seed. */
  readonly repeat: number;
}

export function listTasks({ scenarios, seeds }: Experiment): ExperimentTask[] {
  return scenarios.flatMap(({ variants, noise }, scenario) => {
    const simulations = variants.flatMap((settings, variant) =>
      Array.from({ length: dependsOnSeed(settings, noise) ? seeds : 1 }, (_, repeat) => ({ variant, repeat })),
    );
    return [...simulations, { repeat: 0 }].map((task) => ({ scenario, ...task }));
  });
}

export const countSimulatedJobs = (experiment: Experiment): number =>
  sumBy(listTasks(experiment), ({ scenario, variant }) =>
    variant === undefined ? 0 : getAt(experiment.inputs, getAt(experiment.scenarios, scenario).inputIndex).jobs.length,
  );

/** The result of one policy on one batch. */
export interface BatchOutcome extends ScheduleMetrics {
  readonly kills: number;
  readonly wasted: number;
}

/** The optimum of one batch, and the metrics of the best schedule found. */
export interface BatchOptimum {
  readonly jobs: number;
  readonly optimum: Optimum;
  readonly best: ScheduleMetrics;
}

/**
 * The result of a task. A simulation has one element of `outcomes` per batch, and a task without a `variant` has one
 * element of `optima` per batch.
 */
export interface TaskResult extends ExperimentTask {
  readonly outcomes: readonly BatchOutcome[];
  readonly optima: readonly BatchOptimum[];
}

export function runTask(experiment: Experiment, task: ExperimentTask, listener?: EngineListener<Job>): TaskResult {
  const { inputs, scenarios, batchSize, launchCost } = experiment;
  const { inputIndex, load, noise, variants } = getAt(scenarios, task.scenario);
  const settings = offsetSeed(getAt(variants, task.variant ?? 0), task.repeat);
  const input = getAt(inputs, inputIndex);
  const { jobs, history } = addEstimateNoise(
    { ...input, jobs: scaleReleaseTimes(input.jobs, load) },
    noise,
    settings.seed,
  );
  const batches = batchSize ? splitIntoChunks(jobs.map(toBatchJob), batchSize) : [jobs];
  if (task.variant === undefined)
    return { ...task, outcomes: [], optima: batches.map((batch) => solveBatch(batch, settings)) };

  /** Returns the runtime history of the batch that begins at index `start`, which includes the preceding jobs. */
  const readHistory = (start: number) =>
    (!batchSize && input.runtimeHistory) ||
    toRuntimeHistory(history.concat(jobs.slice(Math.max(0, start - HISTORY_READ_LIMITS.all), start)));
  const outcomes = batches.map((batch, index) => {
    const runtimeHistory = getPolicyTraits(settings).needsHistory && readHistory(index * (batchSize ?? 0));
    const { completions, kills, wasted } = simulateWorkload(batch, settings, { launchCost, runtimeHistory, listener });
    return { ...computeMetrics(batch, completions, settings.cores), kills, wasted };
  });
  return { ...task, outcomes, optima: [] };
}

/** Converts `job` for a batch, whose jobs are independent and are all released at time 0. */
const toBatchJob = (job: WorkloadJob) => ({ ...job, release: 0, after: undefined, cancelledNeighbors: undefined });

function solveBatch(jobs: Workload, pool: Settings): BatchOptimum {
  const solution = computeOptimum(jobs, pool);
  return { jobs: jobs.length, optimum: solution.optimum, best: computeMetrics(jobs, solution.simulate(), pool.cores) };
}

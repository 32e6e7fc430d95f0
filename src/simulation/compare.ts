// Aggregates the results of an experiment's tasks into comparisons.
import type { EngineListener } from '../engine/events.ts';
import type { Job } from '../model/job.ts';
import { hasEqualWeights, hasReleaseTimes } from '../model/workload.ts';
import { type Optimum, tightenUpperBound } from '../optimum/optimum.ts';
import { describePolicy, type PolicyDescription } from '../policies/traits.ts';
import { findMax, findMin, getAt } from '../util/arrays.ts';
import { dependsOnSeed, type Experiment, listTasks, runTask, type TaskResult } from './experiment.ts';
import { computeCostRatio, computeFlowRatio } from './metrics.ts';
import {
  computeMeanOptimum,
  computeMeanScore,
  createGroupedResult,
  createPolicyResult,
  type MeanOptimum,
  type PolicyResult,
  type Score,
  sortByFlowRatio,
} from './scores.ts';
import { formatPolicyOptions, offsetSeed } from './variants.ts';

export type { PolicyResult };

interface Conditions {
  readonly workload: string;
  readonly cores: number;
  readonly load?: number;
  readonly noise?: number;
}

/**
 * The results of all policies on one workload and pool. Over several batches, ratios are geometric means and other
 * metrics are arithmetic means.
 */
export interface Comparison extends Conditions {
  readonly jobs: number;
  readonly batches: number;
  /** The number of seeds that seed-dependent results are averaged over; 1 if there are none. */
  readonly seeds: number;
  /** Whether some jobs arrive after the start. */
  readonly arrivals: boolean;
  /** Whether the jobs' weights differ. */
  readonly weighted: boolean;
  readonly optimum: MeanOptimum;
  /** The results of the policies, best first. */
  readonly policies: readonly PolicyResult[];
}

/** The result of one policy with one seed on one batch. */
export interface SimulationRow extends Conditions, Score {
  /** The number of the batch, from 1. */
  readonly batch: number;
  readonly jobs: number;
  readonly policy: PolicyDescription;
  /** Null if the result does not depend on the seed. */
  readonly seed: number | null;
  readonly optimum: Optimum;
}

export interface Sweep {
  /** The means over all comparisons, best first. With several workloads, each is one sample for the intervals. */
  readonly policies: readonly PolicyResult[];
  /** One comparison for each workload, number of cores, load and noise. */
  readonly comparisons: readonly Comparison[];
  readonly simulations: readonly SimulationRow[];
}

/** Runs all tasks of `experiment` on the current thread. */
export function runExperiment(experiment: Experiment, listener?: EngineListener<Job>): Sweep {
  const results = listTasks(experiment).map((task) => runTask(experiment, task, listener));
  return aggregateSweep(experiment, results);
}

/** Aggregates `results`, which must be in the order of `listTasks(experiment)`, into comparisons. */
export function aggregateSweep(experiment: Experiment, results: readonly TaskResult[]): Sweep {
  const resultsByScenario = Map.groupBy(results, ({ scenario }) => scenario);
  const scored = [...resultsByScenario].map(([index, group]) => scoreScenario(experiment, index, group));
  const comparisons = scored.map(({ comparison }) => comparison);
  return {
    policies: rankAcrossComparisons(experiment, comparisons),
    comparisons,
    simulations: scored.flatMap(({ rows }) => rows),
  };
}

function scoreScenario({ inputs, scenarios, batchSize }: Experiment, index: number, results: readonly TaskResult[]) {
  const { inputIndex, load, noise, variants } = getAt(scenarios, index);
  const { name: workload, jobs } = getAt(inputs, inputIndex);
  const conditions = { workload, cores: getAt(variants, 0).cores, load, noise };
  const simulations = results.filter(({ variant }) => variant !== undefined);
  const simulationsByVariant = [...Map.groupBy(simulations, ({ variant }) => variant).values()];
  const optima = results.flatMap((result) => result.optima);
  const batchOptima = optima.map((batchOptimum, batch) => {
    const minCost = findMin(simulations, ({ outcomes }) => getAt(outcomes, batch).weightedCompletion);
    return { ...batchOptimum, optimum: tightenUpperBound(batchOptimum.optimum, minCost) };
  });
  // `rows` is indexed by variant, batch and seed.
  const rows = variants.map((variant, variantIndex) =>
    batchOptima.map(({ jobs, optimum }, batch) =>
      getAt(simulationsByVariant, variantIndex).map(({ outcomes, repeat }): SimulationRow => {
        const [outcome, settings] = [getAt(outcomes, batch), offsetSeed(variant, repeat)];
        return {
          ...conditions,
          batch: batch + 1,
          jobs,
          policy: describePolicy(settings),
          seed: dependsOnSeed(settings, noise) ? settings.seed : null,
          ...outcome,
          optimum,
          ratio: computeCostRatio(optimum, outcome.weightedCompletion),
          flowRatio: computeFlowRatio(optimum, outcome),
        };
      }),
    ),
  );
  const comparison: Comparison = {
    ...conditions,
    jobs: jobs.length,
    batches: batchOptima.length,
    seeds: findMax(simulationsByVariant, ({ length }) => length),
    arrivals: !batchSize && hasReleaseTimes(jobs),
    weighted: !hasEqualWeights(jobs),
    optimum: computeMeanOptimum(batchOptima),
    policies: sortByFlowRatio(
      variants.map((variant, variantIndex) => createGroupedResult(variant, getAt(rows, variantIndex))),
    ),
  };
  return { comparison, rows: rows.flat(2) };
}

/** Ranks only the variants that occur in every scenario, since recorded runs have their own settings. */
function rankAcrossComparisons({ scenarios }: Experiment, comparisons: readonly Comparison[]): readonly PolicyResult[] {
  if (comparisons.length === 1) return getAt(comparisons, 0).policies;
  const results = getAt(scenarios, 0).variants.flatMap((variant) => {
    const options = formatPolicyOptions(variant);
    const scoresByInput = new Map<number, Score[]>();
    for (const [index, { policies }] of comparisons.entries()) {
      const result = policies.find((other) => other.options === options);
      if (!result) return [];
      scoresByInput.getOrInsertComputed(getAt(scenarios, index).inputIndex, () => []).push(result);
    }
    const means = [...scoresByInput.values()].map((scores) => computeMeanScore(scores, 'geometric'));
    return createPolicyResult(variant, means, 'geometric');
  });
  return sortByFlowRatio(results);
}

// Simulates a sample repeatedly, with runtimes drawn from each job's predicted distribution.
import type { Settings } from '../model/settings.ts';
import {
  type PredictionInterval,
  type QuantileFunction,
  toPredictionInterval,
} from '../policies/prediction/estimate.ts';
import { getAt, sortIndexesBy } from '../util/arrays.ts';
import { createSeededRandom } from '../util/random.ts';
import type { SampledJob } from './sample.ts';
import { getElapsedTime, type SampleSimulation, simulateSample } from './sample-simulation.ts';

/**
 * The bounds on the number of simulations. With five simulations, the minimum and maximum results bound an 80%
 * interval.
 */
const SIMULATION_COUNT = { min: 5, max: 45 } as const;

/**
 * The correlation between prediction errors: predictions share training data, and machine load slows all jobs equally.
 */
const CORRELATION = 0.3;

/** Runs as many simulations as fit in `maxSteps` engine steps. At least one job in `sample` must have a runtime. */
export function runMonteCarlo(sample: readonly SampledJob[], settings: Settings, maxSteps: number): SampleSimulation[] {
  const knownRuntimes = sample.flatMap(({ job }) => job.runtime ?? []);
  const runtimes = sample.map(({ job }, index): QuantileFunction => {
    // A job without a prediction uses another job's total runtime as its remaining time.
    const runtime =
      job.runtime ?? ((probability) => job.survived + getAt(knownRuntimes, index % knownRuntimes.length)(probability));
    return (probability) => Math.max(getElapsedTime(job), runtime(probability));
  });
  const simulateAtQuantiles = (getProbability: (index: number) => number) => {
    const sampledRuntimes = runtimes.map((runtime, index) => runtime(getProbability(index)));
    return simulateSample(sample, sampledRuntimes, settings);
  };
  const { steps } = simulateAtQuantiles(() => 0.5);
  const count = Math.max(SIMULATION_COUNT.min, Math.min(SIMULATION_COUNT.max, Math.floor(maxSteps / steps)));
  const random = createSeededRandom(1);
  const probabilities = sample.map(() => sampleCorrelatedProbabilities(count, random));
  return Array.from({ length: count }, (_, simulationIndex) =>
    simulateAtQuantiles((index) => getAt(getAt(probabilities, index), simulationIndex)),
  );
}

const computeLogit = (probability: number) => Math.log(probability / (1 - probability));

/**
 * Latin hypercube sampling: returns `count` evenly spaced probabilities, one per simulation. The permutation is random
 * but biased toward ascending order, which correlates the jobs.
 */
function sampleCorrelatedProbabilities(count: number, random: () => number): number[] {
  const strata = Array.from({ length: count }, (_, simulationIndex) => (simulationIndex + 0.5) / count);
  const computeScore = (sharedProbability: number) =>
    Math.sqrt(CORRELATION) * computeLogit(sharedProbability) + Math.sqrt(1 - CORRELATION) * computeLogit(random());
  const probabilities: number[] = [];
  for (const [rank, simulationIndex] of sortIndexesBy(strata, computeScore).entries())
    probabilities[simulationIndex] = getAt(strata, rank);
  return probabilities;
}

/** Returns the median and 80% interval of `values`, or null if at least half of them are NaN. */
export function computePredictionInterval(values: readonly number[]): PredictionInterval | null {
  const sorted = Float64Array.from(values.filter((value) => !Number.isNaN(value))).sort();
  if (2 * sorted.length <= values.length) return null;
  return toPredictionInterval((probability) => {
    const position = Math.max(0, Math.min(sorted.length - 1, probability * sorted.length - 0.5));
    const [below, above] = [getAt(sorted, Math.floor(position)), getAt(sorted, Math.ceil(position))];
    return below + (position % 1) * (above - below);
  });
}

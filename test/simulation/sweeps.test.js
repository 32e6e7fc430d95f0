import { describe, expect, test } from 'vitest';
import { compare } from '../../src/library/compare.ts';
import { simulate } from '../../src/library/simulate.ts';
import { recommendPolicy } from '../../src/report/experiments/recommendation.ts';
import { generateWorkload } from '../../src/simulation/generate.ts';
import { computeMetrics } from '../../src/simulation/metrics.ts';
import { addEstimateNoise, filterByWindow, TIME_WINDOW } from '../../src/simulation/workload-transforms.ts';
import { computeBScalingCost, computeOptimalCost } from '../../src/theory/exact-costs.ts';
import { computeConfidenceInterval, computeMean } from '../../src/util/statistics.ts';
import { createJobs } from '../helpers/workloads.js';

const jobs = generateWorkload('lognormal', { jobs: 30 });
const others = generateWorkload('pareto', { jobs: 20 });

test('computes the metrics of a two-job schedule', () => {
  const workload = createJobs({ runtime: 20, cpus: 2 }, { runtime: 5, release: 10, weight: 3 });
  expect(computeMetrics(workload, [20, 25], 2)).toEqual({
    weightedCompletion: 95,
    weightedFlow: 65,
    meanFlow: 17.5,
    weightedMeanFlow: 16.25,
    p95Flow: 20,
    worstFlow: 20,
    makespan: 25,
    meanWait: 5,
    slowdown: 2,
    boundedSlowdown: 1.25,
    utilisation: 0.9,
  });
});

test.for([
  [2, 12.706],
  [6, 2.571],
  [11, 2.228],
  [101, 1.984],
])("the interval of %i values follows Student's t", ([count, t]) => {
  const values = Array.from({ length: count }, (_, index) => index);
  const standardError = Math.sqrt((count + 1) / 12);
  expect((computeConfidenceInterval(values).high - computeMean(values)) / standardError).toBeCloseTo(t, 2);
});

describe('a sweep', () => {
  test('has a simulation for each combination, and seeds only where they matter', () => {
    const policies = ['fifo', 'b-scaling', 'random-scaling'];
    const { simulations, comparisons } = compare({ jobs, others }, { policies, cores: [1, 2], base: [2, 4], seeds: 3 });
    const countSimulations = (name) => simulations.filter(({ policy }) => policy.name === name).length;
    expect(policies.map(countSimulations)).toEqual([4, 8, 24]);
    expect(comparisons.map(({ workload, cores }) => `${workload} ${cores}`)).toEqual([
      'jobs 1',
      'jobs 2',
      'others 1',
      'others 2',
    ]);
  });

  test('has rows that simulate reproduces', () => {
    const arriving = generateWorkload('pareto', { jobs: 30, arrivalRate: 0.5 });
    const options = {
      policies: ['sjf', 'random-scaling'],
      noise: [0.5, 2],
      load: [1, 3],
      firstBudget: [1, 2],
      seeds: 2,
    };
    for (const { policy, seed, noise, load, weightedCompletion } of compare(arriving, options).simulations) {
      const { name, base, firstBudget } = policy;
      const repeated = simulate(arriving, { policy: name, base, firstBudget, seed, noise, load });
      expect(repeated.weightedCompletion).toBe(weightedCompletion);
    }
  });

  test('ranks a random policy by its mean over the seeds, with the base that was given', () => {
    const { policies, simulations } = compare(jobs, { policies: ['random-scaling'], base: 4 });
    const costs = simulations.map((row) => row.weightedCompletion);
    expect(new Set(costs).size).toBe(20);
    expect(policies).toMatchObject([
      {
        policy: { base: 4 },
        weightedCompletion: computeMean(costs),
        intervals: { weightedCompletion: computeConfidenceInterval(costs) },
      },
    ]);
  });

  test("keeps the optimum's uncertainty out of a confidence interval", () => {
    const weighted = generateWorkload('lognormal', { jobs: 60, maxWeight: 9, arrivalRate: 2 });
    const ignoresSeed = () => ({ name: 'constant', rank: () => 0 });
    const [{ ratio, intervals }] = compare(weighted, { policies: [ignoresSeed], cores: 3, seeds: 3 }).policies;
    expect(ratio.low).toBeLessThan(ratio.high - 1e-4);
    expect(intervals.ratio.low).toBeCloseTo(ratio.high, 9);
    expect(intervals.ratio.high).toBeCloseTo(ratio.high, 9);
  });

  test('has a row for each batch, and the geometric mean of their ratios', () => {
    const { policies, simulations } = compare(jobs, { policies: ['fifo'], batch: 20 });
    expect(simulations).toMatchObject([
      { batch: 1, jobs: 20 },
      { batch: 2, jobs: 10 },
    ]);
    expect(policies[0].ratio.high).toBeCloseTo(Math.sqrt(simulations[0].ratio.high * simulations[1].ratio.high), 9);
  });

  test('leaves the baselines out unless they are named', () => {
    const names = new Set(compare(others, { seeds: 1 }).policies.map(({ policy }) => policy.name));
    expect([...names].sort()).toEqual(['adaptive-scaling', 'b-scaling', 'fifo', 'learned', 'random-scaling', 'wsetf']);
  });
});

describe('advice', () => {
  const createResults = (ratios) =>
    Object.entries(ratios).map(([name, high]) => ({
      policy: { name },
      options: `--policy ${name}`,
      flowRatio: { high },
    }));
  const getRecommendedPolicy = (ratios, recordedBy) =>
    recommendPolicy(createResults(ratios), recordedBy).recommended.policy.name;

  test('prefers the default unless another policy is more than 5% better', () => {
    expect(getRecommendedPolicy({ wsetf: 1.5, 'adaptive-scaling': 1.55 })).toBe('adaptive-scaling');
    expect(getRecommendedPolicy({ wsetf: 1.5, 'adaptive-scaling': 1.6 })).toBe('wsetf');
  });

  test('always prefers the default for a single recorded run', () => {
    expect(getRecommendedPolicy({ fifo: 1, 'adaptive-scaling': 2 }, 'run')).toBe('adaptive-scaling');
  });
});

test('noise is log-normal, and determined by the seed', () => {
  const input = { jobs: generateWorkload('uniform', { jobs: 5000 }), history: [] };
  const getLogErrors = (sigma, seed) =>
    addEstimateNoise(input, sigma, seed).jobs.map((job) => Math.log(job.estimate / job.runtime));
  const errors = getLogErrors(0.8, 1);
  expect(computeMean(errors)).toBeCloseTo(0, 1);
  expect(Math.sqrt(computeMean(errors.map((error) => error ** 2)))).toBeCloseTo(0.8, 1);
  expect(getLogErrors(0.8, 1)).toEqual(errors);
  expect(getLogErrors(0.8, 2)).not.toEqual(errors);
  expect(new Set(getLogErrors(0, 1))).toEqual(new Set([0]));
});

test('a window keeps the jobs that arrive in it, and their dependencies on one another', () => {
  const chain = createJobs(
    [0, 60, 90, 120].map((release, index) => ({ runtime: 1, release, after: [0, 1, 2].slice(0, index) })),
  );
  expect(filterByWindow(chain, TIME_WINDOW.read('1m..2m'))).toMatchObject([
    { release: 0, after: [] },
    { release: 30, after: [0] },
  ]);
  expect(TIME_WINDOW.read('..1m')).toEqual([0, 60]);
  expect(TIME_WINDOW.read('1m..')).toEqual([60, Infinity]);
  expect(TIME_WINDOW.read('2m..1m')).toBeUndefined();
  expect(TIME_WINDOW.read('1m')).toBeUndefined();
});

test.for([
  [1000, 5.979],
  [20_000, 6.09],
])('the worst case of b-scaling with %i jobs reaches a ratio of %f', ([jobCount, minRatio]) => {
  const byRuntime = Map.groupBy(generateWorkload('worst-b-scaling', { jobs: jobCount }), ({ runtime }) => runtime);
  const groups = [...byRuntime].map(([runtime, { length }]) => ({ runtime, weight: 1, count: length }));
  expect(computeBScalingCost(groups, 3) / computeOptimalCost(groups)).toBeGreaterThan(minRatio);
});

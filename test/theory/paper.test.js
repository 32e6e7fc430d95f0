import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { computeOptimum } from '../../src/optimum/optimum.ts';
import { generateWorkload } from '../../src/simulation/generate.ts';
import { simulateAcrossSeeds } from '../../src/simulation/trials.ts';
import { BOUNDS, evaluateBound, findOptimalBase } from '../../src/theory/bounds.ts';
import {
  computeBScalingCost,
  computeExpectedRandomScalingCost,
  computeOptimalCost,
  toJobGroups,
} from '../../src/theory/exact-costs.ts';
import { createBScalingWorstCase, createRandomScalingWorstCase } from '../../src/theory/worst-cases.ts';
import {
  assertProperty,
  computeCostRatio,
  createJobs,
  createWorkloadArbitrary,
  simulateJobs,
} from '../helpers/workloads.js';

test.each([
  ['oneCore', 3, 6.196],
  ['randomized', 8.157, 3.031],
  ['releases', (9 + Math.sqrt(17)) / 8, 9.915],
  ['severalCores', (3 + Math.sqrt(6)) / 3, 9.899],
])('the bound %s is least at base %d, where it is %d', (name, base, value) => {
  expect(findOptimalBase(BOUNDS[name])).toBeCloseTo(base, 3);
  expect(evaluateBound(BOUNDS[name], base)).toBeCloseTo(value, 3);
});

describe("b-scaling's worst case (Theorem 4.6)", () => {
  test('costs 5.980 times the optimum on 994 jobs', () => {
    const jobs = generateWorkload('worst-b-scaling');
    expect(jobs).toHaveLength(994);
    expect(computeCostRatio(jobs, { strict: true, firstBudget: 3 ** -6 })).toBeCloseTo(5.98, 3);
  });

  test('has the cost that the closed form gives', () => {
    const { cost } = simulateJobs(generateWorkload('worst-b-scaling', { jobs: 200, levels: 12 }), {
      strict: true,
      firstBudget: 0,
    });
    expect(cost / computeBScalingCost(createBScalingWorstCase(3, 12, 200), 3)).toBeCloseTo(1, 8);
  });

  test.each([
    [20, 6.138],
    [300, 6.196],
  ])('with %i levels tends to %d', (levels, limit) => {
    const groups = createBScalingWorstCase(3, levels, 1e90);
    expect(computeBScalingCost(groups, 3) / computeOptimalCost(groups)).toBeCloseTo(limit, 3);
  });
});

describe('random-scaling (Lemma 4.7)', () => {
  test('has the expected cost of the sum over pairs', () =>
    assertProperty(
      fc.property(createWorkloadArbitrary({ releases: false }), fc.constantFrom(2, 8.16), (jobs, b) => {
        const ln = Math.log;
        const f = (a) => (1 + a) / 2 + 2 / ln(b) + ((a - 1) * (1 - ln(a))) / (2 * ln(b));
        const sorted = jobs.map(({ runtime, weight: w }) => ({ w, s: runtime / w })).sort((j, k) => j.s - k.s);
        let expected = 0;
        for (const [index, j] of sorted.entries()) {
          expected += j.w ** 2 * j.s * (1 + 1 / ln(b));
          for (const k of sorted.slice(index + 1)) expected += j.w * k.w * j.s * f(Math.min(b, k.s / j.s));
        }
        expect(computeExpectedRandomScalingCost(toJobGroups(jobs), b) / expected).toBeCloseTo(1, 8);
      }),
    ));

  test('reaches that cost on average in the engine', () => {
    const jobs = createJobs(1, { runtime: 7, weight: 3 }, 2.5, { runtime: 40, weight: 0.5 }, 11);
    const settings = applyDefaultSettings({ policy: 'random-scaling', cores: 1, strict: true, firstBudget: 0 });
    const { exact, confidenceInterval } = simulateAcrossSeeds(jobs, settings, 4000);
    expect(confidenceInterval.low).toBeLessThan(exact);
    expect(confidenceInterval.high).toBeGreaterThan(exact);
    expect(confidenceInterval.high / confidenceInterval.low).toBeLessThan(1.03);
  });

  test('tends to 3.031 on its worst case (Theorem 4.9)', () => {
    const groups = createRandomScalingWorstCase(8.16, 60, 9000, 1e80);
    expect(computeExpectedRandomScalingCost(groups, 8.16) / computeOptimalCost(groups)).toBeCloseTo(3.031, 3);
  });
});

test('fluid WSETF costs 2·OPT − Σ w·p (Lemma 5.3)', () =>
  assertProperty(
    fc.property(createWorkloadArbitrary({ releases: false }), (jobs) => {
      const expected =
        2 * computeOptimum(jobs, 1).optimum.lower - jobs.reduce((sum, job) => sum + job.weight * job.runtime, 0);
      expect(simulateJobs(jobs, { policy: 'wsetf', strict: true }).cost / expected).toBeCloseTo(1, 8);
    }),
  ));

test.each([
  { jobs: 3, epsilon: 1, base: 3 },
  { jobs: 20, epsilon: 0.5, base: 2 },
  { jobs: 100, epsilon: 0.05, base: 3 },
  { jobs: 40, epsilon: 0.2, base: 8.16, against: 'random-scaling' },
])('the adversary forces 3 − ε (Theorem 3.1): %j', (options) => {
  const { base, against: policy, epsilon } = options;
  expect(
    computeCostRatio(generateWorkload('adversary', options), { policy, base, strict: true }),
  ).toBeGreaterThanOrEqual(3 - epsilon);
});

test.each([10, 100, 1000])("FIFO's ratio grows with the jobs (Proposition 2.1): %i", (jobs) => {
  expect(computeCostRatio(generateWorkload('worst-fifo', { jobs }), { policy: 'fifo' })).toBeGreaterThan(0.6 * jobs);
});

import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { computeLagrangianBound } from '../../src/optimum/lagrangian-bound.ts';
import { computeLowerBound } from '../../src/optimum/lower-bounds.ts';
import { computeOptimum } from '../../src/optimum/optimum.ts';
import { generateWorkload } from '../../src/simulation/generate.ts';
import { computeBruteForceCost } from '../helpers/brute-force.js';
import { assertProperty, createJobs, createWorkloadArbitrary } from '../helpers/workloads.js';

const ROUNDING = 1e-9;
const createSmallWorkloadArbitrary = (shape) =>
  createWorkloadArbitrary({ ...shape, max: 5, runtime: fc.integer({ min: 1, max: 4 }) }).map((jobs) =>
    jobs.map((job) => ({ ...job, release: job.release % 6 })),
  );

test.each([
  ['one core, no releases', 1, { releases: false }],
  ['several cores, equal weights', 3, { releases: false, weights: false }],
  ['one core, equal weights, releases', 1, { weights: false }],
  ['several cores, weights', 2, { releases: false }],
  ['one core, weights, releases', 1, {}],
])('%s: exact, and equal to brute force', (_, cores, shape) =>
  assertProperty(
    fc.property(createSmallWorkloadArbitrary(shape), (jobs) => {
      const best = expect.closeTo(computeBruteForceCost(jobs, { cores }), 8);
      expect(computeOptimum(jobs, cores).optimum).toMatchObject({ lower: best, upper: best, exact: true });
    }),
    60,
  ),
);

test('no lower bound is above brute force', () =>
  assertProperty(
    fc.property(createSmallWorkloadArbitrary(), fc.integer({ min: 1, max: 3 }), (jobs, cores) => {
      const bounds = [
        computeLowerBound(jobs, cores),
        computeLagrangianBound(jobs, cores),
        computeOptimum(jobs, cores).optimum.lower,
      ];
      expect(Math.max(...bounds)).toBeLessThan(computeBruteForceCost(jobs, { cores }) + ROUNDING);
    }),
    80,
  ));

test('the upper bound is the cost of a schedule that respects releases and dependencies', () =>
  assertProperty(
    fc.property(createSmallWorkloadArbitrary(), fc.integer({ min: 1, max: 3 }), (independent, cores) => {
      const jobs = independent.map((job, index) => ({ ...job, after: index % 2 ? [index - 1] : [] }));
      const { optimum, simulate } = computeOptimum(jobs, cores);
      const slices = [];
      const completions = simulate((slice) => slices.push(slice));
      for (const [index, { runtime, release, after }] of jobs.entries()) {
        const jobSlices = slices.filter((slice) => slice.job === index);
        expect(jobSlices.reduce((sum, slice) => sum + slice.ended - slice.started, 0)).toBeCloseTo(runtime);
        expect(jobSlices[0].started).toBeGreaterThanOrEqual(
          Math.max(release, ...after.map((other) => completions[other])),
        );
      }
      expect(optimum.upper).toBeCloseTo(jobs.reduce((sum, job, index) => sum + job.weight * completions[index], 0));
      const best = computeBruteForceCost(jobs, { cores });
      expect(best).toBeLessThan(optimum.upper + ROUNDING);
      expect(best).toBeGreaterThan(optimum.lower - ROUNDING);
    }),
    60,
  ));

test.each([
  [3, {}, 'assignment-search'],
  [1, { arrivalRate: 0.5 }, 'order-search'],
])('12 weighted jobs on %i cores with %j are solved exactly', (cores, options, method) => {
  const jobs = generateWorkload('lognormal', { jobs: 12, maxWeight: 5, ...options });
  expect(computeOptimum(jobs, cores).optimum).toMatchObject({ exact: true, method });
});

test.each(['pareto', 'lognormal', 'uniform'])('200 weighted %s jobs on 4 cores get an interval under 2%', (family) => {
  for (const seed of [1, 2, 3]) {
    const { lower, upper } = computeOptimum(generateWorkload(family, { jobs: 200, maxWeight: 10, seed }), 4).optimum;
    expect(upper / lower).toBeLessThan(1.02);
  }
});

test('an open interval is not reported as exact', () => {
  const { lower, upper, exact } = computeOptimum(
    generateWorkload('uniform', { jobs: 40, maxWeight: 9, arrivalRate: 1 }),
    3,
  ).optimum;
  expect(lower).toBeLessThan(upper);
  expect(exact).toBe(false);
});

test('an empty workload has cost 0', () => {
  expect(computeOptimum(createJobs(), 2).optimum).toMatchObject({ lower: 0, upper: 0, exact: true });
});

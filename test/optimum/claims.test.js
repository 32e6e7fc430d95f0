import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { computeLowerBoundWithClaims } from '../../src/optimum/claim-bounds.ts';
import { Demand } from '../../src/optimum/demand.ts';
import { computeOptimum } from '../../src/optimum/optimum.ts';
import { computeBruteForceCost } from '../helpers/brute-force.js';
import { createClaimWorkloadArbitrary, expectWithinPool } from '../helpers/claims.js';
import { assertProperty, createJobs } from '../helpers/workloads.js';

const ROUNDING = 1e-9;
const POOL = { cores: 4, totalMemory: 10, resources: { net: 2, db: 1 } };

const sumAmounts = (jobs, getAmount) => jobs.reduce((sum, job) => sum + (getAmount(job) ?? 0), 0);

test('the interval contains the brute-force optimum', () =>
  assertProperty(
    fc.property(createClaimWorkloadArbitrary(5), (jobs) => {
      const best = computeBruteForceCost(jobs, POOL);
      // The `lower` of the optimum is capped at its `upper`, which could hide a wrong bound, so the bound is tested
      // directly.
      expect(computeLowerBoundWithClaims(jobs, new Demand(jobs, POOL))).toBeLessThan(best + ROUNDING);
      expect(computeOptimum(jobs, POOL).optimum.upper).toBeGreaterThan(best - ROUNDING);
    }),
    200,
  ));

test('the upper bound is the cost of a feasible schedule', () =>
  assertProperty(
    fc.property(createClaimWorkloadArbitrary(12), (jobs) => {
      const { optimum, simulate } = computeOptimum(jobs, POOL);
      const slices = [];
      const completions = simulate((slice) => slices.push(slice));
      expectWithinPool(jobs, slices, POOL);
      expect(sumAmounts([...jobs.keys()], (job) => jobs[job].weight * completions[job])).toBeCloseTo(optimum.upper, 8);
      for (const [index, { runtime, release, after }] of jobs.entries()) {
        const jobSlices = slices.filter((slice) => slice.job === index);
        expect(sumAmounts(jobSlices, ({ started, ended }) => ended - started)).toBeCloseTo(runtime, 8);
        expect(jobSlices[0].started).toBeGreaterThanOrEqual(
          Math.max(release, ...after.map((other) => completions[other])),
        );
      }
    }),
    40,
  ));

test.each([
  [
    'two narrow jobs go before a wide one',
    createJobs({ runtime: 4, cpus: 4 }, { runtime: 1, cpus: 2 }, { runtime: 1, cpus: 2 }),
    7,
  ],
  ['jobs of three cores never share four', createJobs({ runtime: 1, cpus: 3 }, { runtime: 2, cpus: 3 }), 4],
  ['only two claims of 4 fit in 10', createJobs(Array(3).fill({ runtime: 1, memory: 4 })), 4],
  [
    'the waits for separate resources add up',
    createJobs(Array(2).fill({ runtime: 1, needs: { db: 1 } }), Array(2).fill({ runtime: 1, needs: { net: 2 } })),
    6,
  ],
])('exact where %s', (_, jobs, cost) => {
  expect(computeOptimum(jobs, POOL).optimum).toMatchObject({ lower: cost, upper: cost, exact: true });
});

test('memory claims are ignored in a pool without totalMemory', () => {
  expect(computeOptimum(createJobs(Array(3).fill({ runtime: 1, memory: 1e12 })), { cores: 4 }).optimum.upper).toBe(3);
});

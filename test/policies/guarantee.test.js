import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { getRatioGuarantee } from '../../src/policies/guarantee.ts';
import { computeExpectedRandomScalingCost, computeOptimalCost, toJobGroups } from '../../src/theory/exact-costs.ts';
import { assertProperty, computeCostRatio, createJobs, createWorkloadArbitrary } from '../helpers/workloads.js';

const computeGuarantee = (jobs, overrides) => getRatioGuarantee(applyDefaultSettings({ cores: 1, ...overrides }), jobs);

test.each([
  [{}, { releases: false }],
  [{ strict: true, firstBudget: 0 }, { releases: false }],
  [{ strict: true }, {}],
  [{ cores: 3 }, { releases: false, weights: false }],
  [
    { cores: 3, strict: true },
    { releases: false, weights: false },
  ],
  [{ policy: 'wsetf', strict: true }, {}],
  [
    { policy: 'wsetf', strict: true, cores: 3 },
    { releases: false, weights: false },
  ],
])('no instance is above the guarantee of %j on %j', (overrides, shape) =>
  assertProperty(
    fc.property(createWorkloadArbitrary({ ...shape, max: 10 }), fc.constantFrom(1.64, 2, 3, 8), (jobs, base) => {
      expect(computeCostRatio(jobs, { ...overrides, base })).toBeLessThanOrEqual(
        computeGuarantee(jobs, { ...overrides, base }).ratio,
      );
    }),
  ),
);

test("no instance's expected cost is above the guarantee of random-scaling", () =>
  assertProperty(
    fc.property(createWorkloadArbitrary({ releases: false, max: 60 }), (jobs) => {
      const ratio = computeExpectedRandomScalingCost(toJobGroups(jobs), 8.16) / computeOptimalCost(toJobGroups(jobs));
      expect(ratio).toBeLessThanOrEqual(computeGuarantee(jobs, { policy: 'random-scaling' }).ratio);
    }),
  ));

test.each([
  [{ policy: 'fifo' }, [2, 3], 'never interrupts'],
  [{ policy: 'learned' }, [2, 3], 'does not cover'],
  [{ policy: 'wsetf' }, [2, 3], 'fluid rule'],
  [{ policy: 'random-scaling', cores: 2 }, [2, 3], 'one core'],
  [{}, [2, 0.5], 'shorter than the first budget'],
  [{}, [2, { runtime: 3, release: 1 }], '--strict'],
  [{}, [2, { runtime: 3, restart: false }], 'restart: false'],
  [{}, [2, { runtime: 3, after: [0] }], 'dependencies'],
  [{ cores: 2 }, [2, { runtime: 3, weight: 2 }], 'unequal weights'],
])('%j on %j has no guarantee, and says why', (overrides, jobs, reason) => {
  expect(computeGuarantee(createJobs(jobs), overrides)).toEqual({ ratio: null, note: expect.stringContaining(reason) });
});

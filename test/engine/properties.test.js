import * as fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { computeOptimum } from '../../src/optimum/optimum.ts';
import { checkEachRun, createWorkloadArbitrary, sampleArbitrary, simulateJobs } from '../helpers/workloads.js';

const EPSILON = 1e-7;

const VARIANTS = [
  { policy: 'fifo' },
  { policy: 'b-scaling' },
  { policy: 'b-scaling', base: 1.5, strict: true },
  { policy: 'b-scaling', launchCost: 0.3 },
  { policy: 'random-scaling', seed: 7 },
  { policy: 'wsetf', quantum: 0.5 },
  { policy: 'wsetf', quantum: 0.5, maxSuspended: 1 },
  { policy: 'wsetf', quantum: 0.5, launchCost: 0.3 },
  { policy: 'wsetf', quantum: 0.5, suspendMemory: 1 },
  { policy: 'learned' },
  { policy: 'learned', maxSuspended: 2 },
  { policy: 'learned', suspendMemory: 2 },
  { policy: 'learned', preempt: 'kill' },
  { policy: 'adaptive-scaling' },
];

/** Some jobs cannot restart, some wait for an earlier one, and each holds a byte while suspended. */
const anyEdgeCaseWorkload = fc
  .tuple(createWorkloadArbitrary({ max: 10 }), fc.iterator(fc.nat(20), { minLength: Infinity }))
  .map(([jobs, draws]) =>
    jobs.map((job, index) => {
      const draw = draws.next().value;
      return { ...job, memory: 1, restart: draw % 7 !== 3, after: draw < index ? [draw] : [] };
    }),
  );

function expectNoOverlap(slices) {
  const sorted = slices.toSorted((a, b) => a.started - b.started || a.ended - b.ended);
  const overlapping = sorted.filter((slice, index) => index > 0 && slice.started < sorted[index - 1].ended - EPSILON);
  expect(overlapping).toEqual([]);
}

/** Every policy runs on the same instances, so that each optimum is computed once. */
const INSTANCES = (await sampleArbitrary(fc.tuple(anyEdgeCaseWorkload, fc.integer({ min: 1, max: 4 })), 40)).map(
  ([jobs, cores]) => ({
    jobs,
    cores,
    lowerBound: computeOptimum(jobs, cores).optimum.lower,
  }),
);

describe.each(VARIANTS)('%j', (variant) => {
  let runs;
  beforeAll(() => {
    runs = INSTANCES.map((instance) => ({
      ...instance,
      ...simulateJobs(instance.jobs, { ...variant, cores: instance.cores }),
    }));
  });
  const checkAllRuns = (check) => checkEachRun(runs, check);

  test('never has more attempts than cores, nor one job twice at once', () =>
    checkAllRuns(({ jobs, cores, slices }) => {
      expect(slices.filter(({ core }) => !(core >= 0 && core < cores))).toEqual([]);
      for (let core = 0; core < cores; core++) expectNoOverlap(slices.filter((slice) => slice.core === core));
      for (const job of jobs.keys()) expectNoOverlap(slices.filter((slice) => slice.job === job));
    }));

  test('ends every job once, after its release and its dependencies', () =>
    checkAllRuns(({ jobs, slices, completions, attempts, log }) => {
      for (const [index, { release, after, restart }] of jobs.entries()) {
        const start = slices.find((slice) => slice.job === index).started;
        expect(start + EPSILON).toBeGreaterThan(Math.max(release, ...after.map((other) => completions[other])));
        expect(log.filter(({ job, outcome }) => job === index && outcome === 'finished')).toHaveLength(1);
        if (!restart) expect(attempts[index]).toBe(1);
      }
    }));

  test('costs at least the lower bound, and accounts for all its time', () =>
    checkAllRuns(({ jobs, lowerBound, cost, slices, wasted }) => {
      const sumAll = (amounts) => amounts.reduce((sum, amount) => sum + amount, 0);
      expect(cost * (1 + EPSILON)).toBeGreaterThan(lowerBound);
      expect(sumAll(slices.map(({ started, ended }) => ended - started))).toBeCloseTo(
        wasted + sumAll(jobs.map((job) => job.runtime)),
        5,
      );
    }));
});

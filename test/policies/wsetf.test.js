import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { assertProperty, createJobs, createWorkloadArbitrary, simulateJobs } from '../helpers/workloads.js';

const policy = 'wsetf';

test('each job starts once, and no work is lost', () => {
  const { attempts, wasted, completions } = simulateJobs(createJobs(30, 20, 1), { policy });
  expect([...attempts]).toEqual([1, 1, 1]);
  expect(wasted).toBe(0);
  expect(completions[0]).toBeCloseTo(51);
});

test('an arrival gets a core at once', () => {
  expect(simulateJobs(createJobs(1000, { runtime: 1, release: 500.01 }), { policy }).completions[1]).toBeCloseTo(
    501.01,
  );
});

test('switches grow with the logarithm of the runtime', () => {
  const countSlices = (runtime) => simulateJobs(createJobs(runtime, runtime), { policy }).slices.length;
  expect(countSlices(1e6)).toBeLessThan(2.5 * countSlices(1e3));
});

test.each([0, 1, 3])('no more than --max-suspended %i jobs are held', (maxSuspended) => {
  const cores = 2;
  const { slices, completions } = simulateJobs(createJobs(9, 8, 7, 6, 5, 4, 3, 2), { policy, cores, maxSuspended });
  const starts = completions.map((_, job) => slices.find((slice) => slice.job === job).started);
  const countLiveJobs = (time) => starts.filter((start, job) => start <= time && time < completions[job]).length;
  expect(Math.max(...starts.map(countLiveJobs))).toBe(cores + maxSuspended);
});

test('the cost stays within 5% of the fluid rule', () =>
  assertProperty(
    fc.property(createWorkloadArbitrary(), fc.integer({ min: 1, max: 4 }), (jobs, cores) => {
      const ratio =
        simulateJobs(jobs, { policy, cores }).cost / simulateJobs(jobs, { policy, cores, strict: true }).cost;
      expect(Math.abs(ratio - 1)).toBeLessThan(0.05);
    }),
  ));

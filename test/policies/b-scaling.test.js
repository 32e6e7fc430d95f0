import { expect, test } from 'vitest';
import { createJobs, simulateJobs } from '../helpers/workloads.js';

const getBudgets = (job, { log }) => log.filter((attempt) => attempt.job === job).map(({ budget }) => budget);

test('a short job overtakes a long one', () => {
  expect(simulateJobs(createJobs(5, 0.5))).toMatchObject({ completions: [6.5, 1.5], cost: 8, kills: 1, wasted: 1 });
});

test('a job that ends exactly at its budget is complete', () => {
  expect(simulateJobs(createJobs(1, 1))).toMatchObject({ completions: [1, 2], kills: 0 });
});

test('no job is killed while none waits, except under --strict', () => {
  expect(simulateJobs(createJobs(20))).toMatchObject({ completions: [20], kills: 0 });
  expect(simulateJobs(createJobs(20), { strict: true })).toMatchObject({ completions: [33], kills: 3 });
});

test('strict probes have no limit once every job has a core', () => {
  expect(simulateJobs(createJobs(20, 30), { strict: true, cores: 2 })).toMatchObject({
    completions: [20, 30],
    kills: 0,
  });
});

test('a job starts at the lowest rank whose budget reaches the first budget', () => {
  const schedule = simulateJobs(createJobs({ runtime: 5, weight: 18 }, { runtime: 1, weight: 0.5 }), { strict: true });
  expect(getBudgets(0, schedule)).toEqual([expect.closeTo(2), expect.closeTo(6)]);
  expect(getBudgets(1, schedule)).toEqual([expect.closeTo(1.5)]);
});

test('an arrival never interrupts a probe', () => {
  expect(simulateJobs(createJobs(10, { runtime: 0.5, release: 1.5 })).completions).toEqual([13.5, 3.5]);
});

test('a job with restart: false is never preempted', () => {
  expect(simulateJobs(createJobs({ runtime: 50, restart: false }, 1))).toMatchObject({
    completions: [50, 51],
    kills: 0,
  });
});

test('a launch cost holds the core but not the budget', () => {
  expect(simulateJobs(createJobs(1, 1), { launchCost: 0.25 })).toMatchObject({ completions: [1.25, 2.5], kills: 0 });
});

test('random-scaling is deterministic for one seed, and differs for another', () => {
  const getCompletions = (seed) =>
    simulateJobs(createJobs(40, 7, 300, 2, 19), { policy: 'random-scaling', seed }).completions;
  expect(getCompletions(1)).toEqual(getCompletions(1));
  expect(getCompletions(1)).not.toEqual(getCompletions(2));
});

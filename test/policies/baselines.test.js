import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  assertProperty,
  computeCostRatio,
  createJobs,
  createWorkloadArbitrary,
  simulateJobs,
} from '../helpers/workloads.js';

/** Creates jobs whose estimate defaults to their true runtime. */
const createEstimatedJobs = (...jobs) => createJobs(...jobs).map((job) => ({ estimate: job.runtime, ...job }));
const getCompletions = (jobs, overrides) => simulateJobs(jobs, overrides).completions;

test('sjf takes the shortest first, and lpt the longest', () => {
  const jobs = createEstimatedJobs(9, 0.5, 4, 30);
  expect(getCompletions(jobs, { policy: 'sjf' })).toEqual([13.5, 0.5, 4.5, 43.5]);
  expect(getCompletions(jobs, { policy: 'lpt' })).toEqual([39, 43.5, 43, 30]);
  expect(getCompletions(jobs, { policy: 'lpt', cores: 2 })).toEqual([9, 13.5, 13, 30]);
});

test('sjf orders by estimate, and never preempts', () => {
  const jobs = createEstimatedJobs({ runtime: 1, estimate: 20 }, 10, { runtime: 2, release: 1 });
  expect(getCompletions(jobs, { policy: 'sjf' })).toEqual([13, 10, 12]);
});

test.for(['sjf', 'lpt', 'srpt'])('%s runs jobs without an estimate last, in submission order', (policy) => {
  expect(getCompletions([...createJobs(3, 1), ...createEstimatedJobs(2)], { policy })).toEqual([5, 6, 2]);
});

describe('srpt', () => {
  test('suspends a job for an arrival with less remaining time', () => {
    const jobs = createEstimatedJobs(
      10,
      { runtime: 3, release: 2 },
      { runtime: 1, release: 3 },
      { runtime: 7, release: 4 },
    );
    expect(simulateJobs(jobs, { policy: 'srpt' })).toMatchObject({ completions: [21, 6, 4, 13], kills: 0 });
  });

  test('lets a long job that is nearly done finish', () => {
    expect(getCompletions(createEstimatedJobs(10, { runtime: 3, release: 8 }), { policy: 'srpt' })).toEqual([10, 13]);
  });

  test('is optimal on one core', async () => {
    await assertProperty(
      fc.property(createWorkloadArbitrary({ weights: false }), (jobs) => {
        expect(computeCostRatio(createEstimatedJobs(jobs), { policy: 'srpt' })).toBeCloseTo(1, 9);
      }),
    );
  });
});

test('round-robin puts an arrival behind those that wait, and ahead of the job that runs', () => {
  const jobs = createJobs(3, 1.5, { runtime: 1, release: 1.5 });
  expect(
    simulateJobs(jobs, { policy: 'round-robin', quantum: 1 }).slices.map(({ job, ended }) => [job, ended]),
  ).toEqual([
    [0, 1],
    [1, 2],
    [0, 3],
    [2, 4],
    [1, 4.5],
    [0, 5.5],
  ]);
});

test('mlfq doubles the time slice at each level, and an arrival preempts a lower level', () => {
  const jobs = createJobs(8, 2.5, { runtime: 0.5, release: 5 });
  expect(simulateJobs(jobs, { policy: 'mlfq', quantum: 1 }).slices.map(({ job, ended }) => [job, ended])).toEqual([
    [0, 1],
    [1, 2],
    [0, 4],
    [1, 5],
    [2, 5.5],
    [1, 6],
    [0, 11],
  ]);
});

describe('luby', () => {
  test('restarts in rounds of 1, 1 and 2', () => {
    expect(simulateJobs(createJobs(3, 1.5), { policy: 'luby' })).toMatchObject({
      completions: [10.5, 7.5],
      kills: 5,
      wasted: 6,
    });
  });

  test('follows the sequence, in first budgets', () => {
    const { log } = simulateJobs(createJobs(50), { policy: 'luby', strict: true, firstBudget: 10 });
    expect(log.map(({ budget }) => budget / 10)).toEqual([1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]);
  });
});

describe('easy, on four cores of which a job holds three for 10 s', () => {
  const simulateBehindWideJob = (...jobs) =>
    getCompletions(createEstimatedJobs({ runtime: 10, cpus: 3 }, ...jobs), { policy: 'easy', cores: 4 }).slice(1);

  test('lets a job overtake the first waiting job only if it ends before the reservation', () => {
    expect(simulateBehindWideJob({ runtime: 5, cpus: 4 }, 20, 8)).toEqual([15, 35, 8]);
  });

  test('lets a long job have a core that the first will not need', () => {
    expect(simulateBehindWideJob({ runtime: 5, cpus: 3 }, 20)).toEqual([15, 20]);
  });

  test('uses the estimate, not the runtime', () => {
    expect(simulateBehindWideJob({ runtime: 5, cpus: 4 }, { runtime: 1, estimate: 11 })).toEqual([15, 16]);
  });

  test('makes no reservation for the second waiting job', () => {
    expect(simulateBehindWideJob({ runtime: 5, cpus: 3 }, { runtime: 1, cpus: 4 }, 20)).toEqual([15, 21, 20]);
  });
});

test('wspt orders by estimate ÷ weight, and never preempts', () => {
  const jobs = createEstimatedJobs(1, { runtime: 2, weight: 100 }, { runtime: 1, weight: 1000, release: 1 });
  expect(getCompletions(jobs, { policy: 'wspt' })).toEqual([4, 2, 3]);
});

test('wsrpt suspends a job only for an arrival with less remaining time ÷ weight', () => {
  const getCompletionsAt = (release) =>
    getCompletions(createEstimatedJobs(10, { runtime: 12, weight: 3, release }), { policy: 'wsrpt' });
  expect(getCompletionsAt(5)).toEqual([22, 17]);
  expect(getCompletionsAt(7)).toEqual([10, 22]);
});

import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import byTag from '../../examples/policies/by-tag.mjs';
import scaling from '../../examples/policies/scaling.mjs';
import shuffledTurns from '../../examples/policies/shuffled-turns.mjs';
import { resolvePolicy } from '../../src/library/resolve-policy.ts';
import { generateWorkload } from '../../src/simulation/generate.ts';
import { assertProperty, createJobs, createWorkloadArbitrary, simulateJobs } from '../helpers/workloads.js';

const simulateWithSource = (source, jobs, overrides) =>
  simulateJobs(jobs, { ...overrides, policy: resolvePolicy(source) });
const createDefinition = (methods) => ({ name: 'mine', rank: () => 0, ...methods });

test('b-scaling in one line gives the schedules of the built-in one', async () => {
  await assertProperty(
    fc.property(createWorkloadArbitrary({ weights: false }), fc.integer({ min: 1, max: 3 }), (jobs, cores) => {
      expect(simulateWithSource(scaling, jobs, { cores }).slices).toEqual(simulateJobs(jobs, { cores }).slices);
    }),
  );
});

test('the lowest rank goes first, with ties in the order of submission', () => {
  expect(
    simulateWithSource(createDefinition({ rank: (job) => -(job.position % 2) }), createJobs(1, 1, 1, 1)).completions,
  ).toEqual([3, 1, 4, 2]);
});

test('without a budget no job is preempted, regardless of --preempt', () => {
  const latestFirst = createDefinition({ preempt: 'suspend', rank: (job) => -job.release });
  const jobs = createJobs(10, { runtime: 1, release: 1 });
  expect(simulateWithSource(latestFirst, jobs, { preempt: 'kill' }).completions).toEqual([10, 11]);
});

test('an expired budget counts from now, so a constant gives equal time slices', () => {
  const turns = createDefinition({ preempt: 'suspend', rank: (job) => job.expiries, budget: () => 1 });
  expect(simulateWithSource(turns, createJobs(3, 2)).slices.map(({ ended }) => ended)).toEqual([1, 2, 3, 4, 5]);
});

test('a job exposes exactly the documented fields', () => {
  const observations = [];
  const observingPolicy = { ...scaling, observe: (job, attempt) => observations.push({ ...job, ...attempt }) };
  const fields = { name: 'a', tag: 't', command: 'x y', weight: 2, release: 0, cpus: 2, estimate: 7 };
  simulateWithSource(observingPolicy, createJobs({ runtime: 2, ...fields }, 0.5), { cores: 2 });
  const firstJobObservations = observations.filter(({ position }) => position === 0);
  expect(firstJobObservations).toMatchObject([
    { ...fields, expiries: 1, survived: 1, runningTime: 1, outcome: 'killed' },
    { ...fields, expiries: 1, runningTime: 2, outcome: 'succeeded' },
  ]);
  const documentedFields =
    'position name tag command weight release cpus estimate expiries elapsed survived runningTime outcome';
  expect(Object.keys(firstJobObservations[0])).toEqual(documentedFields.split(' '));
});

test('a policy cannot change a job', () => {
  const mutatingPolicy = createDefinition({ rank: (job) => Object.assign(job, { weight: 100, release: 50 }).position });
  expect(simulateWithSource(mutatingPolicy, createJobs(1, 2))).toMatchObject({ completions: [1, 3], cost: 4 });
});

test('waiting jobs are re-ranked after an observation, and each simulation has fresh state', () => {
  const [slow, quick] = [
    { runtime: 10, tag: 'slow' },
    { runtime: 1, tag: 'quick' },
  ];
  const policy = resolvePolicy(byTag);
  const getCompletions = () => simulateJobs(createJobs(slow, slow, quick, quick), { policy }).completions;
  expect(getCompletions()).toEqual([10, 22, 11, 12]);
  expect(getCompletions()).toEqual([10, 22, 11, 12]);
});

test('a function receives the parameters and a seeded random generator', () => {
  const getSlices = (seed) => simulateWithSource(shuffledTurns, createJobs(5, 5, 5, 5), { seed, quantum: 2 }).slices;
  expect(getSlices(1)[0].ended).toBe(2);
  expect(getSlices(1)).toEqual(getSlices(1));
  expect(getSlices(1)).not.toEqual(getSlices(2));
});

test('a job that may not be restarted is never killed for it', () => {
  expect(simulateWithSource(scaling, createJobs({ runtime: 50, restart: false }, 1))).toMatchObject({
    completions: [50, 51],
    kills: 0,
  });
});

describe('an error is reported', () => {
  const throwError = () => {
    throw new Error('oops');
  };

  test.for([
    ['a throw', { rank: throwError }, 'mine: rank of job "a": oops'],
    ['NaN', { rank: () => Number.NaN }, 'rank of job "a": expected a number, got NaN'],
    ['no return value', { rank() {} }, 'expected a number, got nothing'],
    ['a promise', { rank: async () => 1 }, 'got a promise'],
    ['a budget of 0', { budget: () => 0 }, 'budget of job "a": expected a number of seconds greater than 0, got 0'],
    ['a throw in observe', { observe: throwError }, 'observe of job "a": oops'],
    ['endless kills', { rank: (job) => job.expiries, budget: () => 1 }, 'killed 1000 times at 1 s'],
  ])('%s', ([, methods, message]) => {
    expect(() => simulateWithSource(createDefinition(methods), createJobs({ runtime: 5, name: 'a' }, 5))).toThrow(
      message,
    );
  });

  test.for([
    [7, 'policy: expected a policy such as'],
    [async () => scaling, 'a synchronous function'],
    [throwError, 'policy: oops'],
    [{ rank: () => 0 }, 'policy: name: expected'],
    [{ name: 'mine' }, 'policy: rank: expected a function'],
    [createDefinition({ budget: 3 }), 'policy: budget: expected a function'],
    [createDefinition({ preempt: 'pause' }), 'policy: preempt: expected one of kill, suspend, none, got "pause"'],
  ])('before anything runs, for %o', ([source, message]) => {
    expect(() => resolvePolicy(source)).toThrow(message);
  });
});

test('a rank that reads the time is recomputed while its job waits', () => {
  const highestResponseRatio = createDefinition({ rank: (job, { now }) => -(now - job.release) / job.estimate });
  const jobs = createJobs(
    { runtime: 10, estimate: 10 },
    { runtime: 5, estimate: 5, release: 1 },
    { runtime: 1, estimate: 1, release: 2 },
  );
  expect(simulateWithSource(highestResponseRatio, jobs).completions).toEqual([10, 16, 11]);
});

test.for([1, 2, 3])('a random order is independent of the workload generated with the same seed (%i)', (seed) => {
  const jobs = generateWorkload('pareto', { seed });
  const { completions } = simulateWithSource((_, random) => createDefinition({ rank: () => random() }), jobs, { seed });
  const countOrderedPairs = (index) =>
    jobs.filter(
      (other, otherIndex) => other.runtime > jobs[index].runtime && completions[otherIndex] > completions[index],
    ).length;
  const orderedPairCount = jobs.reduce((sum, _, index) => sum + countOrderedPairs(index), 0);
  expect(Math.abs(orderedPairCount / ((jobs.length * (jobs.length - 1)) / 2) - 0.5)).toBeLessThan(0.15);
});

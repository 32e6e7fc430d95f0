import { describe, expect, test } from 'vitest';
import { validateClaims } from '../../src/model/claims.ts';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { createExitResult, createScriptedEngine, KILLED } from '../helpers/scripted-engine.js';
import { createJobs, simulateJobs } from '../helpers/workloads.js';

const GPU = { needs: { gpu: 1 } };
const getStartTime = (job, { slices }) => slices.find((slice) => slice.job === job).started;

test('each attempt gets distinct units', () => {
  const jobs = [{ needs: { gpu: 2, net: 1 } }, { needs: { gpu: 1, net: 1 }, cpus: 2 }];
  const { runStepAt, latestAttempts } = createScriptedEngine(jobs, {
    cores: 3,
    gpus: ['3', '5', '6'],
    resources: { net: 2 },
    policy: 'fifo',
  });
  runStepAt(0);
  expect(latestAttempts.get(0)).toMatchObject({ cores: [0], units: { gpu: ['3', '5'], net: ['0'] } });
  expect(latestAttempts.get(1)).toMatchObject({ cores: [1, 2], units: { gpu: ['6'], net: ['1'] } });
});

test('a job waits for memory while cores are idle', () => {
  const jobs = Array(3).fill({ memory: 4 });
  const { runStepAt, endAttemptAt } = createScriptedEngine(jobs, { cores: 3, totalMemory: 10, policy: 'fifo' });
  expect(runStepAt(0)).toEqual(['start 0', 'start 1']);
  expect(endAttemptAt(1, 0, createExitResult(0))).toEqual(['start 2']);
});

test('a suspended attempt releases its core and keeps its GPU', () => {
  const { runStepAt } = createScriptedEngine([GPU, GPU, {}], { gpus: ['0'], preempt: 'suspend' });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['suspend 0', 'start 2']);
});

test.each([1, 0.6])('a GPU that the settings list twice is one device, with claims of %d', (gpu) => {
  const jobs = Array(3).fill({ needs: { gpu } });
  const { runStepAt, endAttemptAt } = createScriptedEngine(jobs, { cores: 4, gpus: ['0', '0'], policy: 'fifo' });
  expect(runStepAt(0)).toEqual(['start 0']);
  expect(endAttemptAt(1, 0, createExitResult(0))).toEqual(['start 1']);
  expect(endAttemptAt(2, 1, createExitResult(0))).toEqual(['start 2']);
});

test('a GPU that the settings list twice does not satisfy a claim of two', () => {
  expect(() => validateClaims([{ needs: { gpu: 2 } }], { cores: 1, gpus: ['0', '0'] })).toThrow('the pool has 1');
});

test('a job is not suspended for one that needs its GPU', () => {
  const { runStepAt } = createScriptedEngine([GPU, GPU], { gpus: ['0'], preempt: 'suspend' });
  runStepAt(0);
  expect(runStepAt(1)).toEqual([]);
});

test('a job is killed for one that needs its GPU, which starts after the exit', () => {
  const { runStepAt, endAttemptAt } = createScriptedEngine([GPU, GPU], { cores: 2, gpus: ['0'] });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['kill 0']);
  expect(endAttemptAt(1.1, 0, KILLED)).toEqual(['start 1']);
});

test('the job for which another was killed starts, even if a wider one has come to outrank it', () => {
  const jobs = [{}, { restart: false }, { memory: 1 }, { cpus: 2, weight: 100, release: 1.05 }];
  const { runStepAt, endAttemptAt } = createScriptedEngine(jobs, { cores: 2 });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['kill 0']);
  expect(endAttemptAt(1.1, 0, KILLED)).toEqual(['start 2']);
});

test('a narrow job is not killed for a wide one until all required cores are preemptible', () => {
  const { runStepAt } = createScriptedEngine(
    [{}, { release: 0.5, restart: false }, { cpus: 2, weight: 2, release: 0.7 }],
    {
      cores: 2,
    },
  );
  runStepAt(0);
  runStepAt(0.5);
  expect(runStepAt(1)).toEqual([]);
  expect(runStepAt(3)).toEqual([]);
  expect(runStepAt(9)).toEqual([]);
});

test('a job that claims no core starts beside a busy one, and is never interrupted', () => {
  const download = { cpus: 0, needs: { net: 1 } };
  const { runStepAt } = createScriptedEngine([{ restart: false }, download, download], { resources: { net: 1 } });
  expect(runStepAt(0)).toEqual(['start 0', 'start 1']);
  expect(runStepAt(100)).toEqual([]);
});

test.each([{ cpus: 4 }, { memory: 10 }])('a job with %j, all of the pool, is probed like a lighter one', (claims) => {
  const jobs = createJobs({ runtime: 30, ...claims }, { runtime: 30, weight: 2, ...claims });
  const wide = simulateJobs(jobs, { cores: 4, totalMemory: 10 });
  const light = simulateJobs(createJobs({ runtime: 30, weight: 0.25 }, { runtime: 30, weight: 0.5 }));
  expect(wide.log).toEqual(light.log);
});

test('shrinking the pool ends no job, and a job that no longer fits blocks no other', () => {
  const { engine, runStepAt, endAttemptAt } = createScriptedEngine([{ cpus: 3 }, { cpus: 3 }, {}], {
    cores: 3,
    policy: 'fifo',
  });
  runStepAt(0);
  engine.setPool({ cores: 2 });
  expect(runStepAt(1)).toEqual([]);
  expect(endAttemptAt(2, 0, createExitResult(0))).toEqual(['start 2']);
  engine.setPool({ cores: 4 });
  expect(runStepAt(3)).toEqual(['start 1']);
});

test('an adopted attempt keeps its GPU from others', () => {
  const survivor = { started: -5, ran: 0, sliceStart: -5, cores: [1], units: { gpu: ['3'] } };
  const jobs = [{ ...GPU, restart: false, survivor }, GPU, GPU];
  const { runStepAt, endAttemptAt, latestAttempts } = createScriptedEngine(jobs, {
    cores: 3,
    gpus: ['3', '5'],
    policy: 'fifo',
  });
  expect(runStepAt(0)).toEqual(['start 1']);
  expect(latestAttempts.get(1).units).toEqual({ gpu: ['5'] });
  expect(endAttemptAt(1, 0, createExitResult(0))).toEqual(['start 2']);
  expect(latestAttempts.get(2).units).toEqual({ gpu: ['3'] });
});

test('a job gets its cores and its GPU on one node', () => {
  const nodes = [{ cores: [0, 1] }, { cores: [2, 3], gpus: ['0'] }];
  const { runStepAt, latestAttempts } = createScriptedEngine(
    [{ ...GPU, cpus: 2 }, { cpus: 2 }],
    { cores: 4, policy: 'fifo' },
    { nodes },
  );
  runStepAt(0);
  expect(latestAttempts.get(0)).toMatchObject({ node: 1, cores: [2, 3] });
  expect(latestAttempts.get(1)).toMatchObject({ node: 0, cores: [0, 1] });
});

describe('shares of a GPU', () => {
  const createGpuSharingEngine = (...shares) =>
    createScriptedEngine(
      shares.map((gpu) => ({ needs: { gpu } })),
      { cores: 20, gpus: ['0', '1'], policy: 'fifo' },
    );
  const formatGpus = ({ latestAttempts }) =>
    [...latestAttempts.values()].map(({ units }) => units.gpu.join('+')).join(' ');

  test.each([
    [[0.5, 0.5, 0.5, 0.5, 0.5], '0 0 1 1'],
    [[0.6, 0.6, 0.6], '0 1'],
    [[0.5, 0.75, 0.25, 0.5], '0 1 1 0'],
    [[0.5, 1, 0.5, 0.5], '0 1 0'],
    [[0.5, 2], '0'],
    [[1, ...Array(11).fill(0.1)], '0 1 1 1 1 1 1 1 1 1 1'],
  ])('%j start on %s', (shares, gpus) => {
    const run = createGpuSharingEngine(...shares);
    run.runStepAt(0);
    expect(formatGpus(run)).toBe(gpus);
  });

  test('a whole GPU is free only when its last sharer has ended', () => {
    const { runStepAt, endAttemptAt } = createGpuSharingEngine(0.5, 0.5, 2);
    runStepAt(0);
    expect(endAttemptAt(1, 0, createExitResult(0))).toEqual([]);
    expect(endAttemptAt(2, 1, createExitResult(0))).toEqual(['start 2']);
  });

  test('an adopted attempt keeps its share, and no more', () => {
    const half = { needs: { gpu: 0.5 } };
    const survivor = { started: -5, ran: 0, sliceStart: -5, cores: [0], units: { gpu: ['0'] } };
    const { runStepAt } = createScriptedEngine([{ ...half, survivor }, half, half], {
      cores: 3,
      gpus: ['0'],
      policy: 'fifo',
    });
    expect(runStepAt(0)).toEqual(['start 1']);
  });
});

test.each(['b-scaling', 'learned'])('under %s a wide job is promoted although an older narrow one waits', (policy) => {
  const createDbJob = (count) => ({ runtime: 1, needs: { db: count } });
  const stream = Array.from({ length: 200 }, (_, index) => ({ ...createDbJob(1), release: 0.3 + index / 2 }));
  const light = [
    { ...createDbJob(1), release: 0.1 },
    { ...createDbJob(2), release: 0.2 },
  ].map((job) => ({ ...job, weight: 0.01 }));
  const { completions } = simulateJobs(createJobs(createDbJob(1), createDbJob(1), light, stream), {
    policy,
    cores: 2,
    resources: { db: 2 },
    firstBudget: 2,
  });
  expect(completions[3]).toBeLessThan(20);
});

describe.each(POLICY_NAMES)('under %s', (policy) => {
  test('jobs that wait for one resource do not block those that need another', () => {
    const waiting = Array(20).fill({ runtime: 100, restart: false, needs: { db: 1 } });
    const run = simulateJobs(createJobs(waiting, { runtime: 1, needs: { net: 1 } }, 1), {
      policy,
      cores: 3,
      resources: { db: 1, net: 1 },
    });
    expect(getStartTime(20, run)).toBe(0);
    expect(getStartTime(21, run)).toBe(0);
  });

  test.each([
    ['cores', { cpus: 4 }, {}],
    ['memory', { memory: 10 }, { memory: 2 }],
    ['units', { needs: { net: 4 } }, { needs: { net: 1 } }],
    ['two resources', { needs: { net: 4, db: 1 }, cpus: 2 }, { needs: { net: 1 } }],
  ])('a job that claims many %s does not wait for the end of a stream of small ones', (_, largeClaims, smallClaims) => {
    // The stream keeps three of the four cores busy, so all cores are never idle at once.
    const stream = Array.from({ length: 600 }, (_, index) => ({ runtime: 0.9, release: index * 0.3, ...smallClaims }));
    const jobs = createJobs({ runtime: 4, release: 1, ...largeClaims }, stream);
    const { completions } = simulateJobs(jobs, { policy, cores: 4, totalMemory: 10, resources: { net: 4, db: 1 } });
    expect(completions[0]).toBeLessThan(stream.at(-1).release);
  });
});

import { describe, expect, test } from 'vitest';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { createExitResult, createScriptedEngine, KILLED } from '../helpers/scripted-engine.js';

const WRITING = { reason: 'writing-file', detail: '/data/out.gz' };
const ANY_START = expect.stringMatching(/^start/);
const createMeasuredEvent = (bytes) => ({ type: 'measured', bytes });

describe.each(POLICY_NAMES)('when the machine is low on memory under %s', (policy) => {
  function createLowMemoryEngine(jobs, cores) {
    const machine = { free: 50 };
    const isLowOnMemory = (minFreeBytes) => machine.free < minFreeBytes;
    return { machine, ...createScriptedEngine(jobs, { policy, cores, memfree: 100 }, { isLowOnMemory }) };
  }

  test('jobs run one at a time, and none is interrupted for one that may not start', () => {
    const { engine, runStepAt, endAttemptAt } = createLowMemoryEngine([{}, {}, {}], 2);
    expect(runStepAt(0)).toEqual([ANY_START]);
    expect(engine.throttleReason).toBe('low-memory');
    expect(runStepAt(100)).toEqual([]);
    expect(endAttemptAt(101, engine.attemptsOnCores[0].job.id, createExitResult(0))).toEqual([ANY_START]);
  });

  test('the engine polls, and starts a job once enough memory is free', () => {
    const { machine, engine, runStepAt, getAlarm } = createLowMemoryEngine([{}, {}], 2);
    runStepAt(0);
    machine.free = 100;
    expect(getAlarm()).toBeLessThanOrEqual(1);
    expect(runStepAt(getAlarm())).toEqual([ANY_START]);
    expect(engine.throttleReason).toBeUndefined();
  });
});

test('a new --memfree takes effect at once', () => {
  const { engine, runStepAt } = createScriptedEngine(
    [{}, {}],
    { cores: 2, memfree: 100 },
    { isLowOnMemory: (minFreeBytes) => minFreeBytes > 50 },
  );
  runStepAt(0);
  engine.setPool({ cores: 2, memfree: 0 });
  expect(runStepAt(0.1)).toEqual(['start 1']);
});

describe('memory that the policy expects a job to use', () => {
  function createPredictingEngine(predictions, jobs = predictions.map(() => ({})), runnerOverrides = {}) {
    const policyOverrides = { predictMemory: ({ job }) => predictions[job.id] };
    return createScriptedEngine(jobs, { policy: 'fifo', cores: 4, totalMemory: 100, policyOverrides }, runnerOverrides);
  }

  test('is reserved', () => {
    const { engine, runStepAt, endAttemptAt } = createPredictingEngine([40, 40, 40]);
    expect(runStepAt(0)).toEqual(['start 0', 'start 1']);
    expect(engine.throttleReason).toBe('expected-memory');
    expect(endAttemptAt(1, 0, createExitResult(0))).toEqual(['start 2']);
  });

  test('never blocks a job that would run alone, and no smaller job overtakes it', () => {
    const { runStepAt, endAttemptAt } = createPredictingEngine([10, 500, 10]);
    expect(runStepAt(0)).toEqual(['start 0']);
    expect(endAttemptAt(1, 0, createExitResult(0))).toEqual(['start 1']);
    expect(endAttemptAt(2, 1, createExitResult(0))).toEqual(['start 2']);
  });

  test("is overridden by the job's claim, and adds to the claims of other jobs", () => {
    const { runStepAt } = createPredictingEngine([500, 30, 30], [{ memory: 50 }, {}, {}]);
    expect(runStepAt(0)).toEqual(['start 0', 'start 1']);
  });

  test("increases to a running job's measured memory", () => {
    const { engine, runStepAt } = createPredictingEngine([10, 20], [{}, { release: 2 }], { getMemoryUsage: () => 90 });
    runStepAt(0);
    engine.readProgress();
    expect(runStepAt(2)).toEqual([]);
  });

  test('counts as 0 if it is NaN', () => {
    expect(createPredictingEngine([Number.NaN, 40, 40]).runStepAt(0)).toHaveLength(3);
  });

  test('places a job on a node where it is expected to fit', () => {
    const nodes = [
      { cores: [0, 1, 2], memory: 50 },
      { cores: [3], memory: 100 },
    ];
    const { runStepAt, latestAttempts } = createPredictingEngine([80], [{}], { nodes });
    runStepAt(0);
    expect(latestAttempts.get(0).node).toBe(1);
  });
});

describe('--suspend-memory', () => {
  /** Jobs 0 and 1 are suspended by time 2, job 2 runs, and job 3 has yet to start. */
  function suspendTwoJobs(overrides, job = {}) {
    const inspectionResults = {};
    const policyOverrides = { preemption: 'suspend' };
    const run = createScriptedEngine(Array(4).fill(job), {
      suspendMemory: 100,
      inspectionResults,
      policyOverrides,
      ...overrides,
    });
    for (const time of [0, 1, 2]) run.runStepAt(time);
    expect(run.getEvents('suspended')).toHaveLength(2);
    return { inspectionResults, ...run };
  }

  test('is enforced by killing the attempt with the lowest running time per byte', () => {
    const { emitEventAt, endAttemptAt, runStepAt } = suspendTwoJobs();
    expect(emitEventAt(2, 0, createMeasuredEvent(20))).toEqual([]);
    expect(emitEventAt(2, 1, createMeasuredEvent(90))).toEqual(['inspect 1', 'kill 1']);
    endAttemptAt(2, 1, KILLED);
    expect(runStepAt(3)).toEqual(['inspect 2', 'suspend 2', 'start 3']);
  });

  test('kills another attempt instead of one that writes a file', () => {
    const { inspectionResults, emitEventAt } = suspendTwoJobs();
    inspectionResults[0] = WRITING;
    emitEventAt(2, 0, createMeasuredEvent(90));
    expect(emitEventAt(2, 1, createMeasuredEvent(20))).toEqual(['inspect 0', 'inspect 1', 'kill 1']);
  });

  test('kills no second attempt while the inspection of the first is pending', () => {
    const { inspectionResults, emitEventAt } = suspendTwoJobs();
    inspectionResults[0] = 'pending';
    emitEventAt(2, 0, createMeasuredEvent(90));
    expect(emitEventAt(2, 1, createMeasuredEvent(20))).toEqual(['inspect 0']);
    expect(emitEventAt(2.1, 0, { type: 'inspected', result: WRITING })).toEqual(['inspect 1', 'kill 1']);
  });

  test.each([
    ['the jobs cannot restart', {}, { restart: false }],
    ['the user chose --preempt suspend', { preempt: 'suspend' }, {}],
    ['their output is line-buffered', { preempt: 'suspend', suspendsCautiously: true }, {}],
    ['the policy is wsetf', { policy: 'wsetf' }, {}],
  ])('blocks new jobs, and kills none, if %s', (_, overrides, job) => {
    const { engine, runStepAt, emitEventAt, endAttemptAt } = suspendTwoJobs(overrides, job);
    expect(emitEventAt(2, 0, createMeasuredEvent(200))).toEqual([]);
    expect(runStepAt(3)).toEqual([]);
    expect(endAttemptAt(4, 2, createExitResult(0))).toEqual(['resume 0']);
    expect(engine.throttleReason).toBe('suspended-memory');
    expect(endAttemptAt(4, 0, createExitResult(0))).toEqual(['start 3']);
  });

  test('is not exceeded by many simultaneous suspensions', () => {
    const overrides = { cores: 4, preempt: 'suspend', suspendMemory: 100 };
    const { runStepAt } = createScriptedEngine(Array(8).fill({}), overrides, { getMemoryUsage: () => 60 });
    runStepAt(0);
    expect(runStepAt(1).filter((call) => call.startsWith('suspend'))).toHaveLength(2);
  });

  test('does not count a job that the user holds', () => {
    const { engine, runStepAt, emitEventAt } = suspendTwoJobs({ preempt: 'suspend' });
    emitEventAt(2, 0, createMeasuredEvent(200));
    engine.setHeld(0, true);
    expect(runStepAt(3)).toEqual(['inspect 2', 'suspend 2', 'start 3']);
  });
});

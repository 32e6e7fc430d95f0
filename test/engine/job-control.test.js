import { describe, expect, test } from 'vitest';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { createPolicy } from '../../src/policies/index.ts';
import { createEngineJob, createExitResult, createScriptedEngine, KILLED } from '../helpers/scripted-engine.js';

function switchPolicy(engine, policy, initialIds) {
  const settings = applyDefaultSettings({ cores: 1, policy });
  engine.setPolicy(createPolicy(settings), settings, initialIds);
}

describe.each(POLICY_NAMES)('under %s', (policy) => {
  test('the job most recently moved to the front starts first, and is not preempted', () => {
    const { engine, runStepAt, endAttemptAt } = createScriptedEngine([{ weight: 100 }, {}, {}], { policy });
    engine.moveToFront(1, 1);
    engine.moveToFront(2, 2);
    expect(runStepAt(0)).toEqual(['start 2']);
    engine.moveToFront(1, 3);
    expect(runStepAt(1000)).toEqual([]);
    expect(endAttemptAt(1001, 2, createExitResult(0))).toEqual(['start 1']);
  });

  test('a held job does not start until it is released', () => {
    const { engine, runStepAt } = createScriptedEngine([{}], { policy });
    engine.setHeld(0, true);
    expect(runStepAt(0)).toEqual([]);
    engine.setHeld(0, false);
    expect(runStepAt(1)).toEqual(['start 0']);
  });

  test('a running job that is held releases its core, and loses no work', () => {
    const { engine, runStepAt, endAttemptAt } = createScriptedEngine([{}, { release: 0.01 }], { policy });
    runStepAt(0);
    engine.setHeld(0, true);
    expect(runStepAt(0.01)).toEqual(['suspend 0', 'start 1']);
    expect(endAttemptAt(0.02, 1, createExitResult(0))).toEqual([]);
    engine.setHeld(0, false);
    expect(runStepAt(5)).toEqual(['resume 0']);
  });
});

test('a job that is held while its probe is killed stays held', () => {
  const { engine, runStepAt, endAttemptAt } = createScriptedEngine([{}, {}]);
  runStepAt(0);
  runStepAt(1);
  engine.setHeld(0, true);
  endAttemptAt(1, 0, KILLED);
  expect(endAttemptAt(1.5, 1, createExitResult(0))).toEqual([]);
});

test('a waiting job can be replaced, and a running one cannot', () => {
  const { engine, runStepAt, latestAttempts } = createScriptedEngine([{}, { release: 3600 }], { cores: 2 });
  runStepAt(0);
  expect(engine.replaceJob(createEngineJob(0, { timeout: 9 }))).toBe(false);
  expect(engine.replaceJob(createEngineJob(1, { timeout: 9 }))).toBe(true);
  expect(runStepAt(0.5)).toEqual(['start 1']);
  expect(latestAttempts.get(1).job.timeout).toBe(9);
});

test('a replaced job still waits for its dependency', () => {
  const { engine, runStepAt, endAttemptAt } = createScriptedEngine([{}, { after: [0], release: 3600 }], {
    cores: 2,
    policy: 'fifo',
  });
  runStepAt(0);
  engine.replaceJob(createEngineJob(1, { after: [0] }));
  expect(runStepAt(1)).toEqual([]);
  expect(endAttemptAt(2, 0, createExitResult(0))).toEqual(['start 1']);
});

test('a change to fifo removes the budget of a running attempt', () => {
  const { engine, runStepAt } = createScriptedEngine([{}, {}]);
  runStepAt(0);
  switchPolicy(engine, 'fifo');
  expect(runStepAt(0.5)).toEqual([]);
  expect(runStepAt(1000)).toEqual([]);
});

test('a change to b-scaling gives a long attempt the budget that it would have reached', () => {
  const { engine, runStepAt } = createScriptedEngine([{}, {}], { policy: 'fifo' });
  runStepAt(0);
  runStepAt(100);
  switchPolicy(engine, 'b-scaling');
  expect(runStepAt(242)).toEqual([]);
  expect(runStepAt(243)).toEqual(['kill 0']);
});

describe.each(POLICY_NAMES)('a change to %s that omits jobs', (policy) => {
  test('starts none of them before it is registered, even if it is released meanwhile', () => {
    const { engine, runStepAt } = createScriptedEngine([{}, {}, { release: 0.001 }, { release: 9 }], { cores: 4 });
    switchPolicy(engine, policy, new Set([1]));
    expect(runStepAt(0)).toEqual(['start 1']);
    expect(runStepAt(0.001)).toEqual([]);
    engine.registerWithPolicy([0, 1, 2, 3]);
    expect(runStepAt(0.002)).toEqual(['start 0', 'start 2']);
  });

  test('never omits a job that is suspended or was moved to the front', () => {
    const { engine, runStepAt } = createScriptedEngine([{}, { release: 0.001 }], { cores: 2 });
    runStepAt(0);
    engine.setHeld(0, true);
    engine.setMode('no-starts');
    runStepAt(0.001);
    engine.setHeld(0, false);
    engine.moveToFront(1, 1);
    engine.setMode('running');
    switchPolicy(engine, policy, new Set());
    expect(runStepAt(0.002)).toEqual(['resume 0', 'start 1']);
  });

  test('lets them be cancelled and held meanwhile', () => {
    const { engine, runStepAt, statuses } = createScriptedEngine([{}, {}, {}], { cores: 3 });
    switchPolicy(engine, policy, new Set());
    engine.cancelJob(0);
    engine.setHeld(1, true);
    engine.registerWithPolicy([0, 1, 2]);
    expect(runStepAt(0)).toEqual(['start 2']);
    expect(statuses).toEqual({ 0: 'cancelled' });
  });
});

test('terminateAttempts skips exempt jobs', () => {
  const { engine, runStepAt } = createScriptedEngine([{}, { restart: false }], { cores: 2 });
  runStepAt(0);
  engine.terminateAttempts((job) => !job.restart);
  expect(runStepAt(0.5)).toEqual(['terminate 0']);
});

test('a step releases at most maxJobsPerStep jobs, and requests the next step immediately', () => {
  const alarms = [];
  const jobs = Array.from({ length: 5 }, () => ({ release: 1 }));
  const { runStepAt } = createScriptedEngine(
    jobs,
    { cores: 5, policy: 'fifo' },
    { maxJobsPerStep: 3, setAlarm: (time) => alarms.push(time) },
  );
  expect(runStepAt(2)).toEqual(['start 0', 'start 1', 'start 2']);
  expect(runStepAt(2)).toEqual(['start 3', 'start 4']);
  expect(alarms).toEqual([1, Infinity]);
});

test('a dependency may arrive in a later chunk of the same submission', () => {
  const { engine, runStepAt, endAttemptAt, statuses } = createScriptedEngine([]);
  engine.admitJobs([{ job: createEngineJob(0, { after: [1] }) }, { job: createEngineJob(2, { after: [7] }) }], {
    more: true,
  });
  expect(runStepAt(0)).toEqual([]);
  engine.admitJobs([{ job: createEngineJob(1) }]);
  expect(runStepAt(0)).toEqual(['start 1']);
  expect(endAttemptAt(0.5, 1, createExitResult(0))).toEqual(['start 0']);
  expect(statuses).toEqual({ 1: 'succeeded', 2: 'skipped' });
});

test('a job that is cancelled as its budget expires is terminated, and is not also suspended', () => {
  const { engine, runStepAt, getAlarm } = createScriptedEngine([{}, {}, {}], { policy: 'wsetf' });
  runStepAt(0);
  engine.cancelJobs([0]);
  expect(runStepAt(getAlarm())).toEqual(['terminate 0']);
});

import { describe, expect, test } from 'vitest';
import { createExitResult, createScriptedEngine, KILLED } from '../helpers/scripted-engine.js';

describe('after_any', () => {
  test.each([
    ['succeeded', createExitResult(0)],
    ['failed', createExitResult(1)],
    ['lost', { kind: 'lost' }],
  ])('follows a job that has %s', (status, exitResult) => {
    const { runStepAt, endAttemptAt, statuses } = createScriptedEngine([{ restart: false }, { afterAny: [0] }], {
      cores: 2,
    });
    expect(runStepAt(0)).toEqual(['start 0']);
    expect(endAttemptAt(0.5, 0, exitResult)).toEqual(['start 1']);
    expect(statuses[0]).toBe(status);
  });

  test('follows a cancelled job once its attempt has exited, and a skipped job', () => {
    const { engine, runStepAt, endAttemptAt } = createScriptedEngine(
      [{}, { after: [0] }, { afterAny: [0] }, { afterAny: [1] }],
      {
        cores: 4,
      },
    );
    runStepAt(0);
    engine.cancelJob(0);
    expect(runStepAt(0.1)).toEqual(['terminate 0']);
    expect(endAttemptAt(0.2, 0, KILLED)).toEqual(['start 2', 'start 3']);
  });

  test('waits for the last retry', () => {
    const { runStepAt, endAttemptAt } = createScriptedEngine([{ retries: 1 }, { afterAny: [0] }], { cores: 2 });
    runStepAt(0);
    expect(endAttemptAt(0.1, 0, createExitResult(1))).toEqual(['start 0']);
    expect(endAttemptAt(0.2, 0, createExitResult(1))).toEqual(['start 1']);
  });

  test('does not override a failed after dependency', () => {
    const { runStepAt, endAttemptAt, statuses } = createScriptedEngine([{}, {}, { after: [0], afterAny: [1] }], {
      cores: 2,
    });
    runStepAt(0);
    endAttemptAt(0.1, 1, createExitResult(1));
    endAttemptAt(0.2, 0, createExitResult(1));
    expect(statuses[2]).toBe('skipped');
  });
});

test.each([
  ['dependants', () => ({ after: [0] })],
  ['dependants in a chain', (id) => ({ after: [id - 1] })],
  ['followers', () => ({ afterAny: [0] })],
])('cancelling a root with its 1,000 %s over several steps skips none and starts none', (_, createDependant) => {
  const jobs = Array.from({ length: 1001 }, (_, id) => (id > 0 ? createDependant(id) : {}));
  const { engine, runStepAt, endAttemptAt, getAlarm, statuses } = createScriptedEngine(
    jobs,
    {},
    { maxJobsPerStep: 400 },
  );
  runStepAt(0);
  engine.cancelJobs([...jobs.keys()]);
  expect(runStepAt(0.5)).toEqual(['terminate 0']);
  expect(getAlarm()).toBe(0.5);
  expect(endAttemptAt(0.5, 0, KILLED)).toEqual([]);
  expect(runStepAt(0.5)).toEqual([]);
  expect(Object.values(statuses)).toEqual(Array(1001).fill('cancelled'));
});

import { expect, test } from 'vitest';
import { MAX_LOST_ATTEMPTS } from '../../src/engine/finalizer.ts';
import { createExitResult, createScriptedEngine } from '../helpers/scripted-engine.js';

test('a killed attempt keeps its core until it has exited', () => {
  const { runStepAt, endAttemptAt } = createScriptedEngine([{}, {}]);
  expect(runStepAt(0)).toEqual(['start 0']);
  expect(runStepAt(1)).toEqual(['kill 0']);
  expect(runStepAt(1.5)).toEqual([]);
  expect(endAttemptAt(2, 0, { kind: 'killed' })).toEqual(['start 1']);
});

test('a job that exits while a kill is pending is finished, and not run again', () => {
  const { runStepAt, endAttemptAt, statuses, outcomes } = createScriptedEngine([{}, {}]);
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['kill 0']);
  endAttemptAt(1, 0, createExitResult(0));
  expect(endAttemptAt(1.5, 1, createExitResult(0))).toEqual([]);
  expect(statuses).toEqual({ 0: 'succeeded', 1: 'succeeded' });
  expect(outcomes).toEqual(['finished', 'finished']);
});

test('a probe consumes no retry, but a failure and a timeout do', () => {
  const { runStepAt, endAttemptAt, statuses, outcomes } = createScriptedEngine([{ retries: 1, timeout: 2 }, {}]);
  runStepAt(0);
  runStepAt(1);
  endAttemptAt(1, 0, { kind: 'killed' });
  endAttemptAt(1.5, 1, createExitResult(0));
  expect(endAttemptAt(2, 0, createExitResult(3))).toEqual(['start 0']);
  expect(runStepAt(4)).toEqual(['terminate 0']);
  endAttemptAt(4, 0, { kind: 'killed' });
  expect(statuses[0]).toBe('timed_out');
  expect(outcomes).toEqual(['killed', 'finished', 'finished', 'timed_out']);
});

test('the dependants of a failed job are skipped, however long the chain', () => {
  const chain = Array.from({ length: 30_000 }, (_, id) => ({ after: id > 0 ? [id - 1] : [] }));
  const { engine, runStepAt, endAttemptAt, statuses } = createScriptedEngine(chain);
  runStepAt(0);
  endAttemptAt(0.5, 0, createExitResult(1));
  expect(engine.unfinishedCount).toBe(0);
  expect(statuses[0]).toBe('failed');
  expect(statuses[29_999]).toBe('skipped');
});

test('a pause stops the budget', () => {
  const { engine, runStepAt } = createScriptedEngine([{}, {}]);
  runStepAt(0);
  engine.setMode('paused');
  expect(runStepAt(0.25)).toEqual(['suspend 0']);
  expect(runStepAt(100)).toEqual([]);
  engine.setMode('running');
  expect(runStepAt(100.5)).toEqual(['resume 0']);
  expect(runStepAt(100.75)).toEqual(['kill 0']);
});

test('with no cores, running jobs end and none starts', () => {
  const { engine, runStepAt, endAttemptAt } = createScriptedEngine([{}, {}]);
  runStepAt(0);
  engine.setPool({ cores: 0 });
  expect(runStepAt(1)).toEqual([]);
  expect(runStepAt(3)).toEqual([]);
  expect(endAttemptAt(4, 0, createExitResult(0))).toEqual([]);
  engine.setPool({ cores: 1 });
  expect(runStepAt(5)).toEqual(['start 1']);
});

test('a new weight moves a waiting job', () => {
  const { engine, runStepAt } = createScriptedEngine([{}, {}]);
  engine.setWeight(1, 9);
  expect(runStepAt(0)).toEqual(['start 1']);
});

test('a job that is cancelled while its probe is being killed is not requeued', () => {
  const { engine, runStepAt, endAttemptAt, statuses } = createScriptedEngine([{}, {}]);
  runStepAt(0);
  runStepAt(1);
  engine.cancelJob(0);
  endAttemptAt(1, 0, { kind: 'killed' });
  expect(statuses).toEqual({ 0: 'cancelled' });
});

test('an admitted job continues at its recorded rank', () => {
  const { runStepAt, latestAttempts } = createScriptedEngine([
    { counters: { attempts: 2, expiries: 2, survived: 3, failures: 0 } },
  ]);
  runStepAt(0);
  expect(latestAttempts.get(0)).toMatchObject({ number: 3, budget: 9 });
});

test('a lost attempt without proof or declaration is the last of its job', () => {
  const { runStepAt, endAttemptAt, statuses } = createScriptedEngine([{}]);
  runStepAt(0);
  expect(endAttemptAt(0.5, 0, { kind: 'lost' })).toEqual([]);
  expect(statuses[0]).toBe('lost');
});

test('a lost attempt of an idempotent job is tried again at the same rank, a bounded number of times', () => {
  const { runStepAt, endAttemptAt, latestAttempts, statuses, outcomes } = createScriptedEngine([{ idempotent: true }]);
  runStepAt(0);
  for (let loss = 1; loss < MAX_LOST_ATTEMPTS; loss++)
    expect(endAttemptAt(loss / 2, 0, { kind: 'lost' })).toEqual(['start 0']);
  expect(latestAttempts.get(0).budget).toBe(1);
  expect(endAttemptAt(MAX_LOST_ATTEMPTS / 2, 0, { kind: 'lost' })).toEqual([]);
  expect(statuses[0]).toBe('lost');
  expect(new Set(outcomes)).toEqual(new Set(['interrupted']));
});

test('a lost attempt of a job that cannot restart is its last', () => {
  const { runStepAt, endAttemptAt, statuses } = createScriptedEngine([{ restart: false }]);
  runStepAt(0);
  expect(endAttemptAt(1, 0, { kind: 'lost' })).toEqual([]);
  expect(statuses[0]).toBe('lost');
});

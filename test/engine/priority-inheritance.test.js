import { expect, test } from 'vitest';
import { createExitResult, createScriptedEngine } from '../helpers/scripted-engine.js';

const createEngine = (jobs, settings) => createScriptedEngine(jobs, { inheritsPriority: true, ...settings });

/** Jobs 1, 2 and 3 form a chain. Job 0 is independent, and first in submission order. */
const createChain = (lastJob) => [{}, {}, { afterAny: [1] }, { after: [2], ...lastJob }];

test('a weight reaches indirect dependencies', () => {
  const { runStepAt, endAttemptAt } = createEngine(createChain({ weight: 10 }));
  expect(runStepAt(0)).toEqual(['start 1']);
  expect(endAttemptAt(0.1, 1, createExitResult(0))).toEqual(['start 2']);
  expect(endAttemptAt(0.2, 2, createExitResult(0))).toEqual(['start 3']);
});

test('a simulation does not inherit weights', () => {
  expect(createScriptedEngine(createChain({ weight: 10 })).runStepAt(0)).toEqual(['start 0']);
});

test('moving a job to the front moves its dependencies, even under fifo', () => {
  const { engine, runStepAt } = createEngine(createChain(), { policy: 'fifo' });
  engine.moveToFront(3, 1);
  expect(runStepAt(0)).toEqual(['start 1']);
});

test.each([
  ['cancelled', (engine) => engine.cancelJob(3)],
  ['given a low weight', (engine) => engine.setWeight(3, 0.5)],
])('a dependency returns to its own weight when its dependant is %s', (_, change) => {
  const { engine, runStepAt } = createEngine(createChain({ weight: 10 }));
  engine.setMode('no-starts');
  runStepAt(0);
  engine.setWeight(1, 2);
  runStepAt(0);
  expect(engine.getJob(1).weight).toBe(10);
  change(engine);
  runStepAt(0);
  expect(engine.getJob(1).weight).toBe(2);
  expect(engine.getJob(2).weight).toBe(1);
});

test('a priority crosses a chain of 20,000 jobs, each listed before its dependency', () => {
  const lastId = 19_999;
  const jobs = Array.from({ length: lastId + 1 }, (_, id) => ({ after: id < lastId ? [id + 1] : [] }));
  const { engine, runStepAt } = createEngine(jobs.with(0, { after: [1], weight: 7 }));
  runStepAt(0);
  expect(engine.getJob(lastId).weight).toBe(7);
});

test.each(['b-scaling', 'learned'])('listing the next jobs under %s predicts their order', (policy) => {
  const jobs = [{}, { weight: 30 }, { memory: 1, weight: 10 }, { after: [0] }, {}];
  const { engine, runStepAt, endAttemptAt } = createEngine(jobs, { policy, totalMemory: 8 });
  engine.moveToFront(4, 1);
  expect(engine.listNextJobIds(2)).toEqual([4, 1]);
  expect(engine.listNextJobIds(9)).toEqual([4, 1, 2, 0]);
  expect(runStepAt(0)).toEqual(['start 4']);
  expect(endAttemptAt(0.1, 4, createExitResult(0))).toEqual(['start 1']);
  expect(endAttemptAt(0.2, 1, createExitResult(0))).toEqual(['start 2']);
});

import { expect, test } from 'vitest';
import { isOverloaded } from '../../src/process/system-load.ts';
import { createScriptedEngine } from '../helpers/scripted-engine.js';

test('--load counts the jobs that are starting, and the engine polls until the load falls', () => {
  const machine = { load: 3 };
  const { engine, runStepAt, getAlarm } = createScriptedEngine(
    [{}, {}, {}],
    { policy: 'fifo', cores: 3, maxLoad: 3 },
    { isOverloaded: (limit, startingCount) => machine.load + startingCount >= limit },
  );
  expect(runStepAt(0)).toEqual([]);
  expect(engine.throttleReason).toBe('load');
  machine.load = 1;
  expect(getAlarm()).toBeLessThanOrEqual(1);
  expect(runStepAt(getAlarm())).toEqual(['start 0', 'start 1']);
});

test.for([1e6, '100000000%'])('the load of this machine is below %s, until enough jobs start', (limit) => {
  expect(isOverloaded(limit, 0)).toBe(false);
  expect(isOverloaded(limit, 1e12)).toBe(true);
});

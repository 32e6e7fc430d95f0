import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { RealRunner } from '../../../src/runners/shared/real-runner.ts';
import { parseTasksPerNode } from '../../../src/runners/slurm/allocation.ts';

const DAY_MS = 86_400_000;

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function setAlarm(seconds) {
  const requestStep = vi.fn();
  new RealRunner({ clockOrigin: 0, requestStep }).setAlarm(seconds);
  return requestStep;
}

test('an alarm beyond 2³¹ ms fires on time, without busy-waiting', () => {
  const requestStep = setAlarm((60 * DAY_MS) / 1000);
  for (let timerCount = 0; timerCount < 2; timerCount++) vi.advanceTimersToNextTimer();
  expect(requestStep).not.toHaveBeenCalled();
  expect(performance.now()).toBeGreaterThan(49 * DAY_MS);
  vi.runAllTimers();
  expect(requestStep).toHaveBeenCalledOnce();
  expect(performance.now() / 1000).toBeCloseTo((60 * DAY_MS) / 1000, 2);
});

// Linux's monotonic clock stops during system suspend, so a process sees a suspend as a jump of the wall clock.
test('a jump of the wall clock expires no budget', () => {
  const requestStep = setAlarm(10);
  vi.setSystemTime(Date.now() + DAY_MS);
  vi.advanceTimersByTime(9000);
  expect(requestStep).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1000);
  expect(requestStep).toHaveBeenCalledOnce();
});

test("Slurm's task counts are read in their short form", () => {
  expect(parseTasksPerNode('2(x3),1')).toEqual([2, 2, 2, 1]);
});

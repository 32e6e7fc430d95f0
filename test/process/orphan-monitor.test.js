import { expect, test } from 'vitest';
import { OrphanMonitor } from '../../src/process/orphan-monitor.ts';

/** Samples a process with an open file every 40 ms for 2 s, and returns whether the monitor waited throughout. */
function waitsThroughout(isActiveAt) {
  const monitor = new OrphanMonitor(0);
  const takeSample = (_, index) =>
    monitor.shouldWait(index * 0.04, [{ cpuSeconds: 0, isActive: isActiveAt(index) }], ['/dev/null/log']);
  return Array.from({ length: 50 }, takeSample).every(Boolean);
}

test('an orphan that polls with a file open counts as idle', () => {
  expect(waitsThroughout((index) => index % 2 === 0)).toBe(false);
});

test('an orphan that stays active with a file open counts as busy', () => {
  expect(waitsThroughout(() => true)).toBe(true);
});

test('a child that inherits an open file is no progress', () => {
  const monitor = new OrphanMonitor(0);
  const processes = [{ cpuSeconds: 0, isActive: false }];
  monitor.shouldWait(0, processes, ['/dev/null/log']);
  expect(monitor.shouldWait(1, processes, ['/dev/null/log', '/dev/null/log'])).toBe(false);
});

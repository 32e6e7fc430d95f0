import { expect, test } from 'vitest';
import { Throughput } from '../../src/forecast/throughput.ts';

/** Records `attemptCount` attempts at 50 per second, starting at second 100. */
function createThroughput(attemptCount, runtime) {
  const throughput = new Throughput();
  for (let index = 0; index < attemptCount; index++) throughput.recordAttempt(100 + index / 50, runtime);
  return throughput;
}

test('extrapolates the completion rate once enough jobs have ended', () => {
  expect(createThroughput(100, 0.005).predictFinish(600, 102)).toEqual({ low: 8, expected: 12, high: 18 });
  expect(createThroughput(3, 0.005).predictFinish(600, 102)).toBeNull();
});

test.each([
  ['quick jobs', 100, 0.005, [0.01], true],
  ['no job yet', 0, 0, [0.01], false],
  ['slow jobs', 100, 2, [0.01], false],
  ['quick jobs beside a slow one', 100, 0.005, [0.01, 5], false],
  ['quick jobs and then a wait', 100, 0.005, [], false],
])('detects whether a batch has only short jobs: %s', (_, attemptCount, runtime, elapsed, expected) => {
  expect(createThroughput(attemptCount, runtime).hasOnlyShortJobs(elapsed)).toBe(expected);
});

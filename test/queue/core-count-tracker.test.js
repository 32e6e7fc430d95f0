import { expect, test } from 'vitest';
import { CoreCountTracker } from '../../src/queue/core-count-tracker.ts';

const createInterval = (seconds, setting, inUse) => ({ seconds, setting, inUse });

test.for([
  ['a setting that no job ran under does not count', [createInterval(9, 64, 0), createInterval(1, 1, 1)], 1],
  [
    'the setting that lasted longest counts',
    [createInterval(1, 8, 1), createInterval(4, 4, 1), createInterval(1, 2, 1)],
    4,
  ],
  ['the count is never below the peak in use', [createInterval(1, 8, 6), createInterval(8, 2, 2)], 6],
])('%s', ([, intervals, expected]) => {
  const tracker = new CoreCountTracker();
  let time = 0;
  for (const { seconds, setting, inUse } of [...intervals, createInterval(0, 100, 0)]) {
    tracker.recordSample(time, setting, inUse);
    time += seconds;
  }
  expect(tracker.count).toBe(expected);
});

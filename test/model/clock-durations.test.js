import { expect, test } from 'vitest';
import { parseDuration } from '../../src/model/quantities.ts';

test.each([
  ['0:01:30', 90],
  ['100:00:00.5', 360_000.5],
  ['1-02:00:00', 93_600],
  ['1-02:30', 95_400],
  ['1 day, 2:00:00', 93_600],
  ['0 days 00:01:30.250000', 90.25],
  ['1:30.5', 90.5],
  ['P1DT2H0M0.5S', 93_600.5],
  ['1.5 mins', 90],
  ['1:30', undefined],
  ['0:61:00', undefined],
  ['PT', undefined],
  ['2025-01-31', undefined],
])('the duration %j is %s', (text, seconds) => {
  expect(parseDuration(text)).toBe(seconds);
});

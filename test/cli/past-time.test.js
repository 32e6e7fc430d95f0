import { expect, test } from 'vitest';
import { parsePastTime } from '../../src/cli/options/timestamps.ts';

const NOW = new Date(2025, 2, 31, 9, 30);

test.each([
  ['12h', new Date(NOW.getTime() - 12 * 3600_000)],
  ['90 min ago', new Date(2025, 2, 31, 8, 0)],
  ['today', new Date(2025, 2, 31)],
  ['Yesterday', new Date(2025, 2, 30)],
  ['last night', new Date(2025, 2, 30, 18)],
  ['8:15', new Date(2025, 2, 31, 8, 15)],
  ['friday 6pm', new Date(2025, 2, 28, 18)],
  ['22:00', new Date(2025, 2, 30, 22)],
  ['2025-02-28', new Date(2025, 1, 28)],
  ['2025-02-28 07:05:09', new Date(2025, 1, 28, 7, 5, 9)],
  ['2025-02-28T07:05:00.000Z', new Date(Date.UTC(2025, 1, 28, 7, 5))],
])('parses %j', (text, expected) => {
  expect(parsePastTime(text, NOW)).toEqual(expected);
});

test.each([
  '',
  '18',
  '25:00',
  '9:60',
  '2025-02-30',
  '2025-02-30T08:00Z',
  '2025-02-28T25:00Z',
  '2025-13-01',
  'tomorrow',
  '-1h',
  '9999999999d',
])('rejects %j', (text) => {
  expect(parsePastTime(text, NOW)).toBeUndefined();
});

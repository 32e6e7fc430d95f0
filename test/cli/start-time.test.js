import { expect, test, vi } from 'vitest';
import { parseStartTime } from '../../src/cli/options/timestamps.ts';

/** The current time in these tests is a Wednesday. */
const NOW = new Date(2031, 0, 15, 14, 0);

test.for([
  ['22:30', [15, 22, 30]],
  ['14:00', [16, 14, 0]],
  ['9:05:30', [16, 9, 5, 30]],
  ['6am', [16, 6]],
  ['6:15 PM', [15, 18, 15]],
  ['12am', [16, 0]],
  ['noon', [16, 12]],
  ['midnight', [16, 0]],
  ['tomorrow', [16, 0]],
  ['tomorrow 15:00', [16, 15]],
  ['wed 15:00', [15, 15]],
  ['Wednesday 9am', [22, 9]],
  ['monday 8:00', [20, 8]],
  ['2031-01-20T18:00', [20, 18]],
])('%s is its next occurrence', ([text, dateParts]) => {
  expect(parseStartTime(text, NOW)).toEqual(new Date(2031, 0, ...dateParts));
});

test.for(['', '9', '2h', '25:00', '9:60', '13pm', 'today 9:00', 'someday 9:00', '2031-02-30', '2020-01-01T00:00Z'])(
  'rejects %j',
  (text) => expect(parseStartTime(text, NOW)).toBeUndefined(),
);

test('a time with a UTC offset is absolute', () => {
  expect(parseStartTime('2031-06-01T08:00+02:00', NOW)).toEqual(new Date('2031-06-01T06:00Z'));
});

test('a time of day is local time across a daylight-saving change', ({ onTestFinished }) => {
  vi.stubEnv('TZ', 'Europe/Berlin');
  onTestFinished(() => vi.unstubAllEnvs());
  expect(parseStartTime('9:00', new Date('2031-03-29T20:00+01:00'))).toEqual(new Date('2031-03-30T09:00+02:00'));
});

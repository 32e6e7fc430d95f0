import { expect, test } from 'vitest';
import { parseDuration, parseSize } from '../../src/model/quantities.ts';

test.each([
  ['1.5', 1.5],
  ['250ms', 0.25],
  ['2m', 120],
  ['1h30m', 5400],
  ['1h 30min', 5400],
  ['', undefined],
  ['1h30', undefined],
  ['0x10', undefined],
  ['Infinity', undefined],
  ['1e999', undefined],
  ['5 parsecs', undefined],
])('the duration %j is %s', (text, seconds) => {
  expect(parseDuration(text)).toBe(seconds);
});

test.each([
  ['100', 100],
  ['1.5k', 1536],
  ['2GiB', 2 ** 31],
  ['-1M', undefined],
])('the size %j is %s', (text, bytes) => {
  expect(parseSize(text)).toBe(bytes);
});

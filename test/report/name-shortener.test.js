import * as fc from 'fast-check';
import measureWidth from 'string-width';
import { expect, test } from 'vitest';
import { NameShortener } from '../../src/report/text/name-shortener.ts';
import { assertProperty } from '../helpers/workloads.js';

const shortenAll = (names, width) => {
  const shortener = new NameShortener(names);
  return names.map((name) => shortener.shorten(name, width));
};

const generateNames = (count, getName) => Array.from({ length: count }, (_, index) => getName(index));

test('a name that fits is unchanged', () => {
  expect(shortenAll(['make test', 'make all'], 9)).toEqual(['make test', 'make all']);
});

test('a shortened name keeps its program, its distinguishing token, and the option before that', () => {
  const names = [17, 18].map((seed) => `python train.py --data /sets/imagenet/large --seed ${seed} --log verbose`);
  expect(shortenAll(names, 20)).toEqual(['python… --seed 17…', 'python… --seed 18…']);
});

test.each([
  ['at the end', (n) => `gzip -9 --keep /var/log/applications/frontend/access.${n}.log`],
  ['at the start', (n) => `./sample-${n}/run.sh --threads 4 --reference /data/genomes/hg38.fa`],
  ['in the middle', (n) => `ffmpeg -loglevel error -i /media/raw/clip${n}.mov -c:v libx264 -crf 23 -f null -`],
  ['in two places', (n) => `solve --config /etc/solver.toml --rate 0.${n % 8} --no-cache --depth ${n >> 3} --quiet`],
  ['inside a long word', (n) => `verify ${'a'.repeat(50)}${n}${'b'.repeat(50)}`],
])('names that differ %s stay distinct', (_, getName) => {
  for (const count of [12, 1600]) expect(new Set(shortenAll(generateNames(count, getName), 28)).size).toBe(count);
});

test('a shortened name never exceeds the width', () =>
  assertProperty(
    fc.property(
      fc.array(fc.string({ unit: 'grapheme', maxLength: 60, size: 'max' }), { minLength: 1, maxLength: 5 }),
      fc.integer({ min: 1, max: 50 }),
      (names, width) => {
        expect(shortenAll(names, width).filter((name) => measureWidth(name) > width)).toEqual([]);
      },
    ),
  ));

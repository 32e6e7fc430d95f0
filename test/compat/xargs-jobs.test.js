import { spawnSync } from 'node:child_process';
import * as fc from 'fast-check';
import { describe, expect } from 'vitest';
import { streamXargsJobs } from '../../src/compat/xargs-jobs.ts';
import { formatXargsCommand } from '../../src/compat/xargs-reporter.ts';
import { XargsTokenizer } from '../../src/compat/xargs-tokenizer.ts';
import { hasGnuProgram } from '../helpers/differential.js';
import { test } from '../helpers/fixtures.js';

const CASE_COUNT = Number(process.env.XARGS_CASE_COUNT ?? 200);
const FLAGS = {
  delimiter: '-d',
  eof: '-E',
  replace: '-I',
  maxArgs: '-n',
  maxLines: '-L',
  maxChars: '-s',
  exit: '-x',
  skipEmpty: '-r',
};

const createText = (fragments, maxLength) =>
  fc.array(fc.constantFrom(...fragments), { maxLength, size: 'max' }).map((parts) => parts.join(''));
const WORDS = ['a', 'bc', 'é', '_', ' ', ' ', '\t', '\n', '\n', ',', '\r', '@', '$&'];
const inputs = createText(
  [...WORDS, ...WORDS, '"x y"', "'\\'", '""', '\\', '\\ ', '"', "'", '\x01', '#', '{', '='],
  16,
);
const count = fc.integer({ min: 1, max: 3 });
const optionSets = fc
  .tuple(
    fc.oneof(
      fc.constant({}),
      fc.record({ maxArgs: count }),
      fc.record({ maxLines: count }),
      fc.constant({ replace: '@' }),
    ),
    fc.constantFrom({}, {}, {}, { eof: '_' }, { delimiter: ',' }, { delimiter: '\n' }),
    fc.record(
      { maxChars: fc.integer({ min: 10, max: 24 }), exit: fc.constant(true), skipEmpty: fc.constant(true) },
      { requiredKeys: [] },
    ),
  )
  .map((parts) => Object.assign({}, ...parts));

describe.skipIf(!hasGnuProgram('xargs'))('compared with GNU xargs', () => {
  test('generated options and input give the same commands and errors', async ({ sandbox }) => {
    const command = ['true', 'x@@'];
    for (const [options, input] of await fc.sample(fc.tuple(optionSets, inputs), { seed: 1, numRuns: CASE_COUNT })) {
      const args = Object.entries(options).flatMap(([key, value]) =>
        value === true ? FLAGS[key] : [FLAGS[key], `${value}`],
      );
      const argFile = sandbox.writeFile('input', input);
      const expected = spawnSync('xargs', ['-t', '-a', argFile, ...args, ...command], {
        encoding: 'utf8',
        env: sandbox.env,
      });
      const chunks = await Array.fromAsync(streamXargsJobs(command, { ...options, argFile }));
      // GNU xargs 4.9 misquotes an argument that has an apostrophe and ends in a control character.
      if (chunks.some(({ items }) => items.some((job) => job.command.some((arg) => /'.*\p{Cc}$/su.test(arg)))))
        continue;
      const commandLines = chunks.flatMap(({ items }) => items.map((job) => formatXargsCommand(job.command)));
      const context = JSON.stringify({ args, input });
      expect.soft(commandLines, context).toEqual(expected.stderr.split('\n').filter((line) => line.startsWith('true')));
      expect.soft(chunks.at(-1).error ? 1 : 0, context).toBe(expected.status);
    }
  });
});

test('the arguments do not depend on how the input is divided among reads', async () => {
  const tokenize = (options, reads) => {
    const tokenizer = new XargsTokenizer({ ...options, splitsLines: 'replace' in options, maxBytes: 1000 });
    const results = [];
    try {
      for (const bytes of [...reads, undefined]) {
        if (!tokenizer.hasEnded) for (const argument of tokenizer.tokenize(bytes)) results.push(argument);
      }
    } catch (error) {
      results.push(error.message);
    }
    return results;
  };
  for (const [options, input] of await fc.sample(fc.tuple(optionSets, inputs), { seed: 2, numRuns: CASE_COUNT })) {
    const singleBytes = Array.from(Buffer.from(input), (byte) => Buffer.of(byte));
    expect(tokenize(options, singleBytes), JSON.stringify(input)).toEqual(tokenize(options, [Buffer.from(input)]));
  }
});

test.for([
  ['a NUL without -0', 'a\0b', /use -0/],
  ['bytes that are not UTF-8', Buffer.from('caf\xe9\n', 'latin1'), /not UTF-8/],
  ['an argument above the size limit', 'x'.repeat(200_000), /too long/],
])('input with %s is rejected, and no altered argument runs', async ([, input, message], { sandbox }) => {
  const [chunk] = await Array.fromAsync(streamXargsJobs(['rm'], { argFile: sandbox.writeFile('input', input) }));
  expect(chunk.error.message).toMatch(message);
  expect(chunk.items).toEqual([]);
});

test('a long input is split into chunks without losing an argument', async ({ sandbox }) => {
  const values = Array.from({ length: 25_000 }, (_, index) => String(index));
  const options = { argFile: sandbox.writeFile('input', values.join(' ')), maxArgs: 1 };
  const chunks = await Array.fromAsync(streamXargsJobs(['echo'], options));
  expect(chunks.length).toBeGreaterThan(2);
  expect(chunks.flatMap(({ items }) => items.map(({ command }) => command[1]))).toEqual(values);
});

import { spawnSync } from 'node:child_process';
import * as fc from 'fast-check';
import { describe, expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

const hasParallel = /^GNU parallel/.test(spawnSync('parallel', ['--version'], { encoding: 'utf8' }).stdout ?? '');
const CASES_PER_KIND = 4;

const FRAGMENTS = [...`ab7 .'"$\\*;&|<>()~#!é\``, '..', '.txt', 'dir/x', '{}', '$(id)', '日本'];

/** `{/}` of a path that ends in a slash differs from GNU parallel on purpose, so no fragment ends in one. */
const createTextArbitrary = (...extraFragments) =>
  fc
    .array(fc.constantFrom(...FRAGMENTS, ...extraFragments), { minLength: 1, maxLength: 5 })
    .map((fragments) => fragments.join(''));
const createListArbitrary = (item, length) => fc.array(item, { minLength: length ?? 1, maxLength: length ?? 3 });
const cell = createTextArbitrary().filter(
  (text) => text === text.trim() && !text.includes('"') && !text.startsWith('#'),
);
const joinLines = (rows, end = '\n') => rows.map((row) => `${row}${end}`).join('');

/** Generates a command that prints each of its arguments, which contain placeholders for `columns`. */
function createCommandArbitrary(columns, defaultPlaceholder = '{}') {
  const columnAndModifier = fc.tuple(fc.constantFrom(...columns), fc.constantFrom('', '.', '/', '//', '/.'));
  const placeholder = columnAndModifier.map(([column, modifier]) =>
    column + modifier === '' ? defaultPlaceholder : `{${column}${modifier}}`,
  );
  const word = fc.tuple(fc.constantFrom('', 'x', '--in='), placeholder, fc.constantFrom('', '.out', '_{#}'));
  return fc.array(word, { maxLength: 4 }).map((words) => `printf '<%s>\\n' ${words.map((w) => w.join('')).join(' ')}`);
}

const createCaseArbitrary = (parts, toCase) => fc.tuple(...parts).map((values) => toCase(...values));

const KINDS = {
  'one list': createCaseArbitrary(
    [createCommandArbitrary(['', '1']), createListArbitrary(fc.oneof(createTextArbitrary(), fc.constant('')))],
    (command, list) => ({
      words: [command, ':::', ...list],
    }),
  ),
  'every combination': createCaseArbitrary(
    [
      createCommandArbitrary(['', '1', '2', '-1']),
      createListArbitrary(createTextArbitrary()),
      createListArbitrary(createTextArbitrary()),
    ],
    (command, a, b) => ({
      words: [command, ':::', ...a, ':::', ...b],
    }),
  ),
  'paired lists': createCaseArbitrary(
    [
      createCommandArbitrary(['', '1', '2', '3']),
      createListArbitrary(createTextArbitrary()),
      createListArbitrary(createTextArbitrary()),
      createListArbitrary(createTextArbitrary()),
    ],
    (command, a, b, c) => ({ words: [command, ':::', ...a, '::::+', 'file', ':::', ...c], file: joinLines(b) }),
  ),
  '--link': createCaseArbitrary(
    [
      createCommandArbitrary(['1', '2']),
      createListArbitrary(createTextArbitrary()),
      createListArbitrary(createTextArbitrary()),
    ],
    (command, a, b) => ({
      words: ['--link', command, ':::', ...a, ':::', ...b],
    }),
  ),
  'a pipe': createCaseArbitrary(
    [
      createCommandArbitrary(['']),
      createTextArbitrary(),
      createListArbitrary(fc.oneof(createTextArbitrary(), fc.constant(''))),
    ],
    (command, first, rest) => ({
      words: [command],
      input: joinLines([first, ...rest]),
    }),
  ),
  '-0': createCaseArbitrary(
    [createCommandArbitrary(['']), createListArbitrary(createTextArbitrary('\n', '\t'))],
    (command, list) => ({
      words: ['-0', command],
      input: joinLines(list, '\0'),
    }),
  ),
  '--colsep': createCaseArbitrary(
    [createCommandArbitrary(['', '1', '2']), createListArbitrary(createListArbitrary(createTextArbitrary(), 2))],
    (command, rows) => ({
      words: ['--colsep', '\\t', command, '::::', 'file'],
      file: joinLines(rows.map((row) => `x${row.join('\t')}`)),
    }),
  ),
  '--header': createCaseArbitrary(
    [createCommandArbitrary(['rate', 'name', '2']), createListArbitrary(createListArbitrary(cell, 2))],
    (command, rows) => ({
      words: ['--colsep', ',', '--header', ':', command, '::::', 'file'],
      file: joinLines(['name,rate', ...rows]),
    }),
  ),
  '-I': createCaseArbitrary(
    [createCommandArbitrary([''], '@@'), createListArbitrary(createTextArbitrary())],
    (command, list) => ({
      words: ['-I', '@@', `${command} {}`, ':::', ...list],
    }),
  ),
  // GNU parallel 20221122 occasionally labels a job with a later job's {#}, so no label contains it.
  '--tagstring': createCaseArbitrary(
    [
      fc.constantFrom('{}', '{/.}:', '[{2}]\\t{1.}'),
      createCommandArbitrary(['', '2']),
      createListArbitrary(createTextArbitrary()),
      createListArbitrary(createTextArbitrary()),
    ],
    (label, command, a, b) => ({ words: ['--tagstring', label, command, ':::', ...a, ':::', ...b] }),
  ),
  'several arguments in a job': createCaseArbitrary(
    [
      fc.constantFrom('-n', '-N', '-L'),
      fc.integer({ min: 1, max: 3 }),
      createCommandArbitrary(['']),
      createListArbitrary(cell, 5),
    ],
    (flag, count, command, list) => ({ words: [flag, String(count), command], input: joinLines(list) }),
  ),
  '-X': createCaseArbitrary(
    [fc.constantFrom('-j1', '-j2', '-j3'), createCommandArbitrary(['']), createListArbitrary(createTextArbitrary(), 5)],
    (cores, command, list) => ({
      words: [cores, '-X', command, ':::', ...list],
    }),
  ),
  '--pipe': createCaseArbitrary(
    [fc.constantFrom('-N1', '-N2', '-N7'), createListArbitrary(createTextArbitrary(), 5)],
    (count, list) => ({
      words: ['--pipe', count, 'echo {#}; cat'],
      input: joinLines(list),
    }),
  ),
  'a command without quotes': createCaseArbitrary(
    [
      createListArbitrary(fc.constantFrom('-k', '-j', '--json', '{}', '{.}')),
      createListArbitrary(createTextArbitrary()),
    ],
    (commandArgs, list) => ({
      words: ['printf', '%s,', ...commandArgs, ':::', ...list],
    }),
  ),
};

describe.skipIf(!hasParallel && !process.env.CI)('bscale prints what GNU parallel prints', () => {
  test.for(Object.keys(KINDS))('for %s', async (name, { sandbox }) => {
    for (const { words, input = '', file } of await fc.sample(KINDS[name], { seed: 15, numRuns: CASES_PER_KIND })) {
      sandbox.writeFile('file', file);
      const options = { input, stripFinalNewline: false, env: { PARALLEL_SHELL: '/bin/sh' } };
      const [expected, actual] = await Promise.all([
        sandbox.spawn('parallel', ['--will-cite', '-k', ...words], options),
        sandbox.runBscale('run', '-k', ...words, options),
      ]);
      const description = `${JSON.stringify({ words, input, file })}\n${expected.stderr}\n${actual.stderr}`;
      expect(expected.stdout, description).not.toBe('');
      expect(actual.exitCode, description).toBe(0);
      expect(actual.stdout, description).toBe(expected.stdout);
    }
  });
});

const FIVE_LINES = '1\n2\n3\n4\n5\n';
const PATHS = 'd/a.b/sa_R1.fastq.tar.gz\nplain\n.rc\nx.y\n';

describe.skipIf(!hasParallel && !process.env.CI)('bscale reads as GNU parallel does', () => {
  test.for([
    ['-N0 echo hi', FIVE_LINES],
    ["-N2 'echo {2}-{1}'", FIVE_LINES],
    ["-L1 'printf [%s]'", 'a \nb\nc d\n'],
    ["-C, -N2 'echo {3} {1}'", 'a,b\nc,d\ne,f\n'],
    ['-r echo x', 'a\n  \n\nb\n'],
    ["--colsep '[[:space:]]+' 'echo {3}{1}'", 'a  b\tc\n'],
    ["--pipe --block 4 'cat; echo .'", FIVE_LINES],
    ['--pipe -L2 -N2 wc -l', FIVE_LINES],
    ['--pipe -N2 --header : cat', FIVE_LINES],
    ["--plus 'echo {..} {...} {/..} {/...} {+/} {+.} {+..} {+...}'", PATHS],
    ["--plus 'echo {%.gz} {%a.*} {%%a.*} {#d/} {#.*a} {##d.*/} {1%.gz}'", PATHS],
    ["--plus 'echo {/_R1/_R2} {//a/X} {/#d/e} {/%gz/xz} {:2:3} {^d} {^^a}'", PATHS],
    ["-j1 'echo $PARALLEL_SEQ $PARALLEL_JOBSLOT {}'", FIVE_LINES],
  ])('%s', async ([line, input], { sandbox }) => {
    const [expected, actual] = await Promise.all(
      ['parallel --will-cite', 'bscale run'].map((program) => sandbox.runShell(`${program} -k ${line}`, { input })),
    );
    expect(expected.stdout).not.toBe('');
    expect(actual, actual.stderr).toMatchObject({ exitCode: 0, stdout: expected.stdout });
  });
});

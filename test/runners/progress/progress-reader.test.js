import { appendFileSync, closeSync, mkdtempSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { ProgressReader } from '../../../src/runners/progress/progress-reader.ts';

let directory;
const getPath = (name) => join(directory, name);
const createReader = (getPids) =>
  new ProgressReader({ stdout: getPath('out'), stderr: getPath('err'), reportFile: getPath('report'), getPids });

beforeEach(() => {
  directory = mkdtempSync(join(tmpdir(), 'bscale-progress-'));
});
afterEach(() => rmSync(directory, { recursive: true }));

/** Appends each of `chunks` to stderr, and returns the progress read after each. */
function readAfterEachChunk(...chunks) {
  const reader = createReader();
  return chunks.map((chunk) => {
    appendFileSync(getPath('err'), chunk);
    return reader.read();
  });
}

const formatTqdmBar = (label, done, total) =>
  `\r${label}${String(Math.round((100 * done) / total)).padStart(3)}%|██▎       | ${done}/${total} [00:01<00:04, 26.53it/s]`;

describe("progress in a job's output", () => {
  test.each([
    ['tqdm', formatTqdmBar('train: ', 30, 120), 0.25],
    ['pytest', 'collected 200 items\n\ntest_a.py ............. [ 31%]\n....', 0.31],
    ['pytest -v', 'test_a.py::test_x[8] PASSED      [  4%]\ntest_a.py::test_x[9] ', 0.04],
    ['ninja', '[4/25] CC o3.o\n[5/25] CC o4.o\n', 0.2],
    ['CMake', '[ 42%] Building C object CMakeFiles/a.dir/a.c.o\n', 0.42],
    ['a coloured bar', '\x1b[32m[ 42%]\x1b[0m done\n', 0.42],
    ['a bare count', '\r1/500\r120/500', 0.24],
    ['a count in a sentence that has risen', 'row 1,000 of 8,000\nrow 2,000 of 8,000\n', 0.25],
    ['a bar after a megabyte of other output', `${'x'.repeat(2 ** 20)}\n[1/4] a\n`, 0.25],
  ])('is read from %s', (_, text, fraction) => {
    expect(readAfterEachChunk(text)).toEqual([fraction]);
  });

  test.each([
    ['dates', 'on 1/12/2024\n', 'on 2/12/2024\n'],
    ['paths', 'wrote out/1/20\n', 'wrote out/2/20\n'],
    ['URLs', 'GET /a%20b/10%20\n', 'GET /a%20b/30%20\n'],
    ['a rising accuracy', 'accuracy: 61%\n', 'accuracy: 74%\n'],
    ['a constant value', 'disk is at 40% now\n', 'disk is at 40% now\n'],
    ['a decreasing value', 'hits 70%\n', 'hits 40%\n'],
    ['values above 100%', 'load 5/4\n', '[250%]\n'],
  ])('is not read from %s', (_, ...chunks) => {
    expect(readAfterEachChunk(...chunks)).toEqual([undefined, undefined]);
  });

  test('a bar that restarts is ignored', () => {
    expect(readAfterEachChunk(formatTqdmBar('', 9, 10), formatTqdmBar('', 1, 10), formatTqdmBar('', 5, 10))).toEqual([
      0.9,
      undefined,
      undefined,
    ]);
  });

  test('of nested bars, the outer one counts', () => {
    const [outer, inner] = [
      (done) => `${formatTqdmBar('epoch: ', done, 4)}\n`,
      (done) => `${formatTqdmBar('', done, 30)}\x1b[A`,
    ];
    expect(readAfterEachChunk(outer(0) + inner(27), outer(1) + inner(3), inner(30))).toEqual([0, 0.25, 0.25]);
  });

  test.each([1, 0])("an epoch's bar counts as part of the whole, with epochs from %i", (first) => {
    const formatEpochBar = (epoch, done) => formatTqdmBar(`Epoch ${first + epoch}/4: `, done, 30);
    expect(readAfterEachChunk(formatEpochBar(0, 15), formatEpochBar(1, 0), formatEpochBar(3, 15))).toEqual([
      0.125, 0.25, 0.875,
    ]);
  });
});

describe("a job's progress file", () => {
  test.each(['0.25\n', '25%', '5/20\n', '0.1\n0.25\n\n'])(
    'may contain %j, and takes precedence over the output',
    (report) => {
      writeFileSync(getPath('report'), report);
      expect(readAfterEachChunk('[9/10]\n')).toEqual([0.25]);
    },
  );

  test.each(['', 'soon', '7', '-0.5', '3/0'])('keeps its last value when the file then contains %j', (report) => {
    const reader = createReader();
    writeFileSync(getPath('report'), '0.5');
    reader.read();
    writeFileSync(getPath('report'), report);
    expect(reader.read()).toBe(0.5);
  });

  test('does not block if it is a named pipe', async () => {
    await execa('mkfifo', [getPath('report')]);
    expect(createReader().read()).toBeUndefined();
  });
});

describe.runIf(process.platform === 'linux')('the offset in an input file', () => {
  const SIZE = 2 ** 20;

  /** The child shares the descriptor's position with this process. */
  function readProgressAfter(bytes, flags, stdio) {
    writeFileSync(getPath('input'), Buffer.alloc(SIZE));
    const input = openSync(getPath('input'), flags);
    readSync(input, Buffer.alloc(bytes));
    const child = execa('sleep', ['60'], { stdio: stdio(input), reject: false });
    closeSync(input);
    onTestFinished(() => child.kill() && child);
    return createReader(() => [child.pid]).read();
  }
  const toStdio = (input) => [input, 'ignore', 'ignore'];

  test('counts for standard input', () => {
    expect(readProgressAfter(SIZE / 4, 'r', toStdio)).toBe(0.25);
  });

  test('does not count once the whole file has been read', () => {
    expect(readProgressAfter(SIZE, 'r', toStdio)).toBeUndefined();
  });

  test('does not count for a file that is also written', () => {
    expect(readProgressAfter(SIZE / 4, 'r+', toStdio)).toBeUndefined();
  });

  test('does not count for a file that the command does not name', () => {
    expect(readProgressAfter(SIZE / 4, 'r', (input) => ['ignore', 'ignore', 'ignore', input])).toBeUndefined();
  });
});

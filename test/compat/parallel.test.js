import { describe, expect } from 'vitest';
import { Joblog } from '../../src/compat/joblog.ts';
import { expectSameResult, hasGnuProgram } from '../helpers/differential.js';
import { test } from '../helpers/fixtures.js';

describe.skipIf(!hasGnuProgram('parallel'))('compared with GNU parallel', () => {
  test('--tag labels lines, and the exit status counts failures', ({ sandbox }) =>
    expectSameResult(sandbox, 'parallel', ['-k', '--tag', 'echo {#};', 'exit {}', ':::', '0', '3', '4']));

  test('each program resumes the joblog of the other', async ({ sandbox }) => {
    const args = ['-j1', '--joblog', 'log', 'echo {}:$PARALLEL_SEQ >> ran\ntest {} != b -o -e fixed', ':::', 'a', 'b'];
    await sandbox.spawn('parallel', args);
    sandbox.writeFile('fixed');
    await sandbox.runOk('parallel', '--resume-failed', ...args, 'c');
    await sandbox.spawn('parallel', ['--resume-failed', ...args, 'c', 'd']);
    expect(sandbox.readLines('ran')).toEqual(['a:1', 'b:2', 'b:2', 'c:3', 'd:4']);
  });
});

test('an unsupported option is rejected by name', async ({ sandbox }) => {
  const { exitCode, stderr } = await sandbox.runBscale('parallel', '-k', '--shard', '1', 'echo', ':::', 'a');
  expect(stderr).toContain('--shard is not supported');
  expect(exitCode).toBe(255);
});

test('a joblog row that a crash truncated does not count, and the next row starts a new line', ({ sandbox }) => {
  const joblog = new Joblog(sandbox.writeFile('log', 'Seq\tHost\r\n1\t:\t1.0\t 0.1\t0\t0\t0\t0\ttrue\r\n2\t:\t1.'));
  joblog.open(true);
  const entry = { sequence: 3, command: 'a\nb\tc', exitCode: 0, signalNumber: 9 };
  joblog.appendRow({ ...entry, startTime: 1, runtime: 1, outputBytes: 0 });
  expect(joblog.readEntries()).toEqual([{ sequence: 1, command: 'true', exitCode: 0, signalNumber: 0 }, entry]);
});

const formatFailedRow = (sequence, command) => `${sequence}\t:\t1.000\t     0.100\t0\t0\t1\t0\t${command}`;

test.for([
  ['at the end of the file', formatFailedRow(1, 'touch cut')],
  ['before another row', `${formatFailedRow(1, 'touch cut')}${formatFailedRow(2, 'true')}\n`],
])('--retry-failed never runs a command that was truncated %s', async ([, rows], { sandbox }) => {
  sandbox.writeFile('log', `Seq\tHost\n${rows}`);
  const { exitCode, stderr } = await sandbox.runBscale('parallel', '--retry-failed', '--joblog', 'log');
  expect(stderr).toContain('log:2: the command may be truncated');
  expect(exitCode).toBe(255);
  expect(sandbox.readFile('log')).toBe(`Seq\tHost\n${rows}`);
});

test('appending to a joblog does not complete the truncated command of a failed job', ({ sandbox }) => {
  const joblog = new Joblog(sandbox.writeFile('log', `Seq\tHost\n${formatFailedRow(1, 'rm -r é')}`));
  joblog.open(true);
  expect(sandbox.readFile('log')).toBe(`Seq\tHost\n${formatFailedRow(1, '')}\n`);
  expect(joblog.readEntries()[0].truncatedAt).toMatch(/log:2$/);
});

test('a file that is not a joblog is not resumed', ({ sandbox }) => {
  expect(() => new Joblog(sandbox.writeFile('log', 'my notes\n')).readEntries()).toThrow(/log:1: expected/);
});

test('a joblog whose lines end in a bare CR is rejected, not read as a header alone', ({ sandbox }) => {
  const joblog = new Joblog(sandbox.writeFile('log', `Seq\tHost\r${formatFailedRow(1, 'true')}\r`));
  expect(() => joblog.readEntries()).toThrow(/log:1: expected/);
});

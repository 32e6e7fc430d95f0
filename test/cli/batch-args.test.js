import { existsSync } from 'node:fs';
import { Command } from 'commander';
import { split } from 'shlex';
import { describe, expect } from 'vitest';
import { splitBatchArgs } from '../../src/cli/argv/batch-args.ts';
import defineRunCommand from '../../src/cli/commands/run.ts';
import { test } from '../helpers/fixtures.js';

/** Parses `bscale run LINE` into its operands and options. */
function parseRunArgs(line) {
  const command = new Command('run');
  defineRunCommand(command);
  const { unknown } = command.parseOptions(split(line));
  const { progress, restart, ...options } = command.opts();
  return { ...splitBatchArgs(split(line), command), options, unknown };
}

describe('argument parsing', () => {
  test.for([
    ['-j2 gzip -k {} ::: a', 'gzip -k {} ::: a', { cores: 2 }],
    ['rm -- {} ::: a', 'rm -- {} ::: a', {}],
    ['-- wc -l ::: a --json', 'wc -l ::: a --json', {}],
    ["'gzip {}' -k ::: a", "'gzip {}' ::: a", { keepOrder: true }],
    ["'nice ./prog' -n 5 {} ::: a", "'nice ./prog' -n 5 {} ::: a", {}],
    ["'nice ./prog' --fast -k {} -j 2 ::: a", "'nice ./prog' --fast -k {} ::: a", { cores: 2 }],
    ['make ::: -j1 -j2 all', 'make ::: -j1 -j2 all', {}],
    ['make ::: -j1 -j2', 'make ::: -j1 -j2', {}],
    ['make ::: -j1 -j2 --json', 'make ::: -j1 -j2', { json: true }],
    ['make ::: a -k ::: b', 'make ::: a -k ::: b', {}],
    ['cc ::: -Wall -werror -Iinclude -a -0 -j', 'cc ::: -Wall -werror -Iinclude -a -0 -j', {}],
    ['echo ::: a -kj 3 --policy fifo', 'echo ::: a', { keepOrder: true, cores: 3, policy: 'fifo' }],
    ['echo ::: a --tag=b', 'echo ::: a', { tag: 'b' }],
    ['echo ::: -- a -k', 'echo ::: a -k', {}],
    ['echo :::: list -k other', 'echo :::: list other', { keepOrder: true }],
    ['--jobs 3 --bar --lb --dryrun echo ::: a', 'echo ::: a', { cores: 3, lineBuffer: true, dryRun: true }],
    ['--tagstring ::: echo ::: a', 'echo ::: a', { tagstring: ':::' }],
    ['gzip -k', 'gzip -k', {}],
    ['-0 no-such-program -k', 'no-such-program -k', { null: true }],
    ['./anything {}', './anything {}', {}],
    [`${process.execPath} -q`, `${process.execPath} -q`, {}],
  ])('%s is a template', ([line, operands, options]) => {
    expect(parseRunArgs(line)).toMatchObject({ isTemplate: true, operands: split(operands), unknown: [] });
    expect(parseRunArgs(line).options).toEqual(options);
  });

  test.for([
    ['package.json -j2', ['package.json']],
    ['package.json --tagstring {}', ['package.json']],
    ['jbos.txt', ['jbos.txt']],
    ["'my jobs.txt'", ['my jobs.txt']],
    ['test', ['test']],
    ['- -k', ['-']],
  ])('%s names job files', ([line, operands]) => {
    expect(parseRunArgs(line)).toMatchObject({ isTemplate: false, operands });
  });

  test.for([
    ['make ::: -O2 -j2', ['-j2']],
    ['make ::: all -j1 -j2', ['-j1', '-j2']],
    ['ls ::: -q', ['-q']],
    ['make ::: all -j2', undefined],
  ])('in %s, the ambiguous options are %j', ([line, expected]) => {
    expect(parseRunArgs(line).ambiguousOptions).toEqual(expected);
  });

  test.for(['--pipepart', '--sshlogin host', '-S host', '-m', '-l2', '--joblog=log', '--rpl', '--replace'])(
    'GNU parallel’s %s is rejected by name',
    (option) => {
      const [flag] = /^--[\w-]+|^-\w/.exec(option);
      expect(() => parseRunArgs(`${option} echo ::: a`)).toThrow(
        `${flag}: this option of GNU parallel is not supported`,
      );
    },
  );
});

test('--tag rejects a command as its value, and runs nothing', async ({ sandbox }) => {
  sandbox.writeFile('input', '#!/bin/sh\ntouch ran\n', 0o755);
  expect((await sandbox.runBscale('run', '--tag', 'head', ':::', './input')).stderr).toContain(
    '--tag takes a value here',
  );
  expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
});

describe('arguments on standard input', () => {
  test.for(['', '\n'])('run nothing and print nothing if empty (%j)', async (input, { sandbox }) => {
    expect(await sandbox.runBscale('run', 'touch ran{}', { input })).toMatchObject({
      exitCode: 0,
      stdout: '',
      stderr: '',
    });
    expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
  });

  test('are required if it is /dev/null', async ({ sandbox }) => {
    const { exitCode, stderr } = await sandbox.runShell('bscale run make check < /dev/null');
    expect(stderr).toContain('as a command it has no arguments');
    expect(exitCode).toBe(2);
  });

  test.for([
    [['echo'], 'a\0b\0', /use -0/],
    [['echo'], Buffer.from('a\ncaf\xe9\n', 'latin1'), /standard input:2: .* is not UTF-8/],
    [['-0', 'echo'], Buffer.from('a\0caf\xe9\0', 'latin1'), /standard input:2: .* is not UTF-8/],
    [['jbos.txt'], 'a\n', /cannot read jbos.txt/],
    [['sort'], 'a\n', /cannot read sort/],
  ])('are rejected for %j', async ([args, input, cause], { sandbox }) => {
    sandbox.writeFile('sort.yaml', '- "true"');
    expect(await sandbox.runBscale('run', ...args, { input })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(cause),
    });
  });
});

test('run and add record the size of the files that a command names', async ({ sandbox }) => {
  sandbox.writeFile('input', '12345');
  await sandbox.runOk('run', 'cat', ':::', 'input');
  await sandbox.runOk('add', '--hold', 'cat', 'input');
  expect(sandbox.queryColumn('SELECT input_bytes FROM jobs')).toEqual([5, 5]);
});

test('an executable file is a command if standard input has arguments, and otherwise a job file', async ({
  sandbox,
}) => {
  sandbox.writeFile('file', '#!/bin/sh\necho once\n', 0o755);
  expect(await sandbox.runOk('run', './file', { input: 'a\nb\nc\n' })).toBe('once\nonce\nonce');
  expect(await sandbox.runOk('run', './file')).toBe('once');
});

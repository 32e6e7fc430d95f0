import { describe, expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

async function getDryRunJobs(sandbox, line) {
  const { stdout, stderr } = await sandbox.runShell(line.replace('bscale add', 'bscale add --dry-run --json'));
  expect(stdout, stderr).not.toBe('');
  return JSON.parse(stdout).jobs;
}

describe('add', () => {
  test.for([
    ['bscale add gzip -k ::: a b', ['gzip -k a', 'gzip -k b']],
    ["bscale add --header : 'f {b}' ::: a 1 ::: b 2", ['f 2']],
    ['seq 2 | bscale add f :::: -', ['f 1', 'f 2']],
    ["printf 'a b\\0' | bscale add -0 f", ["f 'a b'"]],
    ['bscale add --max-args 2 f ::: 1 2 3', ['f 1 2', 'f 3']],
    ["seq 2 | bscale add 'echo {}'", ['echo {}']],
    ['bscale add -- echo {} ::: a', [['echo', '{}', ':::', 'a']]],
    ['bscale add nice parallel -k gzip ::: a', [['nice', 'parallel', '-k', 'gzip', ':::', 'a']]],
    ["bscale add 'parallel gzip ::: a'", ['parallel gzip ::: a']],
    ['bscale add make -n --dry-run', [['make', '-n', '--dry-run']]],
  ])('builds its commands from: %s', async ([line, commands], { sandbox }) => {
    expect((await getDryRunJobs(sandbox, line)).map(({ command }) => command)).toEqual(commands);
  });

  test('names each job of a template, and applies the options to all of them', async ({ sandbox }) => {
    await sandbox.runOk('add', '--hold', '-n', 'first', 'true');
    expect(await sandbox.runOk('add', '-n', 'job-{}', '--after', 'first', '-w2', 'f', ':::', 'a', 'b')).toBe('2\n3');
    expect(sandbox.queryRows('SELECT name, weight, status FROM jobs WHERE id > 1')).toEqual([
      { name: 'job-a', weight: 2, status: 'queued' },
      { name: 'job-b', weight: 2, status: 'queued' },
    ]);
  });

  test('does not consume the standard input of an enclosing loop', async ({ sandbox }) => {
    const { stdout } = await sandbox.runShell('seq 2 | while read -r n; do bscale add --dry-run f ::: "$n"; done');
    expect(stdout).toBe('f 1\nf 2');
  });

  test('warns of a pipe that it does not read', async ({ sandbox }) => {
    expect((await sandbox.runShell("seq 2 | bscale add --dry-run 'echo {}'")).stderr).toContain(':::: -');
    expect((await sandbox.runShell("seq 2 | bscale add --dry-run 'find . -exec rm {} +'")).stderr).toBe('');
  });

  test('adds leading assignments to the job’s environment', async ({ sandbox }) => {
    const [job] = await getDryRunJobs(sandbox, 'bscale add -e B=1 -- A=x=y B= make C=3');
    expect(job.command).toEqual(['make', 'C=3']);
    expect(job.env).toEqual({ A: 'x=y', B: '' });
  });

  test.for([
    ["echo hi '>' 'my file'", "bscale add 'echo hi > '\"'\"'my file'\"'\"''"],
    ["make '&&' make test", "bscale add 'make && make test'"],
    ["find . -exec rm {} ';'", undefined],
  ])('warns of a shell operator in the arguments %s', async ([args, expectedSuggestion], { sandbox }) => {
    const { stderr } = await sandbox.runShell(`bscale add --dry-run -- ${args}`);
    const parseCommand = async (line) => line && (await getDryRunJobs(sandbox, line))[0].command;
    expect(await parseCommand(/in quotes: (.*)/.exec(stderr)?.[1])).toBe(await parseCommand(expectedSuggestion));
  });

  test.for([
    ['-a list -- f', /arguments after -- are literal/],
    ['-f jobs.txt f ::: a', /--file cannot be combined/],
    ['-- A=1 B=2', /expected a program/],
    ['--block 1M f', /--block goes with --pipe/],
  ])('rejects %s', async ([args, cause], { sandbox }) => {
    const { stderr, stdout } = await sandbox.runShell(`bscale add ${args}`);
    expect({ stdout, stderr }).toEqual({ stdout: '', stderr: expect.stringMatching(cause) });
  });
});

import { describe, expect } from 'vitest';
import { createProgram } from '../../src/cli/program.ts';
import { HALT_RULE } from '../../src/model/halt.ts';
import { test } from '../helpers/fixtures.js';

describe('--skip-done', () => {
  const COPY = ['--skip-done', 'cp {} {}.out', ':::', 'a', 'b', 'c'];

  test('reports the skipped count, and a dry run reports why the other jobs would run', async ({ sandbox }) => {
    for (const name of 'ab') sandbox.writeFile(name, 'old');
    await sandbox.runBscale('run', ...COPY);
    sandbox.writeFile('a', 'newer');
    for (const command of ['run', 'add']) {
      const { stdout, stderr } = await sandbox.runBscale(command, '--dry-run', ...COPY);
      expect(stdout).toBe('cp a a.out  # a has changed\ncp c c.out  # it failed last time');
      expect(stderr).toContain('skipped 1 of 3 jobs');
    }
    const { jobs, passedOver } = await sandbox.runJson('run', '--dry-run', ...COPY);
    expect(jobs.map(({ reason }) => reason)).toEqual(['a has changed', 'it failed last time']);
    expect(passedOver).toBe(1);
  });

  test('creates no run and adds no job when all jobs are done', async ({ sandbox }) => {
    await sandbox.runOk('run', 'echo', ':::', 'a');
    expect(await sandbox.runJson('run', '--skip-done', 'echo', ':::', 'a')).toEqual({
      run: null,
      jobs: [],
      passedOver: 1,
    });
    expect(await sandbox.runBscale('add', '--skip-done', 'echo a')).toMatchObject({ exitCode: 0, stdout: '' });
    expect(sandbox.getStatuses()).toEqual(['succeeded']);
  });
});

test('a dry run prints a forecast once there is history', async ({ sandbox }) => {
  const batch = ['-j1', 'sleep', ':::', '0.1', '0.2'];
  expect((await sandbox.runJson('run', '--dry-run', ...batch)).expected).toBeNull();
  await sandbox.runOk('run', ...batch);
  const { finish } = (await sandbox.runJson('run', '--dry-run', ...batch)).expected;
  expect(finish.low).toBeLessThan(finish.high);
  expect(finish.expected).toBeGreaterThan(0.25);
  expect(await sandbox.runBscale('run', '--dry-run', ...batch)).toMatchObject({
    stdout: 'sleep 0.1\nsleep 0.2',
    stderr: expect.stringMatching(/^Expected makespan/),
  });
});

test('-j0 gives each job a core, within a quarter of the limit on open files', async ({ sandbox }) => {
  const getCoreCount = async (jobs) =>
    JSON.parse((await sandbox.runShell(`ulimit -n 128; seq ${jobs} | bscale run -P 0 --json true; true`)).stdout).cores;
  expect(await getCoreCount(7)).toBe(7);
  expect(await getCoreCount(40)).toBe(32);
});

test('--halt takes a bare percentage, as GNU parallel does', () => {
  expect(HALT_RULE.read('20%')).toEqual({ when: 'soon', counts: 'fail', limit: 20, isPercentage: true });
  expect(HALT_RULE.read('120%')).toBeUndefined();
});

test('run --help fits one screen and lists existing options, and help run lists all', async ({ sandbox }) => {
  const [short, full] = await Promise.all([sandbox.runOk('run', '--help'), sandbox.runOk('help', 'run')]);
  const flags = (await createProgram('run')).commands[0].options.map(({ long }) => long);
  expect(short.split('\n').length).toBeLessThanOrEqual(30);
  expect(short.split('\n').filter((line) => line.length > 80)).toEqual([]);
  expect(flags).toEqual(expect.arrayContaining(short.match(/(?<=^ {2}(-., )?)--[a-z-]+/gm)));
  expect(flags.filter((flag) => !full.includes(flag))).toEqual([]);
});

import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { describe, expect } from 'vitest';
import { test } from '../helpers/fixtures.js';
import { ROOT } from '../helpers/sandbox.js';

function restoreHome(sandbox, release) {
  const fixture = join(ROOT, 'test/fixtures', release);
  cpSync(join(fixture, 'output'), sandbox.resolvePath('home/output'), { recursive: true });
  for (const name of ['history', 'environments']) {
    new Sqlite(sandbox.resolvePath(`home/${name}.db`)).exec(readFileSync(join(fixture, `${name}.sql`), 'utf8')).close();
  }
}

test.for(['first-release', 'second-release'])('a home of the %s keeps every row', async (release, { sandbox }) => {
  restoreHome(sandbox, release);
  const tables = sandbox.queryColumn("SELECT name FROM sqlite_schema WHERE type = 'table'");
  const readTables = () =>
    Object.fromEntries(tables.map((table) => [table, sandbox.queryRows(`SELECT * FROM ${table}`)]));
  const before = readTables();
  await sandbox.runOk('history');
  expect(sandbox.queryColumn('PRAGMA user_version')).toEqual([4]);
  expect(readTables()).toMatchObject(before);
});

test.for([
  ['echo "a\\nb" \'c &> d\'', '/bin/sh'],
  ['rm [^k]*', '/bin/sh'],
  ['echo "a\\nb" &> log', null],
  ['echo -e "a\\nb"', null],
  ['echo "$RANDOM\\n"', null],
  ["printf $'a\\n'", null],
  ['gzip -k a', null],
])('a stored job %j keeps its meaning, with the shell %j', async ([command, shell], { sandbox }) => {
  restoreHome(sandbox, 'second-release');
  const history = new Sqlite(sandbox.resolvePath('home/history.db'));
  history.prepare('UPDATE jobs SET command = ?, argv = NULL, shell = NULL WHERE id = 1').run(command);
  history.close();
  await sandbox.runOk('history');
  expect(sandbox.queryColumn('SELECT shell FROM jobs WHERE id = 1')).toEqual([shell]);
});

// The fixture has a finished batch (run 1), a job that was retried (2 and 3), a paused queue (4) and an interrupted
// batch (5).
describe('a home of the first release', () => {
  test('has jobs that claim one core', async ({ sandbox }) => {
    restoreHome(sandbox, 'first-release');
    await sandbox.runOk('history');
    expect(sandbox.queryRows('SELECT DISTINCT cpus, memory, needs FROM jobs')).toEqual([
      { cpus: 1, memory: 0, needs: null },
    ]);
  });

  test('has its reports and output', async ({ sandbox }) => {
    restoreHome(sandbox, 'first-release');
    const [cost] = sandbox.queryColumn('SELECT weighted_completion FROM runs WHERE id = 1');
    expect(await sandbox.runJson('report', 1)).toMatchObject({ weightedCompletion: expect.closeTo(cost, 9), kills: 1 });
    expect((await sandbox.runJson('report', 2)).jobs).toMatchObject([{ name: 'flaky', status: 'failed' }]);
    expect(await sandbox.runOk('logs', 'long')).toBe('long');
  });

  test('continues its queue and its batch', async ({ sandbox }) => {
    restoreHome(sandbox, 'first-release');
    expect(await sandbox.runJson('daemon', 'start')).toMatchObject({
      run: 4,
      settings: { policy: 'fifo', paused: true },
    });
    await sandbox.runOk('resume');
    await sandbox.runOk('wait');
    expect(await sandbox.runOk('logs', 6)).toBe('hello world');
    expect(await sandbox.runOk('logs', 7)).toBe('a b');
    await sandbox.runOk('run', '--resume', { cwd: '/' });
    expect(sandbox.getOutcomes(9)).toEqual(['interrupted', 'finished']);
  });

  test('marks jobs orphaned in an earlier run as lost, until they are retried', async ({ sandbox }) => {
    restoreHome(sandbox, 'first-release');
    const orphanJobs =
      "UPDATE runs SET finished_at = NULL WHERE id = 3; UPDATE jobs SET status = 'queued' WHERE id = 5";
    new Sqlite(sandbox.resolvePath('home/history.db')).exec(orphanJobs).close();
    await sandbox.runOk('daemon', 'start');
    expect(await sandbox.runJson('wait', 5)).toMatchObject({ counts: { lost: 1 } });
    await sandbox.runOk('resume');
    await sandbox.runOk('wait', await sandbox.runOk('retry', 5));
  });

  test('lets the daemon keep the live directory of a pruned run', async ({ sandbox }) => {
    restoreHome(sandbox, 'first-release');
    await sandbox.runOk('resume');
    await sandbox.runOk('daemon', 'start');
    await sandbox.runOk('wait');
    expect((await sandbox.runJson('prune', '--keep=0')).runs).toEqual([1, 2, 3, 4]);
    expect((await sandbox.runShell('ls home/live/4')).stdout).toContain('lock');
  });
});

// The fixture has a finished batch with a failure (run 1), a paused queue with claims and a held job (2) and an
// interrupted batch (3).
describe('a home of the second release', () => {
  test('shows the parameters of its runs in the new columns', async ({ sandbox }) => {
    restoreHome(sandbox, 'second-release');
    expect(
      await sandbox.runJson('sql', 'SELECT base, first_budget, seed, preempt, host FROM runs WHERE id = 1'),
    ).toEqual([{ base: 4, first_budget: 0.2, seed: 7, preempt: 'auto', host: null }]);
  });

  test('has its reports, failures and output', async ({ sandbox }) => {
    restoreHome(sandbox, 'second-release');
    expect(await sandbox.runJson('report', 1)).toMatchObject({
      weightedCompletion: expect.closeTo(1.2218, 3),
      kills: 1,
    });
    expect(await sandbox.runOk('history', '--failed')).toContain('exit 3');
    expect(await sandbox.runOk('logs', 1)).toBe('long');
  });

  test('continues its queue and its batch', async ({ sandbox }) => {
    restoreHome(sandbox, 'second-release');
    await sandbox.runOk('daemon', 'start');
    await sandbox.runOk('resume', 'held');
    await sandbox.runOk('resume');
    await sandbox.runOk('wait');
    expect(await sandbox.runOk('logs', 'wide')).toBe('hello world');
    expect(await sandbox.runOk('logs', 'held')).toMatch(/bash$/);
    expect(await sandbox.runOk('run', '--resume', { cwd: '/' })).toBe('again');
  });

  test('has no job that counts as done, because it stores no file fingerprints', async ({ sandbox }) => {
    restoreHome(sandbox, 'second-release');
    expect(await sandbox.runOk('run', '--skip-done', ':::', 'echo /etc/passwd', { cwd: '/' })).toBe('/etc/passwd');
  });
});

test.for(['history', 'run ::: true', 'add true'])(
  '%s says how to build a driver whose binary does not load',
  async (args, { sandbox }) => {
    const failingLoader = `
      const { dlopen } = process;
      process.dlopen = (module, path, ...flags) => {
        if (!path.includes('sqlite')) return dlopen(module, path, ...flags);
        throw Object.assign(new Error('version GLIBC_2.34 not found'), { code: 'ERR_DLOPEN_FAILED' });
      };`;
    const env = { NODE_OPTIONS: `--require=${sandbox.writeFile('old-glibc.cjs', failingLoader)}` };
    expect(await sandbox.runBscale(...args.split(' '), { env })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(/^bscale: .*GLIBC_2.34.*cd \S*\/better-sqlite3 && npm run build-release$/),
    });
  },
);

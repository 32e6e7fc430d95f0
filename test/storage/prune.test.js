import { existsSync, readdirSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { SocketClient } from '../helpers/socket-client.js';
import { waitUntil } from '../helpers/wait-until.js';

/** This delayed job keeps the queue's run open. */
const DELAYED = { command: 'true', release: '30d' };

const pruneAll = (sandbox) => sandbox.runJson('prune', '--older-than=0s');
const listRemainingIds = (sandbox) => sandbox.queryColumn('SELECT id FROM jobs ORDER BY id');

async function startQueue(sandbox, ...options) {
  await sandbox.runOk('daemon', 'start', '--policy=fifo', ...options);
  return new SocketClient(sandbox);
}

test('ended jobs are deleted with their rows and output while another job is queued', async ({ sandbox }) => {
  const client = await startQueue(sandbox, '--cores=2');
  await client.add([DELAYED, { name: 'wide', command: 'echo a', cpus: 2 }, { command: 'echo b >&2', after: 'wide' }]);
  await sandbox.runOk('wait', 3);
  expect(await sandbox.runJson('prune')).toMatchObject({ runs: [], jobs: [] });
  expect(await sandbox.runJson('prune', '--keep=1')).toMatchObject({ jobs: [] });
  expect(await sandbox.runJson('prune', '--older-than=0s', '--dry-run')).toMatchObject({ jobs: [2, 3] });
  expect(await sandbox.runOk('prune', '--older-than=0s')).toBe('Deleted 2 ended jobs from the queue');
  expect(sandbox.getStatuses()).toEqual(['queued']);
  for (const table of ['attempts', 'slices', 'slice_cores', 'dependencies']) {
    expect(sandbox.queryRows(`SELECT * FROM ${table}`), table).toEqual([]);
  }
  expect(readdirSync(sandbox.resolvePath('home/output/1'))).toEqual([]);
  expect(sandbox.queryColumn('SELECT pruned_jobs FROM runs')).toEqual([2]);
});

test('more jobs than fit in one transaction are all deleted', async ({ sandbox }) => {
  const client = await startQueue(sandbox);
  const [, ...ids] = await client.add(Array(2501).fill(DELAYED));
  await client.request('POST cancel', { jobs: ids });
  expect((await pruneAll(sandbox)).jobs).toEqual(ids);
  expect(listRemainingIds(sandbox)).toEqual([1]);
});

test('only the environments of retained jobs are kept', async ({ sandbox }) => {
  await sandbox.runJobs(['true'], { env: { SECRET: 'of the pruned run' } });
  await sandbox.runOk('pause');
  await sandbox.runOk('add', '--env=OWN=own', 'echo $SHARED $OWN', { env: { SHARED: 'shared' } });
  await sandbox.runOk('daemon', 'stop');
  expect((await pruneAll(sandbox)).runs).toEqual([1]);
  const environments = new Sqlite(sandbox.resolvePath('home/environments.db'));
  expect(environments.prepare('SELECT variables FROM environments').pluck().all().join()).not.toContain('SECRET');
  environments.close();
  await sandbox.runOk('resume');
  await sandbox.runOk('daemon', 'start');
  await sandbox.runOk('wait');
  expect(await sandbox.runOk('logs', 2)).toBe('shared own');
});

test('a pruned job’s secrets are erased from the disk, even while the daemon runs', async ({ sandbox }) => {
  await sandbox.runOk('add', 'true', { env: { SECRET: 'hunter2' } });
  await sandbox.runOk('wait');
  const findFilesWithSecret = async () => (await sandbox.runShell('grep -rls hunter2 home')).stdout;
  expect(await findFilesWithSecret()).toContain('environments.db');
  await pruneAll(sandbox);
  expect(await findFilesWithSecret()).toBe('');
});

test('a run is retained while a retained job was skipped because of it, even transitively', async ({ sandbox }) => {
  for (const job of [['false'], ['--after=1', 'true'], ['--after=2', 'true']]) {
    await sandbox.runBscale('wait', await sandbox.runOk('add', ...job));
  }
  expect(sandbox.queryColumn('SELECT run_id FROM jobs')).toEqual([1, 2, 3]);
  expect((await sandbox.runJson('prune', '--keep=1')).runs).toEqual([]);
  await sandbox.runOk('retry', 3);
  await sandbox.runBscale('wait');
  expect(sandbox.getStatuses()).toEqual(['failed', 'skipped', 'skipped']);
  expect((await pruneAll(sandbox)).runs).toEqual([1, 2, 3, 4]);
});

test('a retried job is retained while the report of an earlier run lists it', async ({ sandbox }) => {
  const client = await startQueue(sandbox);
  await sandbox.runBscale('wait', await sandbox.runOk('add', 'test $BSCALE_ATTEMPT = 2'));
  await client.add([DELAYED]);
  await sandbox.runOk('wait', await sandbox.runOk('retry', 1));
  const history = new Sqlite(sandbox.resolvePath('home/history.db'));
  history.exec("UPDATE jobs SET ended_at = '2000-01-01T00:00:00Z' WHERE id = 1").close();
  expect(await sandbox.runJson('prune')).toMatchObject({ runs: [], jobs: [] });
  expect((await sandbox.runJson('report', 1)).jobs).toMatchObject([{ id: 1, status: 'failed' }]);
  expect(await pruneAll(sandbox)).toMatchObject({ runs: [1], jobs: [1] });
});

test('a run is retained until its output has been printed', async ({ sandbox }) => {
  const jobs = "bscale run -j1 --policy fifo ::: 'seq 100000' 'echo last'";
  const printing = sandbox.runShell(`${jobs} | { ${waitForFile('open')}; tail -1; }`);
  await waitUntil(
    () => existsSync(sandbox.resolvePath('home/output')) && sandbox.queryColumn('SELECT finished_at FROM runs')[0],
  );
  expect((await pruneAll(sandbox)).runs).toEqual([]);
  sandbox.writeFile('open');
  expect((await printing).stdout).toBe('last');
  expect((await pruneAll(sandbox)).runs).toEqual([1]);
});

test('a wait reports a failure that is pruned before its other jobs end', async ({ sandbox }) => {
  const client = await startQueue(sandbox, '--cores=2');
  await client.add([{ command: `${waitForFile('fail')}; false` }, { command: waitForFile('open') }]);
  const waits = [client.request('POST wait', { jobs: [1, 2] }), client.request('POST wait', {})];
  await client.request('GET status');
  sandbox.writeFile('fail');
  await waitUntil(async () => (await pruneAll(sandbox)).jobs.length > 0);
  sandbox.writeFile('open');
  expect(await Promise.all(waits)).toMatchObject([
    { succeeded: false, counts: { failed: 1, succeeded: 1 } },
    { succeeded: false, prunedFailures: 1 },
  ]);
});

test.for(['wal', 'delete'])(
  'pruned commands and variables are erased with the journal mode %s',
  async (mode, { sandbox }) => {
    sandbox.env.BSCALE_JOURNAL = mode;
    const client = await startQueue(sandbox);
    // Retained and pruned jobs alternate, so that they share pages.
    const createJob = (_, index) =>
      index % 2 ? DELAYED : { ...DELAYED, command: `: hunter${index}`, env: { A: `hunter${index}` } };
    const ids = await client.add(Array.from({ length: 400 }, createJob));
    await client.request('POST cancel', { jobs: ids.filter((_, index) => index % 2 === 0) });
    expect((await pruneAll(sandbox)).jobs).toHaveLength(200);
    expect((await sandbox.runShell('grep -rls hunter home')).stdout).toBe('');
  },
);

test('the user’s files in the home directory are not deleted', async ({ sandbox }) => {
  const paths = ['output/1/results.csv', 'output/1/plots/a', 'live/1/notes', 'blocks/data/1', 'blocks/a', 'holds/a/b'];
  for (const path of paths) sandbox.writeFile(`home/${path}`, 'mine');
  await sandbox.runOk('run', '--pipe', 'cat', { input: 'a\n' });
  expect((await pruneAll(sandbox)).runs).toEqual([1]);
  for (const path of paths) expect(sandbox.readFile(`home/${path}`), path).toBe('mine');
  expect(readdirSync(sandbox.resolvePath('home/output/1')).sort()).toEqual(['plots', 'results.csv']);
  expect(readdirSync(sandbox.resolvePath('home/live/1'))).toEqual(['notes']);
});

test('only the jobs of a running add --wait are retained, until it exits', async ({ sandbox }) => {
  const client = await startQueue(sandbox, '--cores=2');
  await client.add([DELAYED]);
  const printing = sandbox.runBscale('add', '--wait', '-k', ':::', `${waitForFile('open')}; echo a`, 'echo b');
  await waitUntil(() => sandbox.getStatuses()[2] === 'succeeded');
  await client.request('POST wait', { jobs: await client.add([{ command: 'true' }]) });
  expect((await pruneAll(sandbox)).jobs).toEqual([4]);
  sandbox.writeFile('open');
  expect((await printing).stdout).toBe('a\nb');
  expect((await pruneAll(sandbox)).jobs).toEqual([2, 3]);
});

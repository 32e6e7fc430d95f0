import Sqlite from 'better-sqlite3';
import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

test('history shows each run’s command and duration', async ({ sandbox }) => {
  const report = await sandbox.runJson('run', 'sleep {}', ':::', '0.2');
  await sandbox.runOk('wait', await sandbox.runOk('add', '--name=queued-job', 'true'));
  const [batch, queue] = await sandbox.runJson('history');
  expect(batch).toMatchObject({ duration: report.duration, counts: { succeeded: 1 }, jobs: 1, succeeded: 1 });
  expect(batch.duration).toBeGreaterThanOrEqual(0.2);
  expect(queue).toMatchObject({ source: 'daemon', command: null });
  const [, first, second] = (await sandbox.runOk('history')).split('\n');
  expect(first).toMatch(/ m?s +1 succeeded .* run 'sleep \{\}' ::: 0.2 --json$/);
  expect(second).toMatch(/queue: queued-job$/);
});

test('--failed lists the failures of batches and of the queue, and no job that was skipped', async ({ sandbox }) => {
  await sandbox.runJobs([
    { name: 'broken', command: 'exit 3' },
    { name: 'skipped', command: 'true', after: 'broken' },
    { name: 'fine', command: 'true' },
  ]);
  await sandbox.runBscale('wait', await sandbox.runOk('add', '--name=late', '--timeout=50ms', 'sleep 30'));
  expect(await sandbox.runJson('history', '--failed', '--since', 'last night')).toMatchObject([
    { name: 'broken', source: 'run', status: 'failed', exitCode: 3, cwd: sandbox.directory },
    { name: 'late', source: 'daemon', status: 'timed_out' },
  ]);
  expect(await sandbox.runOk('history', '--failed', '-n1')).toMatch(
    /late\n\n2 failed \(the latest 1 .*\n.*bscale logs 4$/,
  );
  expect(await sandbox.runJson('history', '--jobs')).toHaveLength(4);
});

test('--since filters by end time, also for jobs that the first release stored', async ({ sandbox }) => {
  await sandbox.runJobs(['false', 'exit 2']);
  await sandbox.runJobs(['exit 3']);
  const db = new Sqlite(sandbox.resolvePath('home/history.db'));
  db.exec(`UPDATE runs SET started_at = '2020-01-01T00:00:00.000Z', finished_at = '2020-01-03T00:00:00.000Z' WHERE id = 1;
           UPDATE jobs SET ended_at = NULL, completion = id * 86400 WHERE run_id = 1`);
  db.close();
  const listIdsSince = async (time, ...options) =>
    (await sandbox.runJson('history', '--since', time, ...options)).map(({ id }) => id);
  expect(await listIdsSince('2020-01-02T12:00:00Z', '--failed')).toEqual([2, 3]);
  expect(await listIdsSince('12h', '--failed')).toEqual([3]);
  expect(await listIdsSince('12h')).toEqual([2]);
  expect(await sandbox.runOk('history', '--failed', '--since=2999-01-01')).toBe(
    'No job has failed since 2999-01-01 00:00.',
  );
  expect(await sandbox.runBscale('history', '--since=soon')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('--since'),
  });
});

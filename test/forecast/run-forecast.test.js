import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { forecastRun } from '../../src/forecast/run-forecast.ts';
import { Database } from '../../src/storage/db/database.ts';
import { HISTORY_MIGRATIONS } from '../../src/storage/db/schema.ts';
import { findRun, getElapsedSeconds } from '../../src/storage/read/runs.ts';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

const matchApproximately = (seconds) => expect.toSatisfy((value) => Math.abs(value / seconds - 1) < 0.25);

/** Adds `jobs` to a paused daemon, and returns the run's forecast. */
async function forecastQueuedJobs(sandbox, jobs, ...settings) {
  await sandbox.runOk('daemon', 'start', '--paused', '--policy=fifo', ...settings);
  await sandbox.runOk('add', '--file', sandbox.writeFile('jobs.json', jobs));
  const db = new Database(join(sandbox.env.BSCALE_HOME, 'history.db'), HISTORY_MIGRATIONS);
  onTestFinished(() => db.close());
  const run = findRun(db);
  return forecastRun(db, run, getElapsedSeconds(run));
}

const createJob = (fields) => ({ command: 'true', estimate: 600, ...fields });

test('dependencies, releases, holds and timeouts are taken into account', async ({ sandbox }) => {
  const jobs = [
    createJob({ name: 'first' }),
    createJob({ after: ['first'] }),
    createJob({ release: 3000 }),
    createJob({ hold: true, estimate: 1e6 }),
    createJob({ timeout: 60 }),
  ];
  const forecast = await forecastQueuedJobs(sandbox, jobs, '--cores=8');
  const finishes = [1, 2, 3, 4, 5].map((id) => forecast.getFinishTime(id)?.expected);
  expect(finishes).toEqual([
    matchApproximately(600),
    matchApproximately(1200),
    matchApproximately(3600),
    undefined,
    60,
  ]);
  expect(forecast.batch.expected).toEqual(matchApproximately(3600));
});

test('jobs that need the same single-unit resource run sequentially', async ({ sandbox }) => {
  const forecast = await forecastQueuedJobs(
    sandbox,
    Array(6).fill(createJob({ needs: { db: 1 } })),
    '--cores=8',
    '--resource=db=1',
  );
  expect(forecast.batch.expected).toEqual(matchApproximately(3600));
});

test('a long queue is forecast from a sample', async ({ sandbox }) => {
  const jobs = Array.from({ length: 1024 }, (_, index) => createJob({ estimate: index % 2 ? 10 : 90 }));
  const { low, expected, high } = (await forecastQueuedJobs(sandbox, jobs, '--cores=4')).batch;
  expect(expected).toEqual(matchApproximately((1024 * 50) / 4));
  expect(low).toBeLessThan(expected);
  expect(high).toBeGreaterThan(expected);
});

test('the forecast is null without enough history', async ({ sandbox }) => {
  await sandbox.runJobs(['true', 'echo a', 'echo b', 'echo c']);
  const forecast = await forecastQueuedJobs(sandbox, ['sleep 30']);
  expect(forecast.getRuntime(5)).toBeNull();
  expect(forecast.getFinishTime(5)).toBeNull();
  expect(forecast.batch).toBeNull();
  expect(await sandbox.runOk('explain', 5)).toMatch(
    /runtime +unknown\n +ends in +unknown\n +based on +insufficient data/,
  );
});

test('explain names the progress that a job reports', async ({ sandbox }) => {
  await sandbox.runOk('add', `echo 1/1000 > "$BSCALE_PROGRESS"; ${waitForFile('open')}`);
  await waitUntil(() => sandbox.queryColumn('SELECT fraction FROM progress').length > 0, 'a reading');
  expect(await sandbox.runJson('explain', 1)).toMatchObject({ progress: { fraction: 0.001, isFollowed: true } });
  expect(await sandbox.runOk('explain', 1)).toMatch(/based on +its progress: 0% done/);
});

test('explain names an input size and an estimate', async ({ sandbox }) => {
  for (const name of [1, 2, 3, 4]) sandbox.writeFile(`in${name}`, 'x'.repeat(name * 10_240));
  await sandbox.runOk('run', 'cat {} > /dev/null', ':::', 'in1', 'in2', 'in3', 'in4');
  expect(await sandbox.runOk('explain', 2)).toMatch(/%: its input of 20 KiB/);
  await sandbox.runOk('add', '--hold', '--estimate=5m', 'sleep 1');
  expect(await sandbox.runOk('explain', 5)).toMatch(/%: your estimate of 5.00 min/);
});

test.runIf(process.platform === 'linux')(
  'explain shows which attempt was not preempted, and why',
  async ({ sandbox }) => {
    await sandbox.runOk('daemon', 'start', '--paused', '--cores=1', '--policy=b-scaling', '--first-budget=1');
    await sandbox.runOk('add', `exec 3> result; ${waitForFile('open')}`);
    await sandbox.runOk('add', 'true');
    await sandbox.runOk('resume');
    await waitUntil(
      () => sandbox.queryColumn('SELECT 1 FROM attempts WHERE spared IS NOT NULL').length > 0,
      'an inspection',
    );
    expect(await sandbox.runOk('explain', 1)).toMatch(
      /attempt 1 +not killed: it had changed a file \(openat \S*result/,
    );
  },
);

import { existsSync } from 'node:fs';
import { expect } from 'vitest';
import { createResumeSetup } from '../../src/queue/setup.ts';
import { History } from '../../src/storage/db/history.ts';
import { Home } from '../../src/storage/db/home.ts';
import { findRun } from '../../src/storage/read/runs.ts';
import { test, waitForFile } from '../helpers/fixtures.js';
import { lockHistory } from '../helpers/history-lock.js';
import { isAlive } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

test('--retry-failed runs the failed jobs and their skipped dependants, as they were submitted', async ({
  sandbox,
}) => {
  const jobs = [
    'echo fine >> ran',
    { name: 'flaky', command: 'test -e mended && echo $WORD >> ran' },
    { command: 'echo after >> ran', after: 'flaky' },
  ];
  await sandbox.runJobs(jobs, '--policy=fifo', { env: { WORD: 'flaky' } });
  sandbox.writeFile('mended');
  await sandbox.runOk('run', '--retry-failed');
  expect(sandbox.readLines('ran')).toEqual(['fine', 'flaky', 'after']);
  expect(sandbox.queryRows('SELECT policy, command FROM runs WHERE id = 2')).toEqual([
    { policy: 'fifo', command: 'bscale run --retry-failed' },
  ]);
  expect((await sandbox.runJson('report', 1)).jobs.map((job) => job.status)).toEqual([
    'succeeded',
    'failed',
    'skipped',
  ]);
  expect(await sandbox.runBscale('run', '--retry-failed', '1')).toMatchObject({
    exitCode: 0,
    stderr: 'bscale: run 1 has no failed job to retry',
  });
});

test('a resume that has waited for the lock finds the run finished', async ({ sandbox }) => {
  const running = sandbox.runJobs([`echo $$ > pids; ${waitForFile('open')}`]);
  await sandbox.getPids('pids');
  const history = new History(new Home(sandbox.resolvePath('home')));
  const resuming = createResumeSetup(findRun(history.db, 1))(history);
  sandbox.writeFile('open');
  await expect(resuming).rejects.toThrow('run 1 has finished');
  history.close();
  expect((await running).exitCode).toBe(0);
  expect(existsSync(sandbox.resolvePath('home/live/1'))).toBe(false);
});

test('a batch enforces a timeout while the database is locked', async ({ sandbox }) => {
  const running = sandbox.runJobs([{ command: 'echo $$ > pids; exec sleep 300', timeout: 2 }], '--policy=learned');
  const [pid] = await sandbox.getPids('pids');
  const unlock = lockHistory(sandbox);
  await waitUntil(() => !isAlive(pid));
  unlock();
  await running;
  expect(sandbox.getStatuses()).toEqual(['timed_out']);
});

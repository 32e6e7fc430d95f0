import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

const runInNewSession = (sandbox, script) => sandbox.spawn('setsid', ['--wait', 'sh', '-c', script]);

async function addFailingThenPassingJob(sandbox) {
  await sandbox.runOk('add', 'false');
  await waitUntil(() => sandbox.queryColumn('SELECT finished_at FROM runs')[0]);
  await sandbox.runOk('add', 'true');
  await waitUntil(() => sandbox.queryColumn('SELECT finished_at FROM runs')[1]);
}

test.for(['a daemon', 'no daemon'])(
  'with %s, a bare wait reports an earlier failure once',
  async (kind, { sandbox }) => {
    await addFailingThenPassingJob(sandbox);
    if (kind === 'no daemon') await sandbox.runOk('daemon', 'stop');
    expect((await runInNewSession(sandbox, 'bscale wait')).exitCode).toBe(0);
    expect(await sandbox.runBscale('wait')).toMatchObject({ exitCode: 1, stderr: 'bscale: job 1 failed (exit 1)' });
    await sandbox.runOk('wait');
  },
);

test('a failure that a wait for that job has reported is not reported again', async ({ sandbox }) => {
  await addFailingThenPassingJob(sandbox);
  expect((await sandbox.runBscale('wait', 1)).exitCode).toBe(1);
  await sandbox.runOk('wait');
});

test('--timeout exits with 124, and leaves the job running', async ({ sandbox }) => {
  await sandbox.runOk('add', waitForFile('open'));
  expect(await sandbox.runBscale('wait', '--timeout=0.3')).toMatchObject({
    exitCode: 124,
    stderr: expect.stringContaining('timed out after'),
  });
  sandbox.writeFile('open');
  await sandbox.runOk('wait', '--timeout=100d', 1);
});

test('a range waits for each of its jobs, and an unknown id is an error', async ({ sandbox }) => {
  await sandbox.runOk('add', '--file=-', { input: 'true\nfalse\ntrue' });
  expect(await sandbox.runJson('wait', '1-3')).toMatchObject({ succeeded: false, counts: { succeeded: 2, failed: 1 } });
  expect(await sandbox.runBscale('wait', 4)).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('no job') });
});

import { existsSync, renameSync, rmSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { describe, expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { lockHistory } from '../helpers/history-lock.js';
import { isAlive } from '../helpers/sandbox.js';
import { SocketClient } from '../helpers/socket-client.js';
import { waitUntil } from '../helpers/wait-until.js';

const createGatedJob = (file) => ({ command: `echo $$ > ${file}.pid; ${waitForFile(file)}` });

async function startQueue(sandbox, ...options) {
  await sandbox.runOk('daemon', 'start', '--policy=fifo', ...options);
  const client = new SocketClient(sandbox);
  const getStatus = () => client.request('GET status');
  return { client, getStatus };
}

describe('while the history is locked', () => {
  test.for(['fifo', 'learned'])('a timeout ends its job, under %s', async (policy, { sandbox }) => {
    const { client } = await startQueue(sandbox, `--policy=${policy}`);
    await client.add([{ ...createGatedJob('never'), timeout: 2 }]);
    const [pid] = await sandbox.getPids('never.pid');
    const unlock = lockHistory(sandbox);
    await waitUntil(() => !isAlive(pid));
    unlock();
    expect(await client.request('POST wait', {})).toMatchObject({ counts: { timed_out: 1 } });
  });

  test('no job starts, and the status says why', async ({ sandbox }) => {
    const { client, getStatus } = await startQueue(sandbox, '--cores=2');
    await client.add([
      createGatedJob('a'),
      { ...createGatedJob('b'), name: 'b' },
      { command: 'touch started', after: 'b' },
    ]);
    await waitUntil(() => sandbox.getStatuses().join() === 'running,running,queued');
    const unlock = lockHistory(sandbox);
    sandbox.writeFile('a');
    expect(await waitUntil(async () => (await getStatus()).stall)).toMatch(/locked by another program/);
    sandbox.writeFile('b');
    await waitUntil(async () => (await getStatus()).unfinished < 2);
    // This request takes several seconds to fail, which would be long enough for job 3 to run.
    await expect(client.add([{ command: 'true' }])).rejects.toThrow('locked');
    expect(existsSync(sandbox.resolvePath('started'))).toBe(false);
    unlock();
    expect(await client.request('POST wait', {})).toMatchObject({ counts: { succeeded: 3 } });
    expect((await getStatus()).stall).toBeNull();
  });

  test('requests see a job end that is not committed yet', async ({ sandbox }) => {
    const { client, getStatus } = await startQueue(sandbox, '--cores=2');
    await client.add([{ ...createGatedJob('a'), name: 'a' }, createGatedJob('never')]);
    await waitUntil(() => sandbox.getStatuses().join() === 'running,running');
    const unlock = lockHistory(sandbox);
    sandbox.writeFile('a');
    await waitUntil(async () => (await getStatus()).stall);
    const requests = [client.request('POST wait', { jobs: ['a'] }), client.add([{ command: 'true', after: 'a' }])];
    await getStatus();
    unlock();
    expect(await Promise.all(requests)).toMatchObject([{ succeeded: true }, [3]]);
    expect(await client.request('POST wait', { jobs: [3] })).toMatchObject({ succeeded: true });
  });

  test('a stop times out, reports it, and loses no job', async ({ sandbox }) => {
    const { client } = await startQueue(sandbox);
    await client.add([{ ...createGatedJob('open'), idempotent: true }]);
    await waitUntil(() => sandbox.getStatuses().join() === 'running');
    const unlock = lockHistory(sandbox);
    expect(await sandbox.runBscale('daemon', 'stop')).toMatchObject({
      stderr: expect.stringMatching(/locked.*run again/),
    });
    unlock();
    sandbox.writeFile('open');
    await sandbox.runOk('daemon', 'start');
    await sandbox.runOk('wait');
    expect(sandbox.getOutcomes(1)).toEqual(['interrupted', 'finished']);
  });

  test('a cancel ends the job immediately, and responds after the commit', async ({ sandbox }) => {
    const { client } = await startQueue(sandbox);
    await client.add([createGatedJob('never')]);
    const [pid] = await sandbox.getPids('never.pid');
    const unlock = lockHistory(sandbox);
    const cancelling = client.request('POST cancel', { jobs: [1] });
    await waitUntil(() => !isAlive(pid));
    unlock();
    await cancelling;
    expect(sandbox.getStatuses()).toEqual(['cancelled']);
  });
});

test('a deleted output directory is recreated', async ({ sandbox }) => {
  const { client } = await startQueue(sandbox);
  await client.add([{ command: 'true', release: '1h' }, { command: 'echo a' }]);
  await sandbox.runOk('wait', 2);
  rmSync(sandbox.resolvePath('home/output'), { recursive: true });
  await sandbox.runOk('wait', await sandbox.runOk('add', 'echo b'));
  expect(await sandbox.runOk('logs', 3)).toBe('b');
});

test('a failed launch stalls the queue until the cause is removed', async ({ sandbox }) => {
  const { client, getStatus } = await startQueue(sandbox);
  renameSync(sandbox.resolvePath('home/live'), sandbox.resolvePath('aside'));
  sandbox.writeFile('home/live', 'a file is in the way');
  await client.add([{ command: 'echo a' }]);
  expect(await waitUntil(async () => (await getStatus()).stall)).toMatch(/cannot start a job.*live/);
  rmSync(sandbox.resolvePath('home/live'));
  await sandbox.runOk('wait');
});

test('only writes that must survive a power failure are synced', async ({ sandbox }) => {
  const { client } = await startQueue(sandbox, '--cores=1');
  const createTrigger = (what, event) =>
    `CREATE TRIGGER "${what}" AFTER ${event} BEGIN
       INSERT INTO writes SELECT '${what}', synchronous = 2 FROM pragma_synchronous;
     END;`;
  const triggers = [
    createTrigger('add', 'INSERT ON jobs'),
    createTrigger('start of a plain job', 'INSERT ON attempts WHEN new.job_id = 1'),
    createTrigger('start of a job that cannot restart', 'INSERT ON attempts WHEN new.job_id = 2'),
    createTrigger('settings', 'INSERT ON daemon_settings'),
  ];
  new Sqlite(sandbox.resolvePath('home/history.db'))
    .exec(`CREATE TABLE writes (what, synced); ${triggers.join('')}`)
    .close();
  await sandbox.runOk('wait', await sandbox.runOk('add', 'true'));
  await sandbox.runOk('wait', await sandbox.runOk('add', '--no-restart', 'true'));
  await client.request('POST pause', {});
  expect(sandbox.queryRows('SELECT * FROM writes').map(Object.values)).toEqual([
    ['add', 1],
    ['start of a plain job', 0],
    ['add', 1],
    ['start of a job that cannot restart', 1],
    ['settings', 1],
  ]);
});

import { existsSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { JOB_PAGE_SIZE } from '../../src/queue/admission.ts';
import { test, waitForFile } from '../helpers/fixtures.js';
import { getProcessState, isAlive, sendSignal } from '../helpers/sandbox.js';
import { SocketClient } from '../helpers/socket-client.js';
import { waitUntil } from '../helpers/wait-until.js';

const GATED = `echo $$ >> pids; ${waitForFile('open')}`;
const createLoggingJob = (label) => ({ command: `echo ${label} >> order` });

async function startQueue(sandbox, ...options) {
  await sandbox.runOk('daemon', 'start', '--policy=fifo', '--cores=1', ...options);
  return new SocketClient(sandbox);
}

async function crashAndRestart(sandbox, client) {
  const { pid } = await client.request('GET status');
  sendSignal(pid, 'SIGKILL');
  await waitUntil(() => !isAlive(pid));
  await sandbox.runOk('daemon', 'start');
}

describe.for(['at once', 'after a crash'])('%s', (when) => {
  /** Applies `controlJobs` to three jobs in a paused queue, and returns the order in which they then run. */
  async function getRunOrderAfter(sandbox, controlJobs, ...options) {
    const client = await startQueue(sandbox, '--paused', ...options);
    await client.add(['a', 'b', 'c'].map(createLoggingJob));
    await controlJobs(client);
    if (when === 'after a crash') await crashAndRestart(sandbox, client);
    await client.request('POST resume', {});
    await client.request('POST wait', { jobs: [2, 3] });
    return sandbox.readLines('order').join('');
  }

  test('a new weight takes effect', async ({ sandbox }) => {
    const controlJobs = (client) => client.request('POST weight', { job: 3, weight: 100 });
    expect(await getRunOrderAfter(sandbox, controlJobs, '--policy=b-scaling', '--first-budget=10m')).toBe('cab');
    expect(sandbox.queryColumn('SELECT weight FROM jobs')).toEqual([1, 1, 100]);
  });

  test('jobs moved to the front start first', async ({ sandbox }) => {
    const controlJobs = (client) => client.request('POST first', { jobs: [3, 2] });
    expect(await getRunOrderAfter(sandbox, controlJobs)).toMatch(/^cba?$/);
  });

  test('a held job does not start', async ({ sandbox }) => {
    expect(await getRunOrderAfter(sandbox, (client) => client.request('POST hold', { jobs: [1] }))).toBe('bc');
    await new SocketClient(sandbox).request('POST unhold', { jobs: [1] });
    await sandbox.runOk('wait');
  });

  test('an edited job runs in its new form', async ({ sandbox }) => {
    const changes = { command: 'echo $WORD >> order', env: { WORD: 'x' } };
    expect(await getRunOrderAfter(sandbox, (client) => client.request('POST edit', { job: 2, changes }))).toBe('axc');
  });
});

test('a rejected edit changes nothing', async ({ sandbox }) => {
  const client = await startQueue(sandbox);
  await client.add([{ command: GATED }, createLoggingJob('a')]);
  for (const [job, changes, cause] of [
    [1, { timeout: 5 }, 'job 1 has started'],
    [2, { timeout: -1 }, 'job 2: timeout'],
    [2, { cpus: 2 }, '--cores 2'],
    [2, { after: '1' }, 'dependencies cannot be changed'],
  ]) {
    await expect(client.request('POST edit', { job, changes })).rejects.toThrow(cause);
  }
  sandbox.writeFile('open');
  await sandbox.runOk('wait');
  await expect(client.request('POST edit', { job: 2, changes: {} })).rejects.toThrow('job 2 has ended (succeeded)');
});

test('holding a running job suspends it, and frees its core', async ({ sandbox }) => {
  const client = await startQueue(sandbox);
  await client.add([{ command: 'echo $$ > pids; exec sleep 300' }, { command: 'true' }]);
  const [pid] = await sandbox.getPids('pids');
  await client.request('POST hold', { jobs: [1] });
  await sandbox.runOk('wait', 2);
  expect(getProcessState(pid)).toBe('T');
  expect(sandbox.getStatuses()).toEqual(['suspended', 'succeeded']);
  await client.request('POST unhold', { jobs: [1] });
  await waitUntil(() => getProcessState(pid) === 'S');
});

test('a new policy applies to existing jobs', async ({ sandbox }) => {
  const client = await startQueue(sandbox);
  await client.add([{ command: GATED }, { command: 'true' }]);
  await sandbox.getPids('pids');
  await sandbox.runOk('set', '--policy=wsetf');
  await sandbox.runOk('wait', 2);
  expect(sandbox.queryColumn('SELECT policy FROM runs')).toEqual(['wsetf']);
});

test.for(['wsetf', 'learned'])('a change to %s reaches the end of a long queue', async (policy, { sandbox }) => {
  const client = await startQueue(sandbox, '--paused');
  const gated = Array.from({ length: 2.5 * JOB_PAGE_SIZE }, () => ({ command: waitForFile('open') }));
  const ids = await client.add([...gated, { command: 'true' }]);
  await client.request('POST hold', { jobs: ids.slice(0, -1) });
  await client.request('POST settings', { policy, paused: false });
  await sandbox.runOk('wait', ids.at(-1));
  expect(sandbox.queryColumn('SELECT job_id FROM attempts')).toEqual([ids.at(-1)]);
});

test('a report uses the core count that the jobs ran with', async ({ sandbox }) => {
  const client = await startQueue(sandbox, '--paused');
  await client.add(['a', 'b'].map(createLoggingJob));
  for (const changes of [{ cores: 64 }, { cores: 1 }, { paused: false }])
    await client.request('POST settings', changes);
  await sandbox.runOk('wait');
  expect((await sandbox.runJson('report')).cores).toBe(1);
});

test('a job’s on_finish overrides the daemon’s', async ({ sandbox }) => {
  const client = await startQueue(sandbox, '--on-finish', 'echo daemon $BSCALE_JOB >> hooks');
  await client.add([{ command: 'true', on_finish: 'echo own $BSCALE_JOB >> hooks' }, { command: 'true' }]);
  await waitUntil(() => sandbox.readLines('hooks').length === 2);
  expect(sandbox.readLines('hooks').sort()).toEqual(['daemon 2', 'own 1']);
});

describe('the pool', () => {
  test('rejects a job that exceeds it, until it is enlarged', async ({ sandbox }) => {
    const client = await startQueue(sandbox, '--resource=disk=1');
    const job = { command: 'true', needs: { disk: 1, licence: 2 } };
    await expect(client.add([{ command: 'true' }, job])).rejects.toThrow(/job 2: .* --resource licence=2$/);
    expect(sandbox.getStatuses()).toEqual([]);
    await sandbox.runOk('set', '--resource=licence=2');
    await sandbox.runOk('wait', ...(await client.add([job])));
  });

  test('keeps the claims of an adopted job', async ({ sandbox }) => {
    const client = await startQueue(sandbox, '--cores=3', '--gpus=4,7', '--total-memory=1G');
    const claims = { cpus: 2, memory: '512M', needs: { gpu: 1 } };
    await client.add([{ command: GATED, restart: false, ...claims }]);
    await sandbox.getPids('pids');
    await crashAndRestart(sandbox, client);
    const blocked = [{ needs: { gpu: 2 } }, { memory: '768M' }].map((extraFields) => ({
      command: 'true',
      cpus: 0,
      ...extraFields,
    }));
    await client.add([{ command: 'echo $CUDA_VISIBLE_DEVICES', needs: { gpu: 1 } }]);
    await client.add([...blocked, { command: 'true', cpus: 2 }]);
    await sandbox.runOk('wait', 2);
    expect(await sandbox.runOk('logs', 2)).toBe('7');
    expect(sandbox.getStatuses()).toEqual(['running', 'succeeded', 'queued', 'queued', 'queued']);
    sandbox.writeFile('open');
    await sandbox.runOk('wait');
    expect(sandbox.queryRows('SELECT cpus, memory, units FROM attempts WHERE job_id = 1')).toEqual([
      { cpus: 2, memory: 2 ** 29, units: '{"gpu":["4"]}' },
    ]);
  });
});

test('the engine reports why each job waits, and without it the rows do', async ({ sandbox }) => {
  const client = await startQueue(sandbox, '--resource=db=1', '--resource=net=1', '--total-memory=1G');
  const waiting = [
    { hold: true },
    { after: 'slow' },
    { release: '1h' },
    { needs: { db: 1 } },
    { memory: '1G' },
    {},
    { needs: { net: 1 } },
  ];
  const slow = { name: 'slow', command: GATED, idempotent: true, needs: { db: 1 }, memory: '1M' };
  await client.add([slow, ...waiting.map((job) => ({ command: 'true', ...job }))]);
  await sandbox.runOk('set', '--resource=net=0');
  const getWaitReasons = async () => (await sandbox.runJson('status')).jobs.map((job) => job.waitReason);
  const expected = [
    null,
    { reason: 'hold' },
    { reason: 'job', id: 1, name: 'slow' },
    { reason: 'time', at: expect.any(String) },
    { reason: 'resource', name: 'db' },
    { reason: 'memory' },
    { reason: 'core' },
    { reason: 'resource', name: 'net', tooLarge: true },
  ];
  await waitUntil(() => sandbox.getStatuses()[0] === 'running');
  expect(await getWaitReasons()).toEqual(expected);
  expect((await client.request('GET jobs')).jobs.map((job) => job.waitReason)).toEqual(expected);
  await sandbox.runOk('pause');
  expect((await getWaitReasons())[0]).toEqual({ reason: 'pause' });
  await sandbox.runOk('daemon', 'stop');
  expect((await getWaitReasons()).slice(1, 4)).toEqual(expected.slice(1, 4));
});

test('a job that waits for its retry delay reports the time', async ({ sandbox }) => {
  const client = await startQueue(sandbox);
  await client.add([{ command: 'false', retries: 1, retry_delay: '1h' }]);
  const getGroups = () => client.request('POST wait-reasons', { ids: [1] });
  await expect.poll(getGroups, { timeout: 30_000 }).toMatchObject([{ ids: [1], waitReason: { reason: 'retry' } }]);
  const [{ waitReason }] = await getGroups();
  expect((Date.parse(waitReason.at) - Date.now()) / 3_600_000).toBeCloseTo(1, 1);
});

describe('a stop', () => {
  test('still allows a non-restartable job to be cancelled while it is in progress', async ({ sandbox }) => {
    const client = await startQueue(sandbox, '--cores=2');
    const slowCleanupJob = { command: GATED, on_kill: waitForFile('cleaned') };
    await client.add([{ command: 'echo $$ > once; exec sleep 300', restart: false }, slowCleanupJob]);
    const [[nonRestartablePid]] = await Promise.all([sandbox.getPids('once'), sandbox.getPids('pids')]);
    const stopping = client.request('POST stop', {});
    await waitUntil(async () => (await client.request('GET status')).stopping);
    await expect(client.request('POST retry', { jobs: [1] })).rejects.toThrow('still running');
    await client.request('POST cancel', { jobs: [1] });
    expect(isAlive(nonRestartablePid)).toBe(false);
    sandbox.writeFile('cleaned');
    await stopping;
    expect(sandbox.getStatuses()).toEqual(['cancelled', 'queued']);
  });

  test.for(['stop', 'crash'])(
    'by %s keeps suspended jobs that cannot restart suspended',
    async (method, { sandbox }) => {
      const client = await startQueue(sandbox, '--cores=2');
      await client.add(Array(2).fill({ command: 'echo $$ >> pids; exec sleep 300', restart: false }));
      const pids = await sandbox.getPids('pids', 2);
      await client.request('POST settings', { paused: true, cores: 1 });
      if (method === 'stop') {
        expect(await client.request('POST stop', {})).toMatchObject({ left: { running: [], suspended: [1, 2] } });
      } else {
        sendSignal((await client.request('GET status')).pid, 'SIGKILL');
        await waitUntil(() => sandbox.readFile('home/supervisor.log').includes('the supervisor died'));
      }
      expect(pids.map(getProcessState)).toEqual(['T', 'T']);
      await sandbox.runOk('daemon', 'start');
      await sandbox.runOk('resume');
      await waitUntil(() => pids.map(getProcessState).sort().join() === 'S,T');
      await sandbox.runOk('cancel', 1, 2);
    },
  );

  test('can be requested by on_finish', async ({ sandbox }) => {
    await sandbox.runOk('add', '--on-finish', 'bscale daemon stop && touch stopped', 'true');
    await waitUntil(() => existsSync(sandbox.resolvePath('stopped')));
    await waitUntil(() => sandbox.listProcesses().length === 0);
  });
});

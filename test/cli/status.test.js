import { renameSync } from 'node:fs';
import { hostname } from 'node:os';
import Sqlite from 'better-sqlite3';
import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const findRow = (text, id) => text.split('\n').find((line) => line.trimStart().startsWith(`${id} `));

test('status shows each job’s wait reason, running time and directory', async ({ sandbox }) => {
  sandbox.writeFile('elsewhere/file');
  await sandbox.runOk('daemon', 'start', '-j1', '--policy=fifo', '--resource=licence=1', '--total-memory=1G');
  const jobs = [
    { name: 'slow', command: waitForFile('open'), needs: { licence: 1 }, memory: '600M' },
    { command: 'true', after: 'slow' },
    { command: 'true', release: '1h' },
    { command: 'true', needs: { licence: 1 } },
    { command: 'true', memory: '600M' },
    { command: 'true', hold: true },
    { command: 'true', cwd: 'elsewhere' },
  ];
  await sandbox.runOk('add', '--file', sandbox.writeFile('jobs.json', jobs));
  const listed = await waitUntil(async () =>
    [await sandbox.runJson('status')].find((status) => status.jobs[0].runningTime > 0),
  );
  expect(listed.jobs.map((job) => job.waitingFor)).toEqual([
    null,
    'job 1 (slow)',
    expect.stringMatching(/^the time .*\d\d:\d\d$/),
    'resource licence',
    'memory',
    'resume (held)',
    'a core',
  ]);
  expect(listed.jobs[1].waitReason).toEqual({ reason: 'job', id: 1, name: 'slow' });
  expect(listed.jobs[6].cwd).toBe(sandbox.resolvePath('elsewhere'));

  const text = await sandbox.runOk('status');
  expect(findRow(text, 1)).toMatch(/running +[\d.]+ m?s /);
  expect(findRow(text, 7)).toMatch(/a core .* ~\/elsewhere /);
  expect(text).toContain('bscale resume 6');

  await sandbox.runOk('set', '--total-memory=100M');
  await waitUntil(async () =>
    (await sandbox.runOk('status')).includes('To increase the capacity for job 5: bscale set --total-memory'),
  );
});

test('status forecasts a finish only from history, and not while the queue is paused', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '-j1');
  await sandbox.runOk('add', '--release=1h', 'sleep 0.1');
  expect(await sandbox.runOk('status')).toMatch(/Expected finish: unknown$/);
  await sandbox.runOk(
    'wait',
    ...(await sandbox.runOk('add', '--file=-', { input: 'sleep 0.1\n'.repeat(4) })).split('\n'),
  );

  const { expectedFinish, jobs } = await sandbox.runJson('status', '--status=queued');
  for (const { low, expected, high } of [expectedFinish, jobs[0].expectedFinish]) {
    expect(low).toBeLessThanOrEqual(expected);
    expect(expected).toBeLessThanOrEqual(high);
    expect(expected / 3600).toBeCloseTo(1, 1);
  }
  expect(await sandbox.runOk('status')).toMatch(/Expected finish: in about \d+ min \(.* to .*\), at \d\d:\d\d$/);
  await sandbox.runOk('pause');
  expect((await sandbox.runJson('status')).expectedFinish).toBeNull();
});

test('a long listing predicts its first 1,000 jobs, and a filter reaches the others', async ({ sandbox }) => {
  await sandbox.runOk('add', '--hold', '--estimate=10', '--file=-', { input: `${'true\n'.repeat(1000)}echo last\n` });
  const { jobs } = await sandbox.runJson('status');
  expect(jobs.findIndex((job) => job.expectedRuntime === null)).toBe(1000);
  expect((await sandbox.runJson('status', '--name=last')).jobs).toMatchObject([
    { expectedRuntime: expect.any(Number) },
  ]);
});

test('status lists the queue even if the daemon does not respond', async ({ sandbox }) => {
  await sandbox.runOk('add', '--hold', 'true');
  const { pid } = await sandbox.runJson('daemon', 'status');
  sendSignal(pid, 'SIGSTOP');
  const text = await sandbox.runOk('status').finally(() => sendSignal(pid, 'SIGCONT'));
  expect(text).toContain('1 queued.\nThe queue is stalled: the daemon does not respond');
});

test('without a daemon, the wait reason is the daemon and not a core', async ({ sandbox }) => {
  await sandbox.runOk('add', waitForFile('open'));
  await sandbox.runOk('daemon', 'stop');
  expect(await sandbox.runJson('status')).toMatchObject({ running: false, jobs: [{ waitingFor: 'the daemon' }] });
});

test('status reports a stall and its cause', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '-j1', '--policy=fifo');
  await sandbox.runOk('add', '--file=-', { input: `${waitForFile('open')}\ntrue` });
  await waitUntil(() => sandbox.getStatuses()[0] === 'running');
  const db = new Sqlite(sandbox.resolvePath('home/history.db'));
  try {
    db.exec('BEGIN IMMEDIATE');
    sandbox.writeFile('open');
    await waitUntil(async () => /The queue is stalled: .*locked/.test(await sandbox.runOk('status')));
  } finally {
    db.close();
  }
  await sandbox.runOk('wait');
});

test('status and report accept the same run references', async ({ sandbox }) => {
  for (const command of ['true', 'false']) await sandbox.runBscale('wait', await sandbox.runOk('add', command));
  for (const name of ['2', 'last', 'run:2', 'run:last']) {
    const [status, report] = await Promise.all([
      sandbox.runJson('status', '--run', name),
      sandbox.runJson('report', name),
    ]);
    for (const { jobs } of [status, report]) expect(jobs, name).toMatchObject([{ name: 'false' }]);
  }
});

test('status lists a running batch beside the queue, and no longer once it has ended', async ({ sandbox }) => {
  await sandbox.runOk('add', '--hold', '--name=in-queue', 'true');
  const jobs = [
    'echo no input >&2; false',
    { name: 'busy', command: waitForFile('open') },
    { name: 'next', command: 'true' },
  ];
  const running = sandbox.runJobs(jobs, '--policy=fifo');
  await waitUntil(() => sandbox.getStatuses()[2] === 'running');
  const text = await sandbox.runOk('status');
  expect(text).toMatch(/^The queue:\n.*in-queue.*\nRun 2, a batch: bscale run .*busy.*a core.*next.*1 job: no input/s);
  expect(await sandbox.runJson('status')).toMatchObject({
    jobs: [{ name: 'in-queue' }],
    batches: [{ run: 2, counts: { failed: 1, running: 1, queued: 1 } }],
  });
  sandbox.writeFile('open');
  await running;
  expect((await sandbox.runJson('status')).batches).toEqual([]);
});

test.for(['a batch', 'the queue'])(
  'status reports that %s is throttled by free memory',
  async (supervisor, { sandbox }) => {
    const jobs = [waitForFile('open'), 'true'];
    // The `--memfree` threshold exceeds the free memory of any machine.
    const options = ['-j2', '--policy=fifo', '--memfree=1000T'];
    const runInQueue = async () => {
      await sandbox.runOk('daemon', 'start', ...options);
      await sandbox.runOk('add', '--file', sandbox.writeFile('jobs.json', jobs));
      return sandbox.runBscale('wait');
    };
    const running = supervisor === 'a batch' ? sandbox.runJobs(jobs, ...options) : runInQueue();
    const text = await waitUntil(async () =>
      [await sandbox.runOk('status')].find((output) => output.includes('--memfree)')),
    );
    expect(findRow(text, 2)).toContain('free memory');
    sandbox.writeFile('open');
    expect((await running).exitCode).toBe(0);
  },
);

test('status names the host of a daemon that it cannot reach', async ({ sandbox }) => {
  await sandbox.runOk('add', '--hold', 'true');
  renameSync(sandbox.resolvePath('home/daemon.sock'), sandbox.resolvePath('home/moved.sock'));
  const text = await sandbox
    .runOk('status')
    .finally(() => renameSync(sandbox.resolvePath('home/moved.sock'), sandbox.resolvePath('home/daemon.sock')));
  expect(text).toContain(`The daemon runs on the host ${hostname()}, and cannot be reached`);
  expect(text).not.toContain('not running');
});

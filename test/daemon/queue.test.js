import { existsSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { getProcessState, isAlive, readStatusField, sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const GATED = `echo $$ >> pids; ${waitForFile('open')}`;

test('add starts the daemon, and the job gets the caller’s directory and environment alone', async ({ sandbox }) => {
  sandbox.writeFile('sub/file');
  await sandbox.runOk('daemon', 'start', { env: { DAEMON_ONLY: 'leak' } });
  const caller = { cwd: sandbox.resolvePath('sub'), env: { SECRET: 'hunter2' } };
  expect(await sandbox.runOk('add', 'echo "$PWD [$DAEMON_ONLY]" $(printf $SECRET | wc -c)', caller)).toBe('1');
  await sandbox.runOk('wait');
  expect(await sandbox.runOk('logs', 1)).toBe(`${sandbox.resolvePath('sub')} [] 7`);
  await sandbox.runOk('report', '--html=page.html');
  const outputs = [
    await sandbox.runOk('status', '--json'),
    await sandbox.runOk('report', '--json'),
    sandbox.readFile('page.html'),
  ];
  await sandbox.runOk('daemon', 'stop');
  expect(
    [...outputs, sandbox.readFile('home/supervisor.log'), sandbox.readFile('home/history.db')].join(),
  ).not.toContain('hunter2');
});

test('arguments after -- reach the program unchanged', async ({ sandbox }) => {
  const args = ['a b', "it's", '', '$(id)', 'line\nbreak', '--name'];
  await sandbox.runOk('wait', await sandbox.runOk('add', '--', 'printf', '<%s>', ...args));
  expect(await sandbox.runOk('logs', 1)).toBe(args.map((arg) => `<${arg}>`).join(''));
});

test('add --file takes all the jobs or none', async ({ sandbox }) => {
  sandbox.writeFile('bad.yaml', '- command: "true"\n- command: "true"\n  after: nobody\n');
  sandbox.writeFile('good.csv', 'name;command;after\nb;echo b;a\na;echo a;\n');
  expect(await sandbox.runBscale('add', '--file=bad.yaml')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('bad.yaml:2: after'),
  });
  expect(sandbox.getStatuses()).toEqual([]);
  expect(await sandbox.runOk('add', '--file=good.csv')).toBe('1\n2');
  await sandbox.runOk('wait');
  expect(sandbox.queryColumn('SELECT name FROM jobs ORDER BY completion')).toEqual(['a', 'b']);
});

test('each busy period is a run, whose report shows flow time first', async ({ sandbox }) => {
  await sandbox.runOk('add', 'false');
  expect((await sandbox.runBscale('wait')).exitCode).toBe(1);
  await sandbox.runOk('add', GATED);
  await sandbox.runOk('add', 'true');
  sandbox.writeFile('open');
  await sandbox.runOk('wait');
  expect((await sandbox.runBscale('wait', 1, 2)).exitCode).toBe(1);
  expect(sandbox.queryRows('SELECT run_id, release > 0 AS late FROM jobs').map(Object.values)).toEqual([
    [1, 0],
    [2, 0],
    [2, 1],
  ]);
  expect(await sandbox.runOk('report')).toMatch(/Mean flow time.*\n +cost/s);
});

test('status filters, truncates a long queue, and predicts from earlier runs', async ({ sandbox }) => {
  await sandbox.runOk('wait', await sandbox.runOk('add', '--tag=known', 'sleep 0.2'));
  await sandbox.runOk('pause');
  await sandbox.runOk('add', '--tag=known', 'sleep 0.2');
  await sandbox.runOk('add', '--file=-', { input: 'true\n'.repeat(40) });
  expect(await sandbox.runOk('status')).toMatch(/41 queued, 1 succeeded \(31 not shown: --all\).\nThe queue is paused/);
  const { jobs } = await sandbox.runJson('status', '--tag=known', '--status=queued');
  expect(jobs).toMatchObject([{ id: 2, status: 'queued', runtime: null, attempts: 0, exitCode: null }]);
  expect(Math.log2(jobs[0].expectedRuntime / sandbox.queryColumn('SELECT runtime FROM jobs')[0])).toBeCloseTo(0, 0);
});

test('logs -f follows a job to its end', async ({ sandbox }) => {
  await sandbox.runOk('add', `echo one; ${waitForFile('open')}; echo two`);
  const following = sandbox.runBscale('logs', '-f', 1);
  following.stdout.once('data', () => sandbox.writeFile('open'));
  expect(await following).toMatchObject({ exitCode: 0, stdout: 'one\ntwo' });
});

test('retry requeues a failed job with its skipped dependants', async ({ sandbox }) => {
  await sandbox.runOk('add', '--name=flaky', 'test -e mended');
  await sandbox.runOk('add', '--after=flaky', 'true');
  await sandbox.runBscale('wait');
  expect(sandbox.getStatuses()).toEqual(['failed', 'skipped']);
  sandbox.writeFile('mended');
  expect(await sandbox.runOk('retry', 'flaky')).toBe('1\n2');
  await sandbox.runOk('wait');
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'succeeded']);
  expect((await sandbox.runJson('report', 1)).jobs[0]).toMatchObject({ status: 'failed', attempts: 1 });
});

test('pause stops a job, and cancel ends it even then', async ({ sandbox }) => {
  await sandbox.runOk('add', 'sleep 300 | sleep 300 & echo $! >> pids; wait');
  await sandbox.runOk('add', '--after=1', 'true');
  const [pid] = await sandbox.getPids('pids');
  await sandbox.runOk('pause');
  await waitUntil(() => getProcessState(pid) === 'T');
  await sandbox.runOk('resume');
  await waitUntil(() => getProcessState(pid) === 'S');
  await sandbox.runOk('pause');
  await sandbox.runOk('cancel', 1);
  expect(isAlive(pid)).toBe(false);
  expect(sandbox.getStatuses()).toEqual(['cancelled', 'skipped']);
  expect(sandbox.getOutcomes(1)).toEqual(['cancelled']);
});

test('set --cores 0 drains, and a new weight changes the order', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '-j1', '--first-budget=10m');
  await sandbox.runOk('add', '--file=-', { input: `${GATED}\necho 2 >> order\necho 3 >> order` });
  await sandbox.runOk('set', '--cores=0');
  sandbox.writeFile('open');
  await sandbox.runOk('wait', 1);
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'queued', 'queued']);
  await sandbox.runOk('set', 3, '--weight=10');
  await sandbox.runOk('set', '--cores=1');
  await sandbox.runOk('wait');
  expect(sandbox.readLines('order')).toEqual(['3', '2']);
});

test('--on-finish gets the job’s attributes as variables', async ({ sandbox }) => {
  const hook = 'echo "$BSCALE_JOB|$BSCALE_JOB_NAME|$BSCALE_STATUS|$BSCALE_EXIT_CODE|$(cat "$BSCALE_STDOUT")" > facts';
  await sandbox.runOk('daemon', 'start', '--on-finish', hook);
  await sandbox.runOk('add', '--name', '$(touch injected)', 'echo said; exit 4');
  expect(await waitUntil(() => sandbox.readLines('facts')[0])).toBe('1|$(touch injected)|failed|4|said');
  expect(existsSync(sandbox.resolvePath('injected'))).toBe(false);
});

describe('stopping', () => {
  test('requeues interrupted idempotent jobs, and keeps the settings', async ({ sandbox }) => {
    await sandbox.runOk('daemon', 'start', '--cores=3', '--policy=wsetf');
    await sandbox.runOk('add', '--idempotent', GATED);
    const pids = await sandbox.getPids('pids');
    await sandbox.runOk('daemon', 'stop');
    expect(pids.filter(isAlive)).toEqual([]);
    expect(sandbox.getStatuses()).toEqual(['queued']);
    expect(await sandbox.runJson('daemon', 'status')).toEqual({ running: false, pid: null });
    expect((await sandbox.runBscale('wait')).stderr).toMatch(/the daemon is not running/);
    sandbox.writeFile('open');
    expect(await sandbox.runJson('daemon', 'start')).toMatchObject({
      running: true,
      settings: { cores: 3, policy: 'wsetf' },
    });
    await sandbox.runOk('wait');
    expect(sandbox.getOutcomes(1)).toEqual(['interrupted', 'finished']);
  });

  test('with --drain waits for the running jobs and starts no more', async ({ sandbox }) => {
    await sandbox.runOk('daemon', 'start', '-j1', '--policy=fifo');
    await sandbox.runOk('add', '--file=-', { input: `${GATED}\ntrue` });
    const stopping = sandbox.runOk('daemon', 'stop', '--drain');
    await waitUntil(async () => (await sandbox.runJson('daemon', 'status')).stopping);
    sandbox.writeFile('open');
    await stopping;
    expect(sandbox.getStatuses()).toEqual(['succeeded', 'queued']);
  });

  test('a daemon in the foreground obeys SIGTERM', async ({ sandbox }) => {
    const daemon = sandbox.runBscale('daemon', 'start', '--foreground');
    await waitUntil(async () => (await sandbox.runJson('daemon', 'status')).pid === daemon.pid);
    await sandbox.runOk('add', GATED);
    sendSignal(daemon.pid, 'SIGTERM');
    expect((await daemon).exitCode).toBe(0);
    expect(sandbox.getStatuses()).toEqual(['queued']);
  });
});

test('an idle daemon never wakes', async ({ sandbox }) => {
  await sandbox.runOk('wait', await sandbox.runOk('add', 'sleep 0.3'));
  const { pid } = await sandbox.runJson('daemon', 'status');
  const countWakes = () => readStatusField(pid, 'voluntary_ctxt_switches');
  let last = { wakeCount: -1, since: 0 };
  const getQuietMs = () => {
    const wakeCount = countWakes();
    if (wakeCount !== last.wakeCount) last = { wakeCount, since: performance.now() };
    return performance.now() - last.since;
  };
  await expect.poll(getQuietMs, { timeout: 60_000 }).toBeGreaterThan(3000);
});

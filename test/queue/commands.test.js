import { describe, expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const GATED = `echo $$ >> pids; ${waitForFile('open')}`;

describe('a running batch', () => {
  test('is listed by status, and its jobs can be held, resumed and cancelled', async ({ sandbox }) => {
    const running = sandbox.runJobs([GATED, { command: 'echo let go', hold: true }, 'echo never'], '--policy=fifo');
    await sandbox.getPids('pids');
    expect(await sandbox.runOk('status')).toMatch(/Run 1, a batch.*echo never/s);
    expect(await sandbox.runOk('cancel', 3)).toBe('Cancelled 3');
    expect(await sandbox.runOk('pause', 1)).toBe('Held 1');
    await waitUntil(() => sandbox.getStatuses()[0] === 'suspended');
    sandbox.writeFile('open');
    expect(await sandbox.runOk('resume', '1-2')).toBe('Resumed 1, 2');
    expect(await running).toMatchObject({ exitCode: 1, stdout: 'let go', stderr: expect.stringContaining('held: 2') });
  });

  test('shows no finish estimate while its input is open', async ({ sandbox }) => {
    const running = sandbox.runShell(`yes | bscale run -j1 --halt now,fail=1 ': {}; test ! -e enough' 2> said`);
    await waitUntil(() => sandbox.readFile('said').match(/succeeded.*\n/g)?.length > 1);
    sandbox.writeFile('enough');
    await running;
    expect(sandbox.readFile('said')).not.toContain('expected finish in');
  });

  test('continues when the queue is paused, and pause prints a warning', async ({ sandbox }) => {
    const running = sandbox.runJobs([GATED]);
    await sandbox.getPids('pids');
    expect((await sandbox.runBscale('pause')).stderr).toContain('run 1 is a batch, and keeps running');
    sandbox.writeFile('open');
    expect((await running).exitCode).toBe(0);
  });
});

test('cancel, pause JOB and set JOB need no daemon, and start neither one nor a job', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '--cores=0');
  await sandbox.runOk('add', 'touch', ':::', 'a', 'b', 'c');
  await sandbox.runOk('daemon', 'stop');
  await sandbox.runOk('set', '--cores=1');
  for (const args of ['cancel 1', 'pause 2', 'set 3 --timeout=5']) await sandbox.runOk(...args.split(' '));
  expect(sandbox.queryRows('SELECT status, held, timeout FROM jobs')).toEqual([
    { status: 'cancelled', held: 0, timeout: null },
    { status: 'queued', held: 1, timeout: null },
    { status: 'queued', held: 0, timeout: 5 },
  ]);
  expect(await sandbox.runJson('daemon', 'status')).toMatchObject({ running: false });
});

test('daemon stop lists the jobs that it terminates, and suggests --drain', async ({ sandbox }) => {
  await sandbox.runOk('add', '--name=encode', GATED);
  await sandbox.getPids('pids');
  expect(await sandbox.runOk('daemon', 'stop')).toMatch(/1 {2}encode.*--drain/s);
});

test('a daemon on another host is named, by every command that needs it', async ({ sandbox }) => {
  const { pid } = await sandbox.runJson('daemon', 'start');
  await sandbox.runShell('rm home/daemon.sock');
  sandbox.writeFile('home/daemon.host', { host: 'node7', pid: 1 });
  for (const args of ['add true', 'pause', 'daemon status', 'daemon start --foreground']) {
    expect((await sandbox.runBscale(...args.split(' '))).stderr, args).toContain('runs on the host node7');
  }
  sendSignal(pid, 'SIGTERM');
});

describe('after a crash, run --resume', () => {
  test('prints the output that --keep-order had buffered, in order', async ({ sandbox }) => {
    const running = sandbox.runJobs(
      [`${GATED}; echo 1`, 'echo 2', 'echo 3'],
      '--cores=2',
      '--keep-order',
      '--policy=fifo',
    );
    await sandbox.getPids('pids');
    await waitUntil(() => sandbox.getStatuses()[2] === 'succeeded');
    sendSignal(running.pid, 'SIGKILL');
    await waitUntil(() => sandbox.listProcesses().length === 0);
    sandbox.writeFile('open');
    expect(await sandbox.runOk('run', '--resume')).toBe('1\n2\n3');
  });

  test('never reuses an attempt number', async ({ sandbox }) => {
    const crashingCommand =
      'echo $BSCALE_ATTEMPT >> numbers; [ $BSCALE_ATTEMPT -gt 3 ] || kill -KILL $(cat supervisor)';
    sandbox.writeFile('jobs.json', [`${crashingCommand}; sleep 0.2`]);
    for (const args of ['jobs.json', '--resume', '--resume', '--resume']) {
      await sandbox.runShell(`echo $$ > supervisor; exec bscale run ${args}`);
    }
    expect(sandbox.readLines('numbers')).toEqual(['1', '2', '3', '4']);
  });
});

test('on_finish inherits the submitter’s umask', async ({ sandbox }) => {
  await sandbox.runShell("umask 077; bscale daemon start; umask 027; bscale add --on-finish 'umask > mask' true");
  await waitUntil(() => sandbox.readFile('mask'));
  expect(sandbox.readFile('mask')).toBe('0027\n');
});

test.for(['--restart', '--no-restart'])(
  'a command of exactly the limit runs, with %s',
  async (restartFlag, { sandbox }) => {
    const job = { name: 'long', command: ': '.padEnd(128 * 1024 - 1, 'x'), restart: restartFlag === '--restart' };
    expect((await sandbox.runJobs([job])).exitCode).toBe(0);
  },
);

describe('add --wait', () => {
  test('reports a failure once, and ends with the counts', async ({ sandbox }) => {
    const { stderr } = await sandbox.runBscale('add', '--wait', 'exit {}', ':::', 0, 3);
    expect(stderr).toBe('bscale: job 2 (3) failed (exit 3)\nbscale: 1 succeeded, 1 failed');
  });

  test.for([
    ['daemon start', '--hold', 'resume 1', /held: 1.*bscale resume 1/],
    ['daemon start --paused', '-w1', 'resume', /paused.*bscale resume/],
    ['daemon start -j0', '-w1', 'set -j1', /no cores.*bscale set --cores/],
  ])(
    'explains why no job starts after %s and with %s',
    async ([start, option, remedy, expectedMessage], { sandbox }) => {
      await sandbox.runOk(...start.split(' '));
      const waiting = sandbox.runShell(`bscale add --wait ${option} true 2> said`);
      await waitUntil(() => expectedMessage.test(sandbox.readFile('said')));
      await sandbox.runOk(...remedy.split(' '));
      expect((await waiting).exitCode).toBe(0);
    },
  );

  test('with --halt soon terminates no started job', async ({ sandbox }) => {
    await sandbox.runOk('daemon', 'start', '-j1', '--policy=fifo');
    const jobs = ['false', ...Array(9).fill('sleep 1')];
    await sandbox.runBscale('add', '--wait', '--halt=soon,fail=1', '--file', sandbox.writeFile('jobs.json', jobs));
    expect(sandbox.queryColumn('SELECT DISTINCT outcome FROM attempts')).toEqual(['finished']);
    expect(sandbox.getStatuses().at(-1)).toBe('cancelled');
  });
});

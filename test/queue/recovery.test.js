import Sqlite from 'better-sqlite3';
import { expect } from 'vitest';
import { createSeededRandom } from '../../src/util/random.ts';
import { runCrashRound } from '../helpers/crash-round.js';
import { test, waitForFile } from '../helpers/fixtures.js';
import { isAlive, sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const COUNTED_COMMAND = `echo $$ >> once; ${waitForFile('open')}; exit 3`;

/** Kills all of the sandbox's processes at the same instant, as a power failure would. */
async function killAllProcesses(sandbox) {
  for (const pid of sandbox.listProcesses()) sendSignal(pid, 'SIGSTOP');
  await waitUntil(() => sandbox.listProcesses().map((pid) => sendSignal(pid, 'SIGKILL')).length === 0);
}

test.for([1])('a daemon killed at random times loses and duplicates no job (seed %i)', async (seed) => {
  const { faults, accepted, kills } = await runCrashRound(createSeededRandom(seed));
  expect(faults).toEqual([]);
  expect(Math.min(accepted, kills)).toBeGreaterThan(0);
});

test('a resumed run continues at the recorded ranks, and finished jobs do not run again', async ({ sandbox }) => {
  const longCommand = '[ -e resumed ] || { echo $$ >> pids; exec env -i sleep 300; }';
  const running = sandbox.runJobs(
    ['echo ran >> short', longCommand],
    '--policy=b-scaling',
    '--first-budget=50ms',
    '--base=10',
  );
  await sandbox.getPids('pids');
  await waitUntil(() => sandbox.queryColumn('SELECT max(budget) FROM attempts WHERE job_id = 2')[0] >= 5);
  const ranBefore = sandbox.readLines('short');
  sendSignal(running.pid, 'SIGKILL');
  await waitUntil(() => !sandbox.readLines('pids').map(Number).some(isAlive));
  sandbox.writeFile('resumed');
  await sandbox.runOk('run', '--resume', '1');
  const [before, after] = sandbox
    .queryRows('SELECT budget, outcome FROM attempts WHERE job_id = 2 ORDER BY number')
    .slice(-2);
  expect(before.outcome).toBe('interrupted');
  expect(after).toEqual({ ...before, outcome: 'finished' });
  expect(sandbox.readLines('short')).toEqual(ranBefore);
});

test('a run in progress cannot be resumed by a second process', async ({ sandbox }) => {
  const running = sandbox.runJobs([COUNTED_COMMAND]);
  await sandbox.getPids('once');
  const holder = `another bscale process${process.platform === 'linux' ? ` (PID ${running.pid})` : ''}`;
  expect(await sandbox.runBscale('run', '--resume')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining(`run 1 is locked by ${holder}:`),
  });
  sandbox.writeFile('open');
  await running;
});

test('the next start cleans up if the watchdog died too', async ({ sandbox }) => {
  const running = sandbox.runJobs(['[ -e pids ] || { echo $$ > pids; exec sleep 300; }']);
  const [job] = await sandbox.getPids('pids');
  sendSignal(
    sandbox.listProcesses().find((pid) => sandbox.getCommandLine(pid).includes('bscale-watchdog')),
    'SIGKILL',
  );
  sendSignal(running.pid, 'SIGKILL');
  await running;
  expect(isAlive(job)).toBe(true);
  await sandbox.runOk('run', '--resume');
  expect(isAlive(job)).toBe(false);
  expect(sandbox.getStatuses()).toEqual(['succeeded']);
});

test.for(['before', 'after'])(
  'a job that cannot restart keeps its exit status if it ends %s the next start',
  async (when, { sandbox }) => {
    const { pid } = await sandbox.runJson('daemon', 'start');
    await sandbox.runOk('add', '--no-restart', COUNTED_COMMAND);
    await sandbox.getPids('once');
    sendSignal(pid, 'SIGKILL');
    if (when === 'before') {
      sandbox.writeFile('open');
      await waitUntil(() => sandbox.listProcesses().length === 0);
    }
    await sandbox.runOk('daemon', 'start');
    sandbox.writeFile('open');
    await sandbox.runBscale('wait');
    expect(sandbox.queryRows('SELECT status, exit_code FROM jobs')).toEqual([{ status: 'failed', exit_code: 3 }]);
    expect(sandbox.readLines('once').length).toBe(1);
  },
);

test('after a reboot a non-restartable job is lost, and waits for retry', async ({ sandbox }) => {
  await sandbox.runOk('add', '--no-restart', COUNTED_COMMAND);
  await sandbox.getPids('once');
  await killAllProcesses(sandbox);
  new Sqlite(sandbox.resolvePath('home/history.db')).exec("UPDATE runs SET boot = 'before the reboot'").close();
  sandbox.writeFile('open');
  await sandbox.runOk('daemon', 'start');
  await sandbox.runBscale('wait');
  expect(sandbox.getStatuses()).toEqual(['lost']);
  expect(sandbox.readLines('once').length).toBe(1);
  await sandbox.runOk('retry', 1);
  await sandbox.runBscale('wait');
  expect(sandbox.getStatuses()).toEqual(['failed']);
  expect(sandbox.readLines('once').length).toBe(2);
});

import { existsSync, readdirSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { OrphanMonitor } from '../../../src/process/orphan-monitor.ts';
import { portablePlatform } from '../../../src/process/portable/portable-platform.ts';
import { waitForFile } from '../../helpers/fixtures.js';
import { getProcessState, isAlive, sendSignal } from '../../helpers/sandbox.js';
import { waitUntil } from '../../helpers/wait-until.js';
import { createRunnerTest, READY_THEN_SLEEP, test } from './runner-harness.js';

const KILLED = { kind: 'killed' };

/** A shell loop that keeps a CPU busy until the file `open` exists. */
const SPIN = 'until [ -e open ]; do :; done';

/** Starts a job, and resolves once its leader has exited while a busy child has the file `result` open. */
async function startOrphanWriter(sandbox, harness, fields) {
  const attempt = harness.start(`exec 7> result; { ${SPIN}; echo whole >&7; } & echo $$ > pids`, fields);
  const [leaderPid] = await sandbox.getPids('pids');
  await waitUntil(() => !existsSync(`/proc/${leaderPid}`));
  return attempt;
}

describe.for([
  ['Linux', test],
  ['the portable platform', createRunnerTest({ platform: portablePlatform })],
])('on %s,', ([, test]) => {
  test.for([
    ['running', true],
    ['suspended', true],
    ['running', false],
  ])(
    'a %s job (restart: %s) can clean up when terminated, and does not succeed',
    async ([state, restart], { sandbox, harness }) => {
      const attempt = await harness.startUntilReady(
        `sleep 300 & trap 'echo tidied >> log; exit 0' TERM; echo ready; wait`,
        {
          restart,
        },
      );
      if (state === 'suspended') harness.runner.suspend(attempt);
      harness.runner.terminate(attempt);
      expect((await harness.waitForEvent(attempt, 'ended')).exitResult).toEqual(KILLED);
      expect(sandbox.readLines('log')).toEqual(['tidied']);
    },
  );

  test('a child receives one SIGTERM, and can clean up after the leader has exited', async ({ sandbox, harness }) => {
    sandbox.writeFile('child', `trap 'echo term >> log' TERM; echo ready; ${waitForFile('open')}; echo tidied >> log`);
    const attempt = await harness.startUntilReady('sh child; :');
    harness.runner.terminate(attempt);
    await waitUntil(() => sandbox.readLines('log').length > 0);
    sandbox.writeFile('open');
    await harness.waitForEvent(attempt, 'ended');
    expect(sandbox.readLines('log')).toEqual(['term', 'tidied']);
  });

  test('a process that ignores SIGTERM is killed after the grace period', async ({ sandbox, harness }) => {
    harness.graceSeconds = 0.2;
    const attempt = await harness.startUntilReady(`trap '' TERM; sleep 300 & ${READY_THEN_SLEEP}`);
    const terminatedAt = harness.runner.now();
    harness.runner.terminate(attempt);
    const { exitResult, at } = await harness.waitForEvent(attempt, 'ended');
    expect(exitResult).toEqual(KILLED);
    expect(at - terminatedAt).toBeGreaterThan(0.19);
    expect(sandbox.listProcesses()).toEqual([]);
  });

  test('a busy orphan that writes a file is waited for, and counts as running time', async ({ sandbox, harness }) => {
    const attempt = await startOrphanWriter(sandbox, harness);
    const openedAt = harness.runner.now();
    sandbox.writeFile('open');
    const { exitResult, at, usage } = await harness.waitForEvent(attempt, 'ended');
    expect(sandbox.readFile('result')).toBe('whole\n');
    expect(exitResult.status).toEqual({ code: 0 });
    expect(usage.leftovers).toBeUndefined();
    expect(at).toBeGreaterThan(openedAt);
  });
});

test.for(['kill', 'terminate'])(
  'a job that has just exited keeps its result on %s',
  async (method, { sandbox, harness }) => {
    const attempt = harness.start('echo $$ > pids; exit 3');
    // This loop blocks the event loop, so the runner has not observed the exit.
    while (sandbox.readLines('pids').length === 0 || isAlive(sandbox.readLines('pids')[0]));
    harness.runner[method](attempt);
    expect((await harness.waitForEvent(attempt, 'ended')).exitResult.status).toEqual({ code: 3 });
  },
);

test('a surviving job without a recorded leader can be adopted and terminated', async ({ sandbox, harness }) => {
  const attempt = { job: { id: 7, restart: false }, number: 1, started: 0, sliceStart: 0 };
  sandbox.runShell('echo $$ > pids; exec sleep 300', { env: { [harness.files.markerVariable]: '7.1.once' } });
  await sandbox.getPids('pids');
  harness.runner.adopt(attempt);
  harness.runner.terminate(attempt);
  expect((await harness.waitForEvent(attempt, 'ended')).exitResult).toEqual(KILLED);
});

describe('a job whose orphan is still writing', () => {
  test.for(['kill', 'terminate'])('does not succeed on %s', async (method, { sandbox, harness }) => {
    const attempt = await startOrphanWriter(sandbox, harness);
    harness.runner[method](attempt);
    expect((await harness.waitForEvent(attempt, 'ended')).exitResult).toEqual(KILLED);
  });

  test('is not preemptible, and a warning explains the delay', async ({ sandbox, harness }) => {
    const attempt = await startOrphanWriter(sandbox, harness);
    expect(await harness.inspect(attempt, 'kill')).toHaveProperty('reason', 'cannot-look');
    expect(await waitUntil(() => harness.warnings[0])).toMatch(
      /^job 1 has exited, but (ba)?sh is still writing .*result/,
    );
  });
});

const IDLE_ORPHANS = [
  ['sleeps', 'sleep 300', 'sleep'],
  ['sleeps with a log open', 'sleep 300 > log', 'sleep'],
  ['is busy without a file', 'yes > /dev/null', 'yes'],
];

describe('with leftovers: end', () => {
  test.for(IDLE_ORPHANS)(
    'an orphan that %s is terminated and named',
    async ([, command, program], { sandbox, harness }) => {
      const { code, usage } = await harness.run(`${command} &`, { leftovers: 'end' });
      expect(code).toBe(0);
      expect(usage.leftovers).toEqual([program]);
      expect(sandbox.listProcesses()).toEqual([]);
    },
  );

  test('an orphan can clean up', async ({ sandbox, harness }) => {
    sandbox.writeFile('server', `sleep 300 & trap 'touch tidied; exit' TERM; touch listening; wait`);
    await harness.run(`setsid sh server & ${waitForFile('listening')}`, { leftovers: 'end' });
    expect(existsSync(sandbox.resolvePath('tidied'))).toBe(true);
  });
});

describe('by default', () => {
  test.for(IDLE_ORPHANS)(
    'an orphan that %s keeps running, and is named',
    async ([, command, program], { sandbox, harness }) => {
      const { code, usage } = await harness.run(`${command} & echo $! > pids`);
      const [pid] = await sandbox.getPids('pids');
      const state = getProcessState(pid);
      sendSignal(pid, 'SIGKILL');
      expect(code).toBe(0);
      expect(usage.leftovers).toEqual([program]);
      expect(state).toMatch(/[RSD]/);
    },
  );

  test.for([true, false])(
    'the late output of an orphan is stored (restart: %s)',
    async (restart, { sandbox, harness }) => {
      const attempt = harness.start(`{ ${waitForFile('open')}; seq 100000; } &`, { restart });
      await harness.waitForEvent(attempt, 'ended');
      expect((await harness.run('echo next')).stdout).toBe('next\n');
      sandbox.writeFile('open');
      await waitUntil(() => harness.readOutput(attempt).endsWith('\n100000\n'));
      expect(harness.readOutput(attempt).split('\n')).toHaveLength(100_001);
    },
  );

  test.for(['kill', 'terminate'])(
    'a %s just after a job’s exit does not end its orphan',
    async (method, { sandbox, harness }) => {
      const attempt = harness.start(`{ ${waitForFile('open')}; touch done; } & echo $$ > pids`);
      // This loop blocks the event loop, so the runner has not observed the exit.
      while (sandbox.readLines('pids').length === 0 || isAlive(sandbox.readLines('pids')[0]));
      harness.runner[method](attempt);
      harness.runner.kill(attempt);
      expect((await harness.waitForEvent(attempt, 'ended')).exitResult.status).toEqual({ code: 0 });
      sandbox.writeFile('open');
      await waitUntil(() => existsSync(sandbox.resolvePath('done')));
    },
  );
});

describe('with leftovers: keep', () => {
  test('a server keeps running, and can still print', async ({ sandbox, harness }) => {
    const server = `{ ${waitForFile('open')}; seq 100000; touch printed; } &`;
    expect(await harness.run(`echo own; ${server}`, { leftovers: 'keep' })).toMatchObject({ code: 0, stdout: 'own\n' });
    sandbox.writeFile('open');
    await waitUntil(() => existsSync(sandbox.resolvePath('printed')));
  });

  test('a kill ends the job, but not the server that it has started', async ({ sandbox, harness }) => {
    const server = `setsid sh -c 'echo $$ > pids; exec sleep 300 > log' > /dev/null 2>&1 &`;
    const attempt = await harness.startUntilReady(`${server} ${waitForFile('log')}; ${READY_THEN_SLEEP}`, {
      leftovers: 'keep',
    });
    harness.runner.kill(attempt);
    await harness.waitForEvent(attempt, 'ended');
    const [pid] = await sandbox.getPids('pids');
    expect(sandbox.listProcesses()).toEqual([pid]);
    sendSignal(pid, 'SIGKILL');
  });
});

describe('a sleeping writer', () => {
  const sleeping = [{ cpuSeconds: 0, isActive: false }];

  test('is waited for as long as its file grows', ({ sandbox }) => {
    const monitor = new OrphanMonitor(0);
    const recordSample = (time, text) =>
      monitor.shouldWait(time, sleeping, [text ? sandbox.writeFile('log', text) : sandbox.resolvePath('log')]);
    expect(recordSample(0, 'a')).toBe(true);
    expect(recordSample(0.4, 'ab')).toBe(true);
    expect(recordSample(0.8, 'abc')).toBe(true);
    expect(recordSample(1.2)).toBe(true);
    expect(recordSample(1.4)).toBe(false);
  });

  test('is waited for between two files, until the timeout', ({ sandbox }) => {
    const monitor = new OrphanMonitor(0);
    const busy = [{ cpuSeconds: 0, isActive: true }];
    monitor.shouldWait(60, busy, [sandbox.writeFile('first')]);
    expect(monitor.shouldWait(60.1, sleeping, [])).toBe(true);
    expect(monitor.shouldWait(61.1, busy, [])).toBe(false);
  });

  test('is not considered idle while suspended', ({ sandbox }) => {
    const monitor = new OrphanMonitor(0);
    monitor.resetIdleTimer(60);
    expect(monitor.shouldWait(60.1, sleeping, [sandbox.writeFile('log')])).toBe(true);
  });
});

test('a non-empty scratch directory is removed after the attempt ends, whatever it contains', async ({
  sandbox,
  harness,
}) => {
  const fill = `cd "$BSCALE_SCRATCH"; mkdir a; seq 3000 | xargs touch; touch "a/$(printf '\\351')"; ln -s "$SANDBOX/kept" link`;
  sandbox.writeFile('kept/file', 'mine');
  const attempt = harness.start(`${fill}; chmod 500 a`);
  const listTrash = () => readdirSync(sandbox.resolvePath('live')).filter((name) => name.startsWith('1.1'));
  const cleanUpAttempt = harness.files.cleanUpAttempt.bind(harness.files);
  let trashAfterCleanup;
  harness.files.cleanUpAttempt = (ended) => {
    cleanUpAttempt(ended);
    trashAfterCleanup = listTrash();
  };
  await harness.waitForEvent(attempt, 'ended');
  expect(trashAfterCleanup).toEqual([expect.stringMatching(/trash$/)]);
  await waitUntil(() => listTrash().length === 0);
  expect(sandbox.readFile('kept/file')).toBe('mine');
});

import { existsSync, statSync } from 'node:fs';
import { getPriority } from 'node:os';
import { describe, expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const getDaemonPid = async (sandbox) => (await sandbox.runJson('daemon', 'status')).pid;

test('a queued job gets its submitter’s umask, niceness and limits, not the daemon’s', async ({ sandbox }) => {
  await sandbox.runShell(`
    (umask 0; bscale add true)
    (umask 077; ulimit -t 500; nice -n 5 bscale add '{ nice; ulimit -t; } > secret')
    bscale wait`);
  expect(statSync(sandbox.resolvePath('secret')).mode & 0o777).toBe(0o600);
  expect(sandbox.readLines('secret')).toEqual([String(Math.min(19, getPriority() + 5)), '500']);
});

test('a job does not inherit Node’s raised limit on open files', async ({ sandbox }) => {
  sandbox.writeFile('jobs.json', ['ulimit -Sn', { command: ['bash', '-c', 'ulimit -Sn'] }]);
  expect((await sandbox.runShell('ulimit -Sn 300; bscale run jobs.json; :')).stdout).toBe('300\n300');
});

test('the daemon does not inherit a lock of the process that started it', async ({ sandbox }) => {
  expect((await sandbox.runShell('(flock 200; bscale add true) 200> lock && flock -n lock true')).exitCode).toBe(0);
});

describe('SIGUSR1 opens no debugger', () => {
  /** Node's debugger announces itself on standard error, and listens on a TCP port. */
  const listTcpSockets = async (sandbox, pid) =>
    (await sandbox.spawn('lsof', ['-a', '-iTCP', '-p', String(pid)])).stdout;

  test('in the daemon', async ({ sandbox }) => {
    await sandbox.runOk('daemon', 'start');
    const pid = await getDaemonPid(sandbox);
    sendSignal(pid, 'SIGUSR1');
    expect(await getDaemonPid(sandbox)).toBe(pid);
    expect(await listTcpSockets(sandbox, pid)).toBe('');
  });

  test('in a run', async ({ sandbox }) => {
    const { exitCode, stderr } = await sandbox.runJobs(['kill -s USR1 $PPID', 'true'], '--launcher=native');
    expect(exitCode).toBe(0);
    expect(stderr).not.toMatch(/debugger|inspector/i);
  });
});

test('under nohup, a run outlives its terminal', async ({ sandbox }) => {
  const run = `nohup bscale run 'touch began; ${waitForFile('open')}; touch {}' ::: ended > log 2>&1`;
  await sandbox.spawn('script', ['-qec', `${run} & ${waitForFile('began')}`, '/dev/null']);
  sandbox.writeFile('open');
  await waitUntil(() => sandbox.listProcesses().length === 0);
  expect(sandbox.getStatuses()).toEqual(['succeeded']);
});

describe('bytes that are not UTF-8', () => {
  test.for(["run touch ::: $'caf\\xe9'", "add -- touch $'caf\\xe9'"])(
    'are rejected by name in %s',
    async (args, { sandbox }) => {
      const { exitCode, stderr } = await sandbox.runShell(`bscale ${args}`);
      expect({ exitCode, stderr }).toEqual({ exitCode: 2, stderr: expect.stringContaining('caf\\xe9') });
    },
  );

  test('are rejected by name in the directory', async ({ sandbox }) => {
    const { exitCode, stderr } = await sandbox.runShell(
      `mkdir $'\\xe9'; (cd $'\\xe9'; bscale run echo ::: a); s=$?; rmdir $'\\xe9'; exit $s`,
    );
    expect({ exitCode, stderr }).toEqual({
      exitCode: 2,
      stderr: expect.stringMatching(/directory is not UTF-8: .*\\xe9/),
    });
  });

  test('cause a warning in a variable', async ({ sandbox }) => {
    const { stdout, stderr } = await sandbox.runShell("NAME=$'caf\\xe9' bscale run echo ::: a");
    expect({ stdout, stderr }).toEqual({ stdout: 'a', stderr: expect.stringMatching(/not UTF-8: NAME/) });
  });

  test('can be escaped as the error suggests, and a literal U+FFFD is accepted', async ({ sandbox }) => {
    sandbox.writeFile('jobs.json', ["touch $'caf\\xe9'; rm caf$'\\351'"]);
    await sandbox.runOk('run', 'jobs.json');
    await sandbox.runOk('run', 'touch', ':::', '\uFFFD');
    expect(existsSync(sandbox.resolvePath('\uFFFD'))).toBe(true);
  });
});

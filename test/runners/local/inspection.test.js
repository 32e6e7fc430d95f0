import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect, vi } from 'vitest';
import { portablePlatform } from '../../../src/process/portable/portable-platform.ts';
import { waitUntil } from '../../helpers/wait-until.js';
import { buildPythonCommand, createRunnerTest, READY_THEN_SLEEP, test } from './runner-harness.js';

describe.for([
  ['Linux', test],
  ['the portable paths', createRunnerTest({ platform: portablePlatform })],
])('through %s,', ([, test]) => {
  test('an open connection prevents a suspension', async ({ harness }) => {
    const code =
      's = socket.create_server(("127.0.0.1", 0)); c = socket.create_connection(s.getsockname()); a = s.accept(); s.close()';
    const attempt = await harness.startUntilReady(buildPythonCommand(code));
    expect(await harness.inspect(attempt, 'suspend')).toMatchObject({ reason: 'connected' });
  });

  test('a suspension would block others on a lock or a port, but not on a file', async ({ sandbox, harness }) => {
    const locker = await harness.startUntilReady(
      buildPythonCommand('file = open("lock", "w"); fcntl.lockf(file, fcntl.LOCK_EX)'),
    );
    const server = await harness.startUntilReady(buildPythonCommand('server = socket.create_server(("127.0.0.1", 0))'));
    const writer = await harness.startUntilReady(`exec 7> data; ${READY_THEN_SLEEP}`);
    expect(await harness.inspect(locker, 'suspend')).toEqual({
      reason: 'holds-lock',
      detail: sandbox.resolvePath('lock'),
    });
    expect(await harness.inspect(server, 'suspend')).toMatchObject({ reason: 'listening' });
    expect(await harness.inspect(writer, 'suspend')).toBe('safe');
  });

  test('a suspended job has its memory measured', async ({ harness }) => {
    const attempt = await harness.startUntilReady(buildPythonCommand('held = b"x" * 100_000_000'));
    harness.runner.suspend(attempt);
    const { bytes } = await harness.waitForEvent(attempt, 'measured');
    expect(bytes).toBeGreaterThan(95e6);
    expect(bytes).toBeLessThan(200e6);
  });
});

createRunnerTest({ platform: portablePlatform })(
  'without lsof, the portable inspection prevents a suspension',
  async ({ sandbox, harness }) => {
    const attempt = await harness.startUntilReady(READY_THEN_SLEEP);
    sandbox.writeFile('broken/lsof', '#!/bin/sh\nexit 127', 0o755);
    vi.stubEnv('PATH', `${sandbox.resolvePath('broken')}:${process.env.PATH}`);
    const result = await harness.inspect(attempt, 'suspend').finally(vi.unstubAllEnvs);
    expect(result).toMatchObject({ reason: 'cannot-look' });
  },
);

describe('before a suspension, the inspection', () => {
  test.for([
    ['flock', `flock lock sh -c '${READY_THEN_SLEEP}'`, 'holds-lock'],
    ['a shared lock', `flock -s lock sh -c '${READY_THEN_SLEEP}'`, 'holds-lock'],
    ['timeout', `timeout 300 sh -c '${READY_THEN_SLEEP}'`, 'has-deadline'],
    ['an alarm', buildPythonCommand('import signal; signal.alarm(300)'), 'has-deadline'],
    ['a handler for an alarm', buildPythonCommand('import _signal; _signal.signal(14, print)'), 'has-deadline'],
    ['a shell with job control', ['bash', '-c', `set -m; sh -c '${READY_THEN_SLEEP}'; :`], 'job-control'],
    ['script', `script -qec '${READY_THEN_SLEEP}' /dev/null`, 'job-control'],
    ['a lock on a directory', `flock . sh -c '${READY_THEN_SLEEP}'`, 'holds-lock'],
    [
      'a Unix socket',
      buildPythonCommand('s = socket.socket(socket.AF_UNIX); s.bind("socket"); s.listen()'),
      'listening',
    ],
    [
      'a UDP port',
      buildPythonCommand('s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("127.0.0.1", 0))'),
      'listening',
    ],
  ])('finds %s', async ([, command, reason], { harness }) => {
    expect(await harness.inspect(await harness.startUntilReady(command), 'suspend')).toMatchObject({ reason });
  });

  test.for([
    ['a lock in the scratch directory', `flock "$BSCALE_SCRATCH/lock" sh -c '${READY_THEN_SLEEP}'`],
    ['a pair of sockets', buildPythonCommand('pair = socket.socketpair()')],
    ['programs that handle every signal', `sleep 300 | sort | xz -c & ${READY_THEN_SLEEP}`],
  ])('ignores %s', async ([, command], { harness }) => {
    expect(await harness.inspect(await harness.startUntilReady(command), 'suspend')).toBe('safe');
  });

  test('tells a job that waits from one that computes', async ({ harness }) => {
    const waiter = await harness.startUntilReady(READY_THEN_SLEEP);
    const computer = await harness.startUntilReady([
      'perl',
      '-e',
      '1 while (times)[0] < 0.6; $| = 1; print "ready"; 1 while 1',
    ]);
    expect(await harness.inspect(waiter, 'suspend', { exemptsIdle: true })).toEqual({ reason: 'waiting' });
    expect(await harness.inspect(computer, 'suspend', { exemptsIdle: true })).toBe('safe');
  });

  test('finds two connections with consecutive inodes', async ({ sandbox, harness }) => {
    await using server = createServer((socket) => socket.resume()).listen(sandbox.resolvePath('socket'));
    await once(server, 'listening');
    const code =
      'a, b = socket.socket(socket.AF_UNIX), socket.socket(socket.AF_UNIX); a.connect("socket"); b.connect("socket")';
    const attempt = await harness.startUntilReady(buildPythonCommand(code));
    const result = await harness.inspect(attempt, 'suspend');
    harness.runner.kill(attempt);
    expect(result).toMatchObject({ reason: 'connected' });
  });

  test.for([
    ['has written a file', `echo a > data; ${READY_THEN_SLEEP}`, 'changed-file'],
    ['will only write a result', `${READY_THEN_SLEEP}; echo done > result`, undefined],
  ])('on one core, at a job that %s', async ([, command, reason], { harness }) => {
    const result = await harness.inspect(await harness.startUntilReady(command), 'suspend', {
      exemptsSideEffects: true,
    });
    expect(result.reason).toBe(reason);
  });

  test('finds a GPU’s device, here a stand-in in a /dev of the job’s own', async ({ sandbox, harness, skip }) => {
    const unshare = ['--map-root-user', '--mount'];
    skip((await sandbox.spawn('unshare', [...unshare, 'true'])).failed, 'no private mounts here');
    const script = `mount -t tmpfs none /dev; exec 7<> /dev/nvidia0; ${READY_THEN_SLEEP}`;
    const attempt = await harness.startUntilReady(['unshare', ...unshare, 'sh', '-ec', script]);
    expect(await harness.inspect(attempt, 'suspend')).toEqual({ reason: 'holds-gpu', detail: '/dev/nvidia0' });
  });
});

test('memory that forks share is counted once', async ({ sandbox, harness }) => {
  const forks = 'held = b"x" * 100_000_000\nfor _ in range(7):\n  if os.fork() == 0: time.sleep(300)';
  const attempt = await harness.startUntilReady(buildPythonCommand(forks));
  await waitUntil(() => sandbox.listProcesses().length === 8);
  harness.runner.suspend(attempt);
  const { bytes } = await harness.waitForEvent(attempt, 'measured');
  harness.runner.kill(attempt);
  for (const amount of [bytes, (await harness.waitForEvent(attempt, 'ended')).usage.peakRssBytes]) {
    expect(amount).toBeGreaterThan(95e6);
    expect(amount).toBeLessThan(200e6);
  }
});

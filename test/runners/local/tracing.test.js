import { once } from 'node:events';
import { chmodSync, copyFileSync, existsSync, symlinkSync } from 'node:fs';
import { describe, expect, onTestFinished, vi } from 'vitest';
import { readProcFile } from '../../../src/process/linux/procfs.ts';
import { waitForFile } from '../../helpers/fixtures.js';
import { isAlive, readStatusField, sendSignal } from '../../helpers/sandbox.js';
import { waitUntil } from '../../helpers/wait-until.js';
import { buildPythonCommand, READY_THEN_SLEEP, test } from './runner-harness.js';

const TRACED = { cores: [0], isTraced: true };

const inspectWhenReady = async (harness, command) => harness.inspect(await harness.startUntilReady(command), 'kill');

describe('a kill', () => {
  test.for([
    ['a pipeline', 'seq 9 | sort > /dev/null'],
    ['its own output, reopened', 'echo a > /dev/stderr'],
    ['a file in the scratch directory', 'cd $BSCALE_SCRATCH; mkdir a; seq 9 > a/b; mv a c; rm -r c'],
    ['an open for writing that changes nothing', 'exec 7>> data'],
    ['a call that fails', 'mkdir data 2> /dev/null'],
    ['a signal to its own child', 'sleep 9 & kill $!'],
    ['Node.js', `${process.execPath} -e 'setTimeout(() => {}, 1)'`],
  ])('is safe after %s', async ([, command], { sandbox, harness }) => {
    sandbox.writeFile('data');
    expect(await inspectWhenReady(harness, `unset NODE_COMPILE_CACHE; ${command}; ${READY_THEN_SLEEP}`)).toBe('safe');
  });

  test.for([
    ['an append', 'echo a >> data', /^write \/.*\/data$/],
    ['an append by an orphan', `(setsid sh -c 'echo a >> data' &); until [ -s data ]; do :; done`, /data$/],
    ['a write through a symbolic link', 'ln -s $PWD/data $BSCALE_SCRATCH/a; echo a >> $BSCALE_SCRATCH/a', /data$/],
    ['a hard link into the scratch directory', 'ln data $BSCALE_SCRATCH/a', /^link/],
    ['a move out of the scratch directory', ': > $BSCALE_SCRATCH/a; mv $BSCALE_SCRATCH/a b', /^rename\w* .*\/b$/],
    ['opening a FIFO', 'exec 7<> fifo', /fifo$/],
  ])('is unsafe after %s', async ([, command, detail], { sandbox, harness }) => {
    await sandbox.runShell(': > data; mkfifo fifo');
    expect((await inspectWhenReady(harness, `${command}; ${READY_THEN_SLEEP}`)).detail).toMatch(detail);
  });

  test('is unsafe while the open of a FIFO is blocked', async ({ sandbox, harness }) => {
    await sandbox.runShell('mkfifo fifo');
    const attempt = await harness.startUntilReady('echo $$ ready; read line < fifo');
    const pid = Number.parseInt(harness.readOutput(attempt), 10);
    await waitUntil(async () => /fifo|partner/.test((await sandbox.runShell(`cat /proc/${pid}/wchan`)).stdout));
    expect(await harness.inspect(attempt, 'kill')).toMatchObject({ reason: 'system-call' });
  });

  test('is unsafe for an attempt that was not traced', async ({ harness }) => {
    const attempt = await harness.startUntilReady(READY_THEN_SLEEP, {}, { cores: [0], isTraced: false });
    expect(await harness.inspect(attempt, 'kill')).toMatchObject({ reason: 'cannot-look' });
  });

  test('knows a scratch directory behind a symbolic link', async ({ sandbox, harness }) => {
    symlinkSync(sandbox.resolvePath('live'), sandbox.resolvePath('link'));
    harness.files.liveDirectory = sandbox.resolvePath('link');
    expect(await inspectWhenReady(harness, `echo a > $BSCALE_SCRATCH/a; ${READY_THEN_SLEEP}`)).toBe('safe');
  });

  test('reaches a process that has left its session and cleared its environment', async ({ harness }) => {
    const attempt = await harness.startUntilReady(`(setsid env -i sh -c 'echo $$ ready; exec sleep 300' &); sleep 300`);
    const pid = Number.parseInt(harness.readOutput(attempt), 10);
    await harness.inspect(attempt, 'kill');
    harness.runner.kill(attempt);
    await harness.waitForEvent(attempt, 'ended');
    expect(isAlive(pid)).toBe(false);
  });

  test('that is approved but not carried out lets the job continue', async ({ sandbox, harness }) => {
    const attempt = await harness.startUntilReady(`echo ready; ${waitForFile('open')}; echo a > data`);
    expect(await harness.inspect(attempt, 'kill')).toBe('safe');
    sandbox.writeFile('open');
    harness.runner.resume(attempt);
    expect((await harness.waitForEvent(attempt, 'ended')).usage.isSideEffectFree).toBe(false);
    expect(sandbox.readFile('data')).toBe('a\n');
  });
});

describe('the tracing budget', () => {
  function setTracingBudget(text) {
    onTestFinished(() => vi.unstubAllEnvs());
    vi.stubEnv('BSCALE_TRACING_BUDGET', text);
  }

  test('makes an attempt with too many system calls non-preemptible', async ({ harness }) => {
    setTracingBudget('0.05');
    const command = `dd if=/dev/zero of=/dev/null bs=1 count=50000; ${READY_THEN_SLEEP}`;
    expect((await inspectWhenReady(harness, command)).detail).toMatch('tracing budget');
  });

  test('has its default value if the variable is not a number', async ({ harness }) => {
    setTracingBudget('long');
    await harness.run('true', {}, TRACED);
    expect(harness.warnings).toEqual(['BSCALE_TRACING_BUDGET: expected a number of seconds, got "long"; using 0.15']);
  });
});

describe.runIf(process.arch === 'x64')('a loop that repeats one allowed call', () => {
  const LOOP = 'times for 1..1000';
  const buildPerlCommand = (code) => ['perl', '-MPOSIX', '-e', `$| = 1; ${code}`];
  const ENDLESS_LOOP = buildPerlCommand(
    `$SIG{USR1} = sub { $done = 1 }; print "$$ ready\\n"; times until $done; print "done\\n"`,
  );

  test('is not stopped at each call, and may be killed', async ({ harness }) => {
    const attempt = await harness.startUntilReady(
      buildPerlCommand('times for 1..1e5; print "$$ ready"; 1 while times'),
    );
    const pid = Number.parseInt(harness.readOutput(attempt), 10);
    expect(readStatusField(pid, 'voluntary_ctxt_switches')).toBeLessThan(10_000);
    expect(await harness.inspect(attempt, 'kill')).toBe('safe');
  });

  test.for([
    ['the C library', `${LOOP}; mkdir "new"`],
    ['the same call site', 'syscall 39 for 1..1000; syscall 83, my $path = "new", 0777'],
  ])('does not hide a later side effect through %s', async ([, code], { sandbox, harness }) => {
    const result = await inspectWhenReady(harness, buildPerlCommand(`${code}; print "ready"; sleep 300`));
    expect(result.detail).toBe(`mkdir ${sandbox.resolvePath('new')}`);
    expect(existsSync(sandbox.resolvePath('new'))).toBe(true);
  });

  test.for([
    ['caught', '$SIG{SYS} = sub { print "caught\\n" }'],
    ['ignored', '$SIG{SYS} = "IGNORE"'],
    ['blocked', 'sigprocmask SIG_BLOCK, POSIX::SigSet->new(31)'],
  ])('leaves SIGSYS %s', async ([, setup], { harness }) => {
    const command = buildPerlCommand(`${setup}; ${LOOP}; kill SYS => $$; print "alive\\n"`);
    const [untraced, traced] = await Promise.all([harness.run(command), harness.run(command, {}, TRACED)]);
    expect(traced.stdout).toBe(untraced.stdout);
  });

  test('ends without a fatal SIGSYS if the job may queue no signals', async ({ harness }) => {
    const command = ['prlimit', '--sigpending=0', ...buildPerlCommand(`${LOOP}; print "alive"`)];
    expect((await harness.run(command, {}, TRACED)).stdout).toBe('alive');
  });

  test('leaves SIGSYS ignored if another thread ignores it during the loop', async ({ harness }) => {
    const code = `
import os, signal, threading, time
read_end, write_end = os.pipe()
os.write(write_end, bytes(50))
thread = threading.Thread(target=lambda: [os.read(read_end, 1) for _ in range(51)])
thread.start()
time.sleep(0.3)
signal.signal(signal.SIGSYS, signal.SIG_IGN)
os.write(write_end, bytes(1))
thread.join()
os.kill(os.getpid(), signal.SIGSYS)
print("alive")`;
    expect((await harness.run(['/usr/bin/python3', '-c', code], {}, TRACED)).stdout).toBe('alive\n');
  });

  test('survives a suspension, a detach and a signal', async ({ harness }) => {
    const attempt = await harness.startUntilReady(ENDLESS_LOOP);
    const pid = Number.parseInt(harness.readOutput(attempt), 10);
    harness.runner.suspend(attempt);
    harness.runner.resume(attempt);
    harness.runner.stopTracing(attempt);
    await waitUntil(() => readStatusField(pid, 'TracerPid') === 0);
    sendSignal(pid, 'SIGUSR1');
    expect((await harness.waitForEvent(attempt, 'ended')).exitResult.status).toEqual({ code: 0 });
  });
});

describe('the file of a final redirection', () => {
  const JOB = `sh -c 'echo first; echo ready >&2; sleep 300'`;
  const startRedirected = async (harness, command) => {
    const attempt = harness.start(command, {}, TRACED);
    await waitUntil(() => harness.readOutput(attempt, 'stderr').includes('ready'));
    return attempt;
  };

  test.for([false, true])(
    'is removed after a kill only if it is new: existed %s',
    async (existed, { sandbox, harness }) => {
      if (existed) sandbox.writeFile('a b.out');
      const attempt = await startRedirected(harness, `${JOB} > 'a b'.out`);
      expect(await harness.inspect(attempt, 'kill')).toBe('safe');
      harness.runner.kill(attempt);
      await harness.waitForEvent(attempt, 'ended');
      expect(existsSync(sandbox.resolvePath('a b.out'))).toBe(existed);
    },
  );

  test('is kept if the job exits by itself just before the kill', async ({ sandbox, harness }) => {
    // The kernel frees the memory after it has fixed the exit code, which keeps the process alive for some milliseconds.
    sandbox.writeFile(
      'job.py',
      `import os, sys, time
memory = b'x' * 400_000_000
print(os.getpid(), 'ready', file=sys.stderr, flush=True)
while not os.path.exists('open'): time.sleep(0.01)
os._exit(0)`,
    );
    const attempt = await startRedirected(harness, 'exec /usr/bin/python3 job.py > out');
    const pid = Number.parseInt(harness.readOutput(attempt, 'stderr'), 10);
    sandbox.writeFile('open');
    while (readProcFile(pid, 'status')?.includes('VmRSS'));
    expect(await harness.inspect(attempt, 'kill')).toBe('safe');
    harness.runner.kill(attempt);
    expect((await harness.waitForEvent(attempt, 'ended')).exitResult).toEqual({ kind: 'exited', status: { code: 0 } });
    expect(existsSync(sandbox.resolvePath('out'))).toBe(true);
  });

  test.for([`${JOB} >> out`, `true; ${JOB} > out`, `${JOB} $(cat out) > out`, `${JOB} < out > out`])(
    'is a side effect in %s',
    async (command, { sandbox, harness }) => {
      sandbox.writeFile('out', 'a');
      const attempt = await startRedirected(harness, command);
      expect(await harness.inspect(attempt, 'kill')).toMatchObject({ reason: 'changed-file' });
    },
  );

  test('is a side effect if another job names it', async ({ sandbox }) => {
    const jobs = [`sh -c 'sleep 1; echo done' > out`, 'cat out'];
    expect((await sandbox.runJobs(jobs, '--policy=b-scaling', '--first-budget=300ms')).stdout).toBe('done');
  });
});

test('an attempt whose tracer thread dies is lost with its proof, and the next one is traced', async ({ harness }) => {
  const workerCreated = once(process, 'worker');
  // A fork or an open in flight would invalidate the proof. Each `select` wakes the thread, so that the thread can
  // exit.
  const script = '$| = 1; print "ready"; select undef, undef, undef, 0.05 while 1';
  const attempt = await harness.startUntilReady(['perl', '-e', script]);
  const [worker] = await workerCreated;
  await worker.terminate();
  const { exitResult, usage } = await harness.waitForEvent(attempt, 'ended');
  expect(exitResult).toEqual({ kind: 'lost' });
  expect(usage.isSideEffectFree).toBe(true);
  expect(await inspectWhenReady(harness, READY_THEN_SLEEP)).toBe('safe');
});

describe('tracing does not change', () => {
  test.for([
    ['an exit code', 'exit 7'],
    ['a fatal signal', 'kill -SEGV $$'],
    ['a signal handler', `trap 'echo caught' USR1; kill -USR1 $$; echo after`],
    [
      'job control',
      `sh -c 'kill -STOP $$; echo child' & until grep -q '^State:.[Tt]' /proc/$!/status; do sleep 0.01; done; while kill -CONT $! 2> /dev/null; do sleep 0.1; done`,
    ],
    ['the descriptors and the environment', 'ls /proc/self/fd; env | grep -c GATE'],
    [
      'an exec from a thread',
      buildPythonCommand('threading.Thread(target=os.execvp, args=("true", ["true"])).start(); time.sleep(300)'),
    ],
    [
      'a tracer in the job',
      buildPythonCommand(
        'pid = os.fork()\nif pid: os._exit(os.wait()[1] >> 8)\nos._exit(ctypes.CDLL(None).ptrace(0, 0, 0, 0) + 3)',
      ),
    ],
    [
      'a blocked write when a child exits',
      `/usr/bin/python3 -c 'import os, subprocess, sys; subprocess.Popen(["sleep", "0.1"]); print(os.write(1, bytes(999999)), file=sys.stderr)' | { sleep 1; wc -c; }`,
    ],
  ])('%s', async ([, command], { harness }) => {
    const [untraced, traced] = await Promise.all([harness.run(command), harness.run(command, {}, TRACED)]);
    expect({ ...traced, usage: undefined }).toEqual({ ...untraced, usage: undefined });
  });

  test('a setuid program, which starts untraced', async ({ sandbox, harness }) => {
    copyFileSync('/bin/grep', sandbox.resolvePath('setuid'));
    chmodSync(sandbox.resolvePath('setuid'), 0o4755);
    expect((await harness.run('./setuid TracerPid /proc/self/status', {}, TRACED)).stdout).toBe('TracerPid:\t0\n');
  });

  test('an orphan process, which is detached when its job ends', async ({ sandbox, harness }) => {
    const { stdout } = await harness.run(`{ ${waitForFile('open')}; } & echo $!`, {}, TRACED);
    expect(readStatusField(Number(stdout), 'TracerPid')).toBe(0);
    sandbox.writeFile('open');
  });
});

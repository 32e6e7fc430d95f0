// Tests OOM kills, and processes that an unprivileged user cannot see or signal.
import { describe, expect, onTestFinished, vi } from 'vitest';
import { linuxPlatform } from '../../../src/process/linux/linux-platform.ts';
import { ProcessTree } from '../../../src/process/process-tree.ts';
import { annotateOomKill } from '../../../src/runners/local/exit-result.ts';
import { test } from '../../runners/local/runner-harness.js';
import { PYTHON } from '../../runners/local/side-effect-fixtures.js';

const PR_SET_DUMPABLE = 4;
const NON_DUMPABLE_SCRIPT = `#!${PYTHON}
import ctypes, os, sys, time
ctypes.CDLL(None).prctl(${PR_SET_DUMPABLE}, 0)
if "daemon" in sys.argv and os.fork(): time.sleep(0.3); sys.exit()
if "daemon" in sys.argv: os.setsid()
open("pid.new", "w").write(str(os.getpid())); os.rename("pid.new", "pid")
time.sleep(300)`;

/** Runs `script` in a PID namespace whose /proc has hidepid=2. All its processes end with the namespace. */
async function withHiddenProcesses(sandbox, skip, script) {
  sandbox.writeFile('hider', NON_DUMPABLE_SCRIPT, 0o755);
  const runInNamespace = (text) =>
    sandbox.spawn('unshare', [
      ...['--map-root-user', '--pid', '--fork', '--kill-child', '--mount-proc', 'bash', '-c'],
      // The shell stays as PID 1, to reap orphans.
      'mount -o remount,hidepid=2 /proc && setpriv --bounding-set=-all bash -c "$0"; exit $?',
      text,
    ]);
  skip((await runInNamespace('true')).failed, 'no private /proc here');
  return runInNamespace(script);
}

const PRINT_IF_ALIVE = 'kill -0 $(cat pid) 2> /dev/null && echo alive';

describe.skipIf(process.getgid() === 0)('with hidepid=2, which hides nothing from root,', () => {
  test.for([
    ["is the job's leader", 'exec ./hider'],
    ['is a child', './hider; true'],
  ])('a timeout ends a hidden process that %s', async ([, command], { sandbox, skip }) => {
    const script = `bscale run --timeout 3 '${command} #' ::: a; ${PRINT_IF_ALIVE}`;
    expect((await withHiddenProcesses(sandbox, skip, script)).stdout).toBe('');
    expect(sandbox.readFile('pid')).not.toBe('');
    expect(sandbox.getStatuses()).toEqual(['timed_out']);
  });

  test('cancel ends a hidden process', async ({ sandbox, skip }) => {
    const script = `bscale add ./hider > /dev/null; until [ -e pid ]; do sleep 0.05; done
      bscale cancel 1; bscale wait; ${PRINT_IF_ALIVE}; bscale daemon stop > /dev/null`;
    expect((await withHiddenProcesses(sandbox, skip, script)).stdout).toMatch(/^Cancelled (job )?1$/);
    expect(sandbox.getStatuses()).toEqual(['cancelled']);
  });

  test('a hidden process that daemonizes is reported', async ({ sandbox, skip }) => {
    const { stderr } = await withHiddenProcesses(sandbox, skip, 'bscale run ./hider ::: daemon');
    expect(stderr).toContain('job 1 may have left a hidden process running');
  });
});

test('after a kill, zombies that look like a hidden process are not waited for', async () => {
  const unusedPid = 2 ** 22 + 1;
  const zombies = [{ pid: unusedPid, groupId: unusedPid, isHidden: true }];
  const list = vi.fn(() => ({ processes: new Map([['1.1', zombies]]), isStable: true }));
  const killSpy = vi.spyOn(process, 'kill').mockReturnValue(true);
  onTestFinished(() => killSpy.mockRestore());
  const tree = new ProcessTree({ list, isChildless: () => false }, '1.1', undefined);
  tree.kill([]);
  expect(await tree.waitUntilExited()).toEqual([]);
  expect(list).toHaveBeenCalledOnce();
});

test('a process that may not be signalled is named, and not waited for', async ({ sandbox, harness }) => {
  const attempt = await harness.startUntilReady('setsid sleep 300 & echo $! > pids; echo ready; wait');
  const [deniedPid] = await sandbox.getPids('pids');
  await expect.poll(() => sandbox.getCommandLine(deniedPid), { timeout: 60_000 }).toBe('sleep 300 ');
  const kill = process.kill.bind(process);
  const killSpy = vi.spyOn(process, 'kill').mockImplementation((pid, signal) => {
    if (pid === deniedPid) throw Object.assign(new Error('refused'), { code: 'EPERM' });
    return kill(pid, signal);
  });
  try {
    expect(await harness.inspect(attempt, 'suspend')).toEqual({ reason: 'cannot-signal', detail: 'sleep' });
    expect(harness.runner.listUnsignalablePrograms(attempt)).toEqual(['sleep']);
    harness.runner.terminate(attempt);
    await harness.waitForEvent(attempt, 'ended');
    expect(harness.warnings.at(-1)).toBe('job 1 left sleep running, which bscale has no permission to signal');
  } finally {
    killSpy.mockRestore();
    kill(deniedPid, 'SIGKILL');
  }
});

test.for([
  ['SIGKILL', { signal: 'SIGKILL' }, 1, true],
  ['a shell’s 137', { code: 137 }, 1, true],
  ['SIGKILL while the kernel killed nothing', { signal: 'SIGKILL' }, 0, false],
  ['another failure', { code: 1 }, 1, false],
])('whether %s is attributed to the OOM killer', ([, status, oomKills, isAttributed]) => {
  const platform = { readOomKillCount: () => oomKills };
  const exitResult = annotateOomKill({ kind: 'exited', status }, 0, platform);
  expect(exitResult.status.error).toBe(isAttributed ? 'probably killed by the kernel for lack of memory' : undefined);
});

test('the count of OOM kills can be read', () => {
  expect(linuxPlatform.readOomKillCount()).toBeGreaterThanOrEqual(0);
});

import { mkdirSync } from 'node:fs';
import { describe, expect, vi } from 'vitest';
import { linuxPlatform } from '../../../src/process/linux/linux-platform.ts';
import { portablePlatform } from '../../../src/process/portable/portable-platform.ts';
import { signalGroup, signalProcess } from '../../../src/process/signals.ts';
import { LeaderFile, readLeaderFile } from '../../../src/runners/local/leader-file.ts';
import { createLocalBackend } from '../../../src/runners/local/local-backend.ts';
import { RunFiles } from '../../../src/runners/shared/run-files.ts';
import { test } from '../../helpers/fixtures.js';
import { isAlive, sendSignal } from '../../helpers/sandbox.js';

test.for([undefined, 0, 1, -1, Number.NaN, 1.5, 2 ** 32, process.pid])('the PID %s is never signalled', (pid) => {
  const kill = vi.spyOn(process, 'kill').mockReturnValue(true);
  const sent = [signalProcess(pid, 0), signalGroup(pid, 0)];
  const calls = kill.mock.calls.length;
  kill.mockRestore();
  expect(sent).toEqual([false, false]);
  expect(calls).toBe(0);
});

test('a leader does not share a start time that could not be read', ({ sandbox }) => {
  const files = new RunFiles('test', sandbox.resolvePath('live'), () => '');
  const platform = { bootId: 'boot', getStartTime: (pid) => (pid === 100 ? -1 : 5000) };
  const leaders = new LeaderFile(files, platform);
  leaders.add('1.1', 100, Date.now(), []);
  leaders.add('2.1', 101, Date.now(), []);
  leaders.close();
  expect(readLeaderFile(files, platform).get('2.1').startTime).toBe(5000);
});

describe.for([
  ['Linux', linuxPlatform],
  ['the portable platform', portablePlatform],
])('the cleanup after a crash, on %s,', ([, platform]) => {
  /** Records a leader through a platform with `platformOverrides`, runs the cleanup, and returns the surviving PIDs. */
  async function recordAndCleanUp(sandbox, platformOverrides) {
    const files = new RunFiles('test', sandbox.resolvePath('live'), () => '');
    mkdirSync(files.liveDirectory);
    const leader = sandbox.runShell('sleep 300 & echo $! >> pids; echo $$ >> pids; wait', {
      detached: true,
      stdout: 'ignore',
      stderr: 'ignore',
    });
    const leaders = new LeaderFile(files, { ...platform, ...platformOverrides });
    leaders.add('1.1', leader.pid, Date.now(), []);
    leaders.close();
    const pids = await sandbox.getPids('pids', 2);
    await (await createLocalBackend({ platform, launcher: 'execa' })).cleanUpAfterCrash(files);
    const survivors = pids.filter(isAlive);
    for (const pid of survivors) sendSignal(pid, 'SIGKILL');
    return survivors;
  }

  test('ends a recorded attempt', async ({ sandbox }) => {
    expect(await recordAndCleanUp(sandbox, {})).toHaveLength(0);
  });

  test('does not signal a later process that reuses a recorded PID', async ({ sandbox }) => {
    expect(
      await recordAndCleanUp(sandbox, { getStartTime: (pid) => platform.getStartTime(pid) - 60_000 }),
    ).toHaveLength(2);
  });

  test('does not signal a process whose PID was recorded in another boot', async ({ sandbox }) => {
    expect(await recordAndCleanUp(sandbox, { bootId: 'another' })).toHaveLength(2);
  });
});

import { describe, expect } from 'vitest';
import { buildWrapperArgv, FORK_FAILURE_SIGNAL } from '../../../src/process/launch/wrapper.ts';
import { test } from '../../helpers/fixtures.js';

test.for([
  ['-n 40', /^bscale: the limit on open files is too low \(ulimit -n 40\): bscale needs at least \d+$/],
  ['-v 1400000', /^bscale: the limit on address space is too low \(ulimit -v 1400000\): bscale needs at least \d+$/],
])('under ulimit %s a run reports the minimum that it needs', async ([limit, message], { sandbox, skip }) => {
  skip((await sandbox.runShell(`ulimit ${limit}; node -e 0`)).failed, 'this Node cannot start under it');
  const { exitCode, stderr } = await sandbox.runShell(`ulimit ${limit}; bscale run 'echo {}' ::: a`);
  expect({ exitCode, stderr }).toEqual({ exitCode: 2, stderr: expect.stringMatching(message) });
});

test('a hook has its submitter’s umask and limits, not the daemon’s', async ({ sandbox }) => {
  await sandbox.runShell(`
    (umask 022; bscale daemon start); umask 077; ulimit -n 300
    bscale add --on-finish '(umask; ulimit -n) > hook.new; mv hook.new hook' true`);
  await expect.poll(() => sandbox.readLines('hook'), { timeout: 60_000 }).toEqual(['0077', '300']);
});

describe.skipIf(process.getuid() === 0)('under ulimit -u, which does not apply to root,', () => {
  test('a wrapper that cannot fork is distinguished from a failed job', async ({ sandbox }) => {
    const { signal, stdout } = await sandbox.spawn('prlimit', [
      '--nproc=1',
      ...buildWrapperArgv(['echo', 'ran'], '', 'wait'),
    ]);
    expect({ signal, stdout }).toEqual({ signal: FORK_FAILURE_SIGNAL, stdout: '' });
  });

  test('jobs wait until the process limit allows them, and each runs once', async ({ sandbox, skip }) => {
    // In new namespaces, the processes of other tests are neither counted nor visible.
    const namespacePrefix = [
      'unshare',
      '--map-current-user',
      '--pid',
      '--fork',
      '--mount-proc',
      'prlimit',
      '--nproc=45',
    ];
    skip((await sandbox.runShell(`${namespacePrefix.join(' ')} sh -c 'true & wait'`)).failed, 'no user namespaces');
    const { exitCode, stderr } = await sandbox.runShell(
      `${namespacePrefix.join(' ')} bscale run -j20 --no-restart 'sleep 0.2 | cat; echo {} >> ran' ::: {1..20}`,
    );
    expect(stderr).toContain('ulimit -u');
    expect(exitCode).toBe(0);
    expect(
      sandbox
        .readLines('ran')
        .map(Number)
        .toSorted((a, b) => a - b),
    ).toEqual(Array.from({ length: 20 }, (_, n) => n + 1));
  });
});

import { spawn } from 'node:child_process';
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { getErrorMessage } from '../../model/errors.ts';
import type { Environment } from '../../model/job.ts';
import type { Launcher } from '../../process/launch/launcher.ts';
import { reopenPipe } from '../../process/output/pipe-pool.ts';
import { resolveEntryPoint } from '../../util/package-files.ts';
import type { QueueResources } from '../resources.ts';

const SHELL = '/bin/sh';
const WATCHDOG_MAIN = resolveEntryPoint('queue/recovery/watchdog-main');

/**
 * Starts a watchdog shell that reads a pipe from this process, because the pipe closes even on SIGKILL. The shell exits
 * after a line, and executes the recovery program at end of file. Returns a function that stops the watchdog.
 */
export function startWatchdog(queue: QueueResources): () => void {
  const { backend, supervisorContext } = queue.lease;
  const recoveryArgv = [
    process.execPath,
    WATCHDOG_MAIN,
    queue.history.home.path,
    `${supervisorContext.liveDirectoryId}`,
  ];
  const args = ['-c', 'read -r _ || exec "$@"', 'bscale-watchdog', ...recoveryArgv];
  const onError = (error: unknown) =>
    queue.warn(`cannot start the watchdog, so a crash would leave jobs running: ${getErrorMessage(error)}`);
  if (backend.launcher?.name === 'native') return launchShellNatively(backend.launcher, args, onError);
  const shell = spawn(SHELL, args, { cwd: '/', detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
  shell.on('error', onError).stdin?.on('error', () => {});
  return () => shell.stdin?.end('\n');
}

/** Starts the watchdog with `posix_spawn`. Node's `spawn` forks, and the resulting page faults take about 10 ms. */
function launchShellNatively(launcher: Launcher, args: string[], onError: (error: unknown) => void): () => void {
  const [pipe = -1] = launcher.createPipes();
  // The write end is also a reader, so a write cannot fail if the shell was killed.
  const writeEnd = reopenPipe(pipe, constants.O_RDWR);
  const [stdin, devNull] = [reopenPipe(pipe, constants.O_RDONLY), openSync('/dev/null', 'w')];
  const command = {
    program: SHELL,
    argv: [SHELL, ...args],
    cwd: '/',
    inheritedEnv: process.env as Environment,
    addedEnv: {},
  };
  const { exit } = launcher.launch({ ...command, stdin, stdout: devNull, stderr: devNull });
  for (const descriptor of [pipe, stdin, devNull]) closeSync(descriptor);
  void exit.then((result) => 'failure' in result && onError(result.failure));
  return () => {
    writeSync(writeEnd, '\n');
    closeSync(writeEnd);
  };
}

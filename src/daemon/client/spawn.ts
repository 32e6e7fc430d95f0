import { fork } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../model/errors.ts';
import { RUN_TOKEN_PREFIX } from '../../model/job.ts';
import { validateResourceLimits } from '../../process/resource-limits.ts';
import type { Home } from '../../storage/db/home.ts';
import type { DaemonSettings } from '../../storage/write/daemon-settings.ts';
import { resolveEntryPoint } from '../../util/package-files.ts';
import type { StartupMessage } from '../protocol.ts';
import { assertNoUnreachableDaemon, isDaemonRunning } from './socket.ts';

/** The timeout of a daemon's start, which may include the `on_kill` commands of a crashed daemon's jobs. */
export const START_TIMEOUT_MS = 120_000;
const POLLS_PER_START = 20;

export const createUnresponsiveDaemonError = (home: Home) =>
  new UserError(`a daemon holds ${home.daemonLock} but does not respond: see ${home.log}`);

/** Starts a daemon in the background. Resolves when it, or another daemon that got the lock first, is listening. */
export async function spawnDaemon(home: Home, changes: DaemonSettings): Promise<void> {
  validateResourceLimits();
  home.ensureDirectory();
  for (const deadline = performance.now() + START_TIMEOUT_MS; performance.now() < deadline;) {
    const message = await forkDaemon(home, changes);
    if (typeof message === 'object') throw new UserError(`the daemon cannot start: ${message.error}`);
    // The daemon that holds the lock may be starting or stopping.
    for (let pollCount = 0; pollCount < POLLS_PER_START; pollCount++, await sleep(50)) {
      if (await isDaemonRunning(home)) return;
    }
    await assertNoUnreachableDaemon(home);
  }
  throw createUnresponsiveDaemonError(home);
}

function forkDaemon(home: Home, changes: DaemonSettings): Promise<StartupMessage> {
  // A daemon started from inside a job must not be identified as one of that job's processes.
  const variablesWithoutRunToken = Object.entries(process.env).map(([name, value]) => [
    name,
    name.startsWith(RUN_TOKEN_PREFIX) ? '' : value,
  ]);
  const child = fork(resolveEntryPoint('daemon/server/main'), [home.path, JSON.stringify(changes)], {
    cwd: '/',
    env: Object.fromEntries(variablesWithoutRunToken),
    execArgv: [],
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  return new Promise<StartupMessage>((resolve) => {
    child.once('message', (message) => resolve(message as StartupMessage));
    child.once('error', (error) => resolve({ error: error.message }));
    child.once('disconnect', () => resolve({ error: `it exited during startup: see ${home.log}` }));
  }).finally(() => {
    if (child.connected) child.disconnect();
    child.unref();
  });
}

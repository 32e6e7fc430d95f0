import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { getErrorCode, getErrorMessage, UserError } from '../../model/errors.ts';
import type { Home } from '../../storage/db/home.ts';
import { tryCall } from '../../util/try-call.ts';
import { acquireSocketAddress } from '../socket-address.ts';

const NOT_LISTENING_CODES = ['ENOENT', 'ECONNREFUSED', 'ENOTSOCK', 'ENOTDIR'];

/** Connects to the socket in a home directory or a batch's live directory. Returns undefined if nothing listens. */
export async function openSocket(directory: string): Promise<Socket | undefined> {
  try {
    const { address, release } = acquireSocketAddress(directory);
    // The HTTP request on the socket reports later errors.
    const socket = connect(address).on('error', () => {});
    release();
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    if (NOT_LISTENING_CODES.includes(getErrorCode(error) ?? '')) return undefined;
    throw new UserError(`cannot reach the daemon in ${directory}: ${getErrorMessage(error)}`);
  }
}

export async function isDaemonRunning(home: Home): Promise<boolean> {
  const socket = await openSocket(home.path);
  socket?.destroy();
  return socket !== undefined;
}

/**
 * The number of times that a host file is polled, because a new daemon removes a stale file only shortly after it has
 * acquired the lock.
 */
const MAX_POLLS = 4;

/** Returns the host of a daemon that serves `home` but is unreachable, as when several hosts share `home`. */
export async function findUnreachableDaemonHost(home: Home): Promise<string | undefined> {
  for (let pollCount = 1; ; pollCount++, await sleep(50)) {
    const daemon = readHostFile(home);
    if (!daemon || (daemon.host === hostname() && !isProcessAlive(daemon.pid))) return undefined;
    const { isLocked } = await import('../../storage/db/lock.ts');
    if (!isLocked(home.daemonLock) || (await isDaemonRunning(home))) return undefined;
    if (pollCount === MAX_POLLS) return daemon.host;
  }
}

const readHostFile = (home: Home): { host: string; pid: number } | undefined =>
  tryCall(() => JSON.parse(readFileSync(home.daemonHost, 'utf8')));

function isProcessAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return getErrorCode(error) === 'EPERM';
  }
}

export async function assertNoUnreachableDaemon(home: Home): Promise<undefined> {
  const host = await findUnreachableDaemonHost(home);
  if (!host) return;
  throw new UserError(
    host === hostname()
      ? `the daemon runs on this host (${host}) as process ${readHostFile(home)?.pid}, but its socket file is missing: stop it with kill`
      : `the daemon of ${home.path} runs on the host ${host}: run the command there, or set another BSCALE_HOME here`,
  );
}

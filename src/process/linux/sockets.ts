// Finds listening and connected sockets in the tables of /proc/PID/net; see proc_net(5).
import { readFile } from 'node:fs/promises';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import { awaitPromise, type Coroutine } from '../../util/coroutine.ts';

export interface Descriptor {
  readonly pid: number;
  readonly fd: number;
  /** A path, or a pseudo-path such as `socket:[4711]`. */
  readonly target: string;
}

const TABLE_NAMES = ['unix', 'tcp', 'tcp6', 'udp', 'udp6'];
const INODE_COLUMN = { unix: 6, inet: 9 };
const ACCEPTS_CONNECTIONS = '00010000';
const UNIX_CONNECTED = '03';
/** The state code of a listening socket, by protocol. For UDP, the code denotes a socket without a peer. */
const LISTENING_STATE = { TCP: '0A', UDP: '07' };

function getInetSocketBlocker([, local = '', remote = '', state]: string[], tableName: string): PreemptionBlocker {
  const protocol = tableName.startsWith('tcp') ? 'TCP' : 'UDP';
  const formatPort = (address: string) => `${protocol} port ${Number.parseInt(address.slice(-4), 16)}`;
  return state === LISTENING_STATE[protocol]
    ? { reason: 'listening', detail: formatPort(local) }
    : { reason: 'connected', detail: formatPort(remote) };
}

/**
 * Returns a blocker if a Unix socket's table row is listening, or connected other than as a socketpair, which acts as a
 * pipe. The table does not list peers, so `hasUnnamedPeer` queries the socket itself.
 */
function getUnixSocketBlocker(
  [, , , flags, , state, , ...path]: string[],
  hasUnnamedPeer: () => boolean | undefined,
): PreemptionBlocker | undefined {
  if (flags === ACCEPTS_CONNECTIONS) return { reason: 'listening', detail: path.join(' ') };
  if (state !== UNIX_CONNECTED || (path.length === 0 && hasUnnamedPeer())) return undefined;
  return { reason: 'connected', detail: 'a Unix socket' };
}

/** Returns a blocker for each listening or connected socket among `descriptors`. */
export function* findSocketBlockers(descriptors: readonly Descriptor[]): Coroutine<PreemptionBlocker[]> {
  const sockets = descriptors.filter(({ target }) => target.startsWith('socket:['));
  if (sockets.length === 0) return [];
  // Without koffi, a socketpair counts as a connection.
  const socketPair = yield* awaitPromise(import('./socket-pair.ts').catch(() => undefined));
  const unresolved = new Map(sockets.map((socket) => [socket.target, socket]));
  const blockers: PreemptionBlocker[] = [];
  // Each process may have its own network namespace, but the first process's tables usually list all sockets.
  for (const pid of new Set(sockets.map(({ pid }) => pid))) {
    for (const name of TABLE_NAMES) {
      if (!unresolved.values().some((socket) => socket.pid === pid)) break;
      // A table lists every socket in the namespace, which takes the kernel milliseconds.
      const table = yield* awaitPromise(readFile(`/proc/${pid}/net/${name}`, 'utf8').catch(() => ''));
      for (const line of table.split('\n')) {
        yield;
        const row = line.trim().split(/ +/);
        const socket = unresolved.get(`socket:[${row[INODE_COLUMN[name === 'unix' ? 'unix' : 'inet']]}]`);
        if (!socket) continue;
        unresolved.delete(socket.target);
        const hasUnnamedPeer = () => socketPair?.hasUnnamedPeer(socket.pid, socket.fd);
        const blocker = name === 'unix' ? getUnixSocketBlocker(row, hasUnnamedPeer) : getInetSocketBlocker(row, name);
        if (blocker) blockers.push(blocker);
      }
    }
  }
  return blockers;
}

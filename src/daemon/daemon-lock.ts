import { rmSync } from 'node:fs';
import type { Home } from '../storage/db/home.ts';
import { type Lock, tryLock } from '../storage/db/lock.ts';

/** Locks the daemon's queue. On success, removes the host file that a crashed daemon may have left. */
export function tryAcquireDaemonLock(home: Home): Lock | undefined {
  const lock = tryLock(home.ensureDirectory().daemonLock);
  if (lock) rmSync(home.daemonHost, { force: true });
  return lock;
}

import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { getErrorCode } from '../../model/errors.ts';
import { protectLockedFiles } from '../../util/user-path.ts';
import { isBusyError, toStorageError } from './database.ts';

export interface Lock {
  release(): void;
}

/**
 * Acquires an exclusive lock on `path`, or returns undefined if it is held. The kernel releases the lock when its
 * holder dies, so no lock is ever stale. Node has no file locks, so a transaction on an empty SQLite file is used.
 */
export function tryLock(path: string): Lock | undefined {
  const resources = new DisposableStack();
  try {
    const connection = resources.adopt(new Sqlite(path, { timeout: 0 }), (opened) => opened.close());
    connection.pragma('journal_mode = MEMORY');
    // Unlike EXCLUSIVE, IMMEDIATE does not wait for readers, so one of two contenders always gets the lock.
    connection.exec('BEGIN IMMEDIATE');
    resources.defer(protectLockedFiles(path));
    return { release: () => resources.dispose() };
  } catch (error) {
    resources.dispose();
    if (isBusyError(error)) return undefined;
    throw toStorageError(error, path);
  }
}

export function isLocked(path: string): boolean {
  if (!existsSync(path)) return false;
  const lock = tryLock(path);
  lock?.release();
  return lock === undefined;
}

/** Polls for the lock on `path`. Each try creates the parent directory, which the lock's holder may remove on exit. */
export async function waitForLock(path: string, timeoutSeconds: number): Promise<Lock | undefined> {
  for (const deadline = performance.now() + timeoutSeconds * 1000; ; await sleep(20)) {
    const lock = tryLockWithDirectory(path);
    if (lock || performance.now() > deadline) return lock;
  }
}

/** Like `tryLock`, but first creates the parent directory of `path`. */
export function tryLockWithDirectory(path: string): Lock | undefined {
  const directory = dirname(path);
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    return tryLock(path);
  } catch (error) {
    if (getErrorCode(error)?.startsWith('E') || existsSync(directory)) throw toStorageError(error, directory);
    return undefined;
  }
}

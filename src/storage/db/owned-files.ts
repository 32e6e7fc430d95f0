// BSCALE_HOME may be a directory that also holds the user's files. So bscale deletes only entries whose names it
// generates, and a directory only once it is empty.
import { randomUUID } from 'node:crypto';
import { readdirSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../model/errors.ts';
import { tryCall } from '../../util/try-call.ts';
import { isLocked, tryLockWithDirectory } from './lock.ts';

const LOCK_FILE_NAME = 'lock';
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

export interface LockedDirectory {
  readonly path: string;
  /** Releases the lock, and removes the directory if it is empty. */
  close(): void;
}

/** Returns the paths of the entries of `directory` whose names match `pattern`; none if it cannot be read. */
export function listOwnedEntries(directory: string, pattern: RegExp): string[] {
  const names = tryCall(() => readdirSync(directory)) ?? [];
  return names.filter((name) => pattern.test(name)).map((name) => join(directory, name));
}

/** Removes `directory` if it is empty. Does nothing if the directory has entries or does not exist. */
export const removeEmptyDirectory = (directory: string): void => tryCall(() => rmdirSync(directory));

/** Creates a uniquely named directory in `root`, which is locked until `close` or the exit of this process. */
export function createLockedDirectory(root: string): LockedDirectory {
  const path = join(root, randomUUID());
  const lock = tryLockWithDirectory(join(path, LOCK_FILE_NAME));
  if (!lock) throw new UserError(`cannot create ${path}: another process is removing it; try again`);
  return {
    path,
    close() {
      lock.release();
      rmSync(join(path, LOCK_FILE_NAME), { force: true });
      removeEmptyDirectory(path);
    },
  };
}

/** Returns the directories that `createLockedDirectory` created in `root`, by whether they are still locked. */
export function listLockedDirectories(root: string): { locked: string[]; unlocked: string[] } {
  const getState = (directory: string) => (isLocked(join(directory, LOCK_FILE_NAME)) ? 'locked' : 'unlocked');
  const { locked = [], unlocked = [] } = Object.groupBy(listOwnedEntries(root, UUID), getState);
  return { locked, unlocked };
}

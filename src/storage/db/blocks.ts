// Manages the files that hold `--pipe` blocks, in one directory per input. A block is kept until its job has succeeded
// or has been pruned, so that every attempt can read it.
import { rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { tryCall } from '../../util/try-call.ts';
import type { Database } from './database.ts';
import type { History } from './history.ts';
import type { Home } from './home.ts';
import {
  createLockedDirectory,
  type LockedDirectory,
  listLockedDirectories,
  listOwnedEntries,
  removeEmptyDirectory,
} from './owned-files.ts';

const BLOCK_OR_LOCK = /^(?:\d+|lock)$/;

const getBlocksRoot = (home: Home) => join(home.path, 'blocks');

/**
 * Creates a directory for blocks. The directory is locked until `close`, because it may hold blocks that have no job
 * yet.
 */
export function openBlockDirectory(home: Home): LockedDirectory {
  const directory = createLockedDirectory(getBlocksRoot(home.ensureDirectory()));
  // The input is opened before the history, but closed while the history is open.
  const unprotect = home.protectDatabases();
  const close = () => {
    unprotect();
    directory.close();
  };
  return { path: directory.path, close };
}

/** Removes a job's `stdin` file if it is a block. Call this function after the job's success has been committed. */
export function removeBlock(home: Home, path: string): void {
  if (dirname(dirname(path)) !== getBlocksRoot(home)) return;
  // If the removal fails, `prune` removes the file later.
  tryCall(() => rmSync(path));
  removeEmptyDirectory(dirname(path));
}

/** Returns the names of the directories that hold the blocks of `run`. */
export function listBlockDirectories(db: Database, run: number): string[] {
  const sql = "SELECT DISTINCT rtrim(stdin, '0123456789') FROM jobs WHERE run_id = ? AND stdin NOT NULL";
  return db.listValues<string>(sql, run).map((path) => basename(path));
}

/** Removes the blocks that no unsuccessful job references, from the directories in `names` (by default, from all). */
export function removeUnreferencedBlocks({ db, home }: History, names?: readonly string[]): void {
  const root = getBlocksRoot(home);
  const unlocked = listLockedDirectories(root).unlocked.filter((path) => names?.includes(basename(path)) ?? true);
  if (unlocked.length === 0) return;
  const sql = "SELECT DISTINCT stdin FROM jobs WHERE stdin NOT NULL AND status <> 'succeeded'";
  // Compare paths relative to `root`, because several paths may lead to the same home directory.
  const referencedNames = new Set(db.listValues<string>(sql).map((path) => path.split('/').slice(-2).join('/')));
  for (const directory of unlocked) {
    for (const path of listOwnedEntries(directory, BLOCK_OR_LOCK)) {
      if (!referencedNames.has(path.slice(root.length + 1))) rmSync(path, { force: true });
    }
    removeEmptyDirectory(directory);
  }
}

// Closing any descriptor of a file drops all POSIX locks that the process holds on it. Without SQLite's lock, the next
// outside reader of history.db deletes the live WAL. So every path that a user or a job chooses passes through
// `validateUserPath` before it is opened. The registry is per thread: only the main thread opens such paths.
import { type BigIntStats, statSync } from 'node:fs';
import { UserError } from '../model/errors.ts';

const protectedPathLists = new Set<readonly string[]>();

/** Makes `validateUserPath` reject the files at `paths`, which need not exist yet, until the result is called. */
export function protectLockedFiles(...paths: string[]): () => void {
  protectedPathLists.add(paths);
  return () => void protectedPathLists.delete(paths);
}

/** Returns `path`, or throws if it leads to a protected file by any name, symbolic link or hard link. */
export function validateUserPath(path: string): string {
  const target = tryStatBigInt(path);
  if (!target?.isFile()) return path;
  for (const protectedPath of [...protectedPathLists].flat()) {
    const stats = tryStatBigInt(protectedPath);
    if (stats?.ino === target.ino && stats.dev === target.dev)
      throw new UserError(`bscale itself is using this file (${protectedPath}): use a copy or another path`);
  }
  return path;
}

function tryStatBigInt(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch {
    // The caller reports the error when it opens the path.
    return undefined;
  }
}

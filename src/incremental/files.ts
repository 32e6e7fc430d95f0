// Expands the globs and scans the directory trees that `--skip-done` compares.
import { globSync, readdirSync, type Stats } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import QuickLRU from 'quick-lru';
import type { JobSpec } from '../model/job.ts';
import { findMax } from '../util/arrays.ts';
import { tryStat } from '../util/try-stat.ts';

/** A reason to run a job, which is printed as `path` followed by `problem`, as in `a.csv has changed`. */
export interface FileChange {
  readonly path: string;
  readonly problem: string;
}

/** The latest ctime and mtime in a directory tree, or those of a single file. */
interface Tree {
  readonly changedAt: number;
  readonly modifiedAt: number;
  /** The ctimes of the tree's regular files, in ascending order. */
  readonly fileTimes: readonly number[];
}

export const UNREADABLE_TREE = 'is too large to check, or cannot be read';

const MAX_TREE_ENTRIES = 100_000;
/** Matches the directories of version control and caches, which change although a job's input does not. */
const IGNORED_ENTRY = /^(?:\.git|\.\w+_cache|__pycache__)$/;
/** Matches a glob, except a brace range: `{1..1000000}` is a loop, and would take seconds to expand. */
const GLOB = /^(?!.*\{.*\.\..*\}).*(?:[*?[]|\{.*,.*\})/s;

/**
 * The minimum age of a directory whose glob matches are cached. A newer directory may change again without a new ctime.
 */
const MIN_CACHED_AGE_MS = 50;

const cachedMatches = new QuickLRU<string, readonly string[]>({ maxSize: 8 });

/** Returns the sorted absolute paths that `pattern` matches. An existing file such as `a[1].txt` is not a glob. */
export function expandGlob(pattern: string, cwd: string): readonly string[] {
  const path = resolve(cwd, pattern);
  return tryStat(path) ? [path] : matchGlob(pattern, cwd);
}

/** Like `expandGlob`, for a `pattern` that is not the name of an existing file. */
export function matchGlob(pattern: string, cwd: string): readonly string[] {
  if (!GLOB.test(pattern)) return [];
  const path = resolve(cwd, pattern);
  // A glob within one directory has the same matches until that directory's ctime changes.
  const parent = pattern.includes('**') ? undefined : tryStat(dirname(path));
  const key = parent && Date.now() - parent.ctimeMs > MIN_CACHED_AGE_MS && `${parent.ino} ${parent.ctimeMs} ${path}`;
  const matches =
    (key && cachedMatches.get(key)) ||
    globSync(pattern, { cwd })
      .map((match) => resolve(cwd, match))
      .sort();
  if (key) cachedMatches.set(key, matches);
  return matches;
}

/** Returns a tree's times, or undefined if it is unreadable or has more than `MAX_TREE_ENTRIES` entries. */
export type TreeScanner = (root: string) => Tree | undefined;

/** Creates a `TreeScanner` that caches its result for each root and skips `excludedPath`. */
export function createTreeScanner(excludedPath: string): TreeScanner {
  const trees = new Map<string, Tree | undefined>();
  return (root) => trees.getOrInsertComputed(root, () => scanTree(root, excludedPath));
}

function scanTree(root: string, excludedPath: string): Tree | undefined {
  const paths = [root];
  // The entries are keyed by inode, because a symbolic link may point to an ancestor directory.
  const entries = new Map<string, Stats>();
  for (const path of paths) {
    const stats = path === excludedPath ? undefined : tryStat(path);
    if (!stats || entries.has(`${stats.dev} ${stats.ino}`)) continue;
    entries.set(`${stats.dev} ${stats.ino}`, stats);
    try {
      for (const name of stats.isDirectory() ? readdirSync(path) : []) {
        if (!IGNORED_ENTRY.test(name)) paths.push(join(path, name));
      }
    } catch {
      return undefined;
    }
    if (paths.length > MAX_TREE_ENTRIES) return undefined;
  }
  const allStats = [...entries.values()];
  return {
    changedAt: findMax(allStats, ({ ctimeMs }) => ctimeMs),
    modifiedAt: findMax(allStats, ({ mtimeMs }) => mtimeMs),
    fileTimes: allStats.flatMap((stats) => (stats.isFile() ? stats.ctimeMs : [])).sort((a, b) => a - b),
  };
}

/** Returns the first output or input that is missing, unreadable or, for an input, newer than an output. */
export function findOutdatedOutput(
  { inputs = [], outputs = [] }: JobSpec,
  cwd: string,
  scan: TreeScanner,
): FileChange | undefined {
  let oldestOutputTime = Infinity;
  for (const [index, pattern] of [...outputs, ...inputs].entries()) {
    const paths = expandGlob(pattern, cwd);
    if (paths.length === 0) return { path: resolve(cwd, pattern), problem: 'is missing' };
    for (const path of paths) {
      const tree = scan(path);
      if (!tree) return { path, problem: UNREADABLE_TREE };
      if (index < outputs.length) oldestOutputTime = Math.min(oldestOutputTime, tree.modifiedAt);
      else if (tree.modifiedAt > oldestOutputTime) return { path, problem: 'is newer than an output' };
    }
  }
  return undefined;
}

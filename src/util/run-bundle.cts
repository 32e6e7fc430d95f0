// Runs a bundled entry point with a V8 code cache. Node's own cache is serialized before a module runs, so it lacks
// every lazily compiled function. This cache is serialized at exit, so the next start compiles almost nothing.
const fs: typeof import('node:fs') = require('node:fs');
const modules: typeof import('node:module') = require('node:module');
const { dirname }: typeof import('node:path') = require('node:path');
const { Script }: typeof import('node:vm') = require('node:vm');

/** The fraction of runs that add their compiled functions to an existing cache, which may come from an atypical run. */
const REFRESH_PROBABILITY = 0.02;
/** The maximum number of cache files. One build needs about 35 files, of up to 2 MB each. */
const MAX_CACHE_FILES = 48;
const STICKY_BIT = 0o1000;

/** Whether only this user and root can replace this user's entries in `directory`, or `directory` does not exist. */
function isTrustedDirectory(directory: string, { allowsSticky = false } = {}): boolean {
  const stats = fs.statSync(directory, { throwIfNoEntry: false });
  if (!stats) return true;
  const { uid, gid, mode } = stats;
  // By convention, a group with the id of its user has no other member.
  const isShared = (mode & (gid === uid ? 0o002 : 0o022)) !== 0;
  return (uid === 0 || uid === process.getuid?.()) && (!isShared || (allowsSticky && (mode & STICKY_BIT) !== 0));
}

/**
 * Enables Node's cache for the packages that are not bundled, and returns the directory that both caches share. Cached
 * code is executed, so another user must not control it, as in Node's default directory in /tmp or under `sudo -E`.
 */
function enableCacheDirectory(): string | undefined {
  const { HOME, XDG_CACHE_HOME, NODE_COMPILE_CACHE, NODE_DISABLE_COMPILE_CACHE } = process.env;
  const cacheHome = [XDG_CACHE_HOME, HOME && `${HOME}/.cache`].find((path) => path?.startsWith('/'));
  if (!cacheHome || NODE_DISABLE_COMPILE_CACHE) return undefined;
  // Node has already enabled the directory that the user chose.
  if (NODE_COMPILE_CACHE) return modules.getCompileCacheDir();
  const directory = `${cacheHome}/bscale`;
  try {
    if (![dirname(cacheHome), cacheHome].every((path) => isTrustedDirectory(path, { allowsSticky: true })))
      return undefined;
    fs.mkdirSync(directory, { recursive: true, mode: 0o700 });
    if (isTrustedDirectory(directory)) modules.enableCompileCache(directory);
  } catch {
    // The bundle runs without a cache.
  }
  return modules.getCompileCacheDir();
}

function readCache(path: string): Buffer | undefined {
  try {
    return fs.statSync(path).uid === process.getuid?.() ? fs.readFileSync(path) : undefined;
  } catch {
    return undefined;
  }
}

/** Writes `data` to `path` atomically and durably, because V8 verifies no checksum. */
function writeCache(path: string, data: Buffer): void {
  const temporaryPath = `${path}.${Math.random()}`;
  try {
    fs.writeFileSync(temporaryPath, data, { mode: 0o600, flush: true });
    fs.renameSync(temporaryPath, path);
  } finally {
    fs.rmSync(temporaryPath, { force: true });
  }
}

function deleteOldestCaches(directory: string): void {
  const paths = fs.globSync('bscale-*', { cwd: directory }).map((name) => `${directory}/${name}`);
  const files = paths.map((path) => ({ path, time: fs.statSync(path).mtimeMs }));
  for (const { path } of files.sort((a, b) => b.time - a.time).slice(MAX_CACHE_FILES)) fs.rmSync(path);
}

type Require = (specifier: string) => unknown;
type Chunk = (module: { exports: unknown }, exports: unknown, require: Require) => void;

/** Evaluates the entry chunk of a bundle, and every other chunk when it is first required. */
function runChunks(chunks: Record<string, Chunk>, requireExternal: Require): void {
  const loadedChunks = new Map<string, { exports: unknown }>();
  const requireChunk: Require = (specifier) => {
    const chunk = chunks[specifier];
    if (!chunk) return requireExternal(specifier);
    if (!loadedChunks.has(specifier)) {
      const module = loadedChunks.getOrInsert(specifier, { exports: {} });
      try {
        chunk(module, module.exports, requireChunk);
      } catch (error) {
        loadedChunks.delete(specifier);
        throw error;
      }
    }
    return loadedChunks.get(specifier)?.exports;
  };
  requireChunk('./entry');
}

/** Runs the bundle at `path`. `cacheKey` identifies its contents, since V8 compares only the source's length. */
module.exports = function runBundle(path: string, cacheKey: string): void {
  const directory = enableCacheDirectory();
  const cachePath = `${directory}/bscale-${cacheKey}`;
  const cachedData = directory ? readCache(cachePath) : undefined;
  const script = new Script(fs.readFileSync(path, 'utf8'), { filename: path, cachedData });
  const validBytes = cachedData && !script.cachedDataRejected ? cachedData.length : 0;
  if (directory && (validBytes === 0 || Math.random() < REFRESH_PROBABILITY)) {
    process.once('exit', (exitCode) => {
      // After bad input or a signal, few functions may have been compiled.
      if (exitCode > 1) return;
      try {
        // A read-only directory must not cost a serialization at every exit.
        fs.accessSync(directory, fs.constants.W_OK);
        // V8 discards unused bytecode during a long run, so a later cache can be smaller.
        const data = script.createCachedData();
        if (data.length > validBytes) writeCache(cachePath, data);
        deleteOldestCaches(directory);
      } catch {
        // A full or read-only disk only makes the next start slower.
      }
    });
  }
  // A script cannot use `import()` without an experimental option, so this module imports for the bundle.
  runChunks(
    script.runInThisContext()(path, (specifier: string) => import(specifier)),
    modules.createRequire(path),
  );
};

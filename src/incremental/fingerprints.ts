// Records the metadata of a job's files when it succeeds, so that `--skip-done` can detect later changes.
import type { Stats } from 'node:fs';
import { resolve } from 'node:path';
import type { Environment, JobSpec } from '../model/job.ts';
import { computeDigest, type EnvironmentStore } from '../storage/db/environments.ts';
import type { EndedJobRow } from '../storage/write/changes.ts';
import { tryStat } from '../util/try-stat.ts';
import { matchGlob } from './files.ts';
import { findNamedPaths, type PathUsage } from './named-paths.ts';

/** A file, a directory, or all matches of a glob. */
export interface JobFile {
  readonly usage: PathUsage;
  /** Whether the file is a pipe or a block device, whose contents have no timestamp. */
  readonly isStream?: boolean;
  /** A string that changes with a file's contents, a glob's matches, or a directory's or appended file's inode. */
  readonly fingerprint: string;
  /** The directory, or the glob's matches. These trees are scanned only by `--skip-done`, not after every job. */
  readonly trees: readonly string[];
}

/**
 * The maximum length of a command with fingerprints. For a longer command, as from `-X`, the stat calls would take
 * longer than the job.
 */
const MAX_COMMAND_LENGTH = 16 * 1024;
/** Matches virtual files, which hold no stored data and whose timestamps change constantly. */
const VIRTUAL_PATH = /^\/(?:proc\/|sys\/|dev\/(?:std\w+|fd\/[012])$)/;

/**
 * Returns the job's existing files by path: its `inputs`, or else those that its command or its own variables name.
 * Returns undefined if the command exceeds `MAX_COMMAND_LENGTH`.
 */
export function statJobFiles(
  { command, inputs, env }: Pick<JobSpec, 'command' | 'inputs' | 'env'>,
  directory: string,
  inheritedEnv: Environment,
): Map<string, JobFile> | undefined {
  if (!inputs && String(command).length > MAX_COMMAND_LENGTH) return undefined;
  const withUsage = (usage: PathUsage) => (pattern: string) => ({ pattern, cwd: directory, usage });
  const namedPaths = inputs?.map(withUsage('read')) ?? [
    ...Object.values(env ?? {})
      .filter(Boolean)
      .map(withUsage('named')),
    ...findNamedPaths(command, directory, env ? { ...inheritedEnv, ...env } : inheritedEnv),
  ];
  const files = new Map<string, JobFile>();
  for (const { pattern, cwd, usage } of namedPaths) {
    const path = resolve(cwd, pattern);
    const isScanned = !VIRTUAL_PATH.test(path) && (inputs || !pattern.includes('**'));
    const file = isScanned && statPattern(path, pattern, cwd, usage);
    if (file) files.set(path, file);
  }
  return files;
}

function statPattern(path: string, pattern: string, cwd: string, usage: PathUsage): JobFile | undefined {
  const stats = tryStat(path);
  if (!stats) {
    const trees = matchGlob(pattern, cwd);
    return trees.length > 0 ? { usage, fingerprint: computeDigest(trees.join('\0')), trees } : undefined;
  }
  if (stats.isCharacterDevice() || stats.isSocket()) return undefined;
  const isStream = !stats.isFile() && !stats.isDirectory();
  const fingerprint = computeFingerprint(path, stats, usage);
  return { usage, isStream, fingerprint, trees: stats.isDirectory() ? [path] : [] };
}

/** Returns the fingerprint of `path`. A file's includes its ctime, because `cp -p` or `tar` can restore an mtime. */
function computeFingerprint(path: string, stats: Stats, usage: PathUsage): string {
  const { size, ctimeMs, birthtimeMs, ino } = stats;
  if (stats.isDirectory()) return `${ino} ${birthtimeMs}`;
  if (usage === 'appended') return size > 0 ? `${ino} ${birthtimeMs}` : 'empty';
  // A write to an SQLite database in WAL mode reaches the main file only at a checkpoint.
  const wal = usage === 'named' ? tryStat(`${path}-wal`) : undefined;
  return `${ino} ${size} ${wal?.size ? Math.max(ctimeMs, wal.ctimeMs) : ctimeMs}`;
}

/** Parses `fingerprint`. The resulting `changedAt` is NaN for a directory, a glob or an appended file. */
export function parseFingerprint(fingerprint = ''): { size: number; changedAt: number } {
  const [, size, changedAt] = fingerprint.split(' ');
  return { size: Number(size), changedAt: Number(changedAt) };
}

export const toFingerprints = (files: ReadonlyMap<string, JobFile>): Record<string, string> =>
  Object.fromEntries(Array.from(files, ([path, { fingerprint }]) => [path, fingerprint]));

/** The last parsed environment, cached because consecutive jobs usually share one. */
let cachedEnvironment = { json: '{}', variables: {} as Environment };

/** Returns the fingerprints of a succeeded job's files by path. A job with `outputs` needs none. */
export function computeFingerprints(
  row: EndedJobRow,
  environments: EnvironmentStore,
): Record<string, string> | undefined {
  if (row.outputs !== null) return undefined;
  const json = environments.load(row.environment);
  if (json !== cachedEnvironment.json) cachedEnvironment = { json, variables: JSON.parse(json) };
  const job = {
    command: row.argv === null ? row.command : JSON.parse(row.argv),
    inputs: row.inputs === null ? undefined : JSON.parse(row.inputs),
    env: row.own_environment === null ? undefined : JSON.parse(environments.load(row.own_environment)),
  };
  const files = statJobFiles(job, row.cwd, cachedEnvironment.variables);
  return files && toFingerprints(files);
}

import { statSync } from 'node:fs';
import { UserError } from '../model/errors.ts';
import type { ProcessAttributes } from '../model/job.ts';
import { sumBy } from '../util/arrays.ts';
import { tryCall } from '../util/try-call.ts';
import { listPids, readProcFile, readStatusField, readTaskCounts } from './linux/procfs.ts';

export type ResourceLimits = NonNullable<ProcessAttributes['limits']>;

/** The limits that a shell can set, by their names in getrlimit(2), with their rows in /proc/PID/limits. */
const PROC_ROW_NAMES = {
  CPU: 'cpu time',
  FSIZE: 'file size',
  DATA: 'data size',
  STACK: 'stack size',
  CORE: 'core file size',
  RSS: 'resident set',
  NPROC: 'processes',
  NOFILE: 'open files',
  MEMLOCK: 'locked memory',
  AS: 'address space',
  RTPRIO: 'realtime priority',
} as const;

export type LimitName = keyof typeof PROC_ROW_NAMES;

/** Returns the soft and hard limits of process `pid`, or an empty object without procfs. */
export function readResourceLimits(pid: number | 'self'): ResourceLimits {
  const text = readProcFile(pid, 'limits') ?? '';
  const parseLimit = (token: string | undefined) => (token === 'unlimited' ? null : Number(token));
  const rows = [...text.matchAll(/^Max (.+?) {2,}(\w+) +(\w+)/gm)];
  const limits: Record<string, readonly [number | null, number | null]> = {};
  for (const [name, rowName] of Object.entries(PROC_ROW_NAMES)) {
    const row = rows.find((match) => match[1] === rowName);
    if (row) limits[name] = [parseLimit(row[2]), parseLimit(row[3])];
  }
  return limits;
}

/** Returns the lower of two limits. Null means unlimited. */
export const getMinLimit = (a: number | null, b: number | null): number | null =>
  a === null || b === null ? (a ?? b) : Math.min(a, b);

/** Returns this process's CPU affinity in ascending order, or an empty array without procfs. */
export function readAllowedCpus(): number[] {
  return [...readStatusField('self', 'Cpus_allowed_list').matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(
    ([, first, last = first]) =>
      Array.from({ length: Number(last) - Number(first) + 1 }, (_, offset) => Number(first) + offset),
  );
}

/** Returns `ulimit -u`, which counts all of a user's processes and threads and does not apply to root. */
export const readProcessLimit = (): number =>
  (process.getuid?.() !== 0 && readResourceLimits('self').NPROC?.[0]) || Infinity;

/**
 * Counts the tasks to which `readProcessLimit` applies. If the system-wide count is at most `threshold`, returns that
 * cheaper upper bound.
 */
export function countUserTasks(threshold: number): number {
  const { totalCount } = readTaskCounts();
  if (totalCount <= threshold) return totalCount;
  return sumBy(listPids(), (pid) => {
    const stats = tryCall(() => statSync(`/proc/${pid}/task`));
    // A directory's link count is 2 plus its number of subdirectories.
    return stats && stats.uid === process.getuid?.() ? stats.nlink - 2 : 0;
  });
}

/**
 * The resources that a supervisor needs beyond a bare Node.js process: its threads, its databases, and one job with its
 * pipes.
 */
const MIN_RESOURCES = { openFiles: 64, spareProcesses: 10, spareKibibytes: 512 * 1024 };

/**
 * Throws if a limit is below `MIN_RESOURCES`. Call this function before starting threads: under such limits Node
 * aborts, or fails with uncatchable errors.
 */
export function validateResourceLimits(): void {
  const { NOFILE, AS } = readResourceLimits('self');
  requireLimit('open files', '-n', NOFILE?.[0] ?? Infinity, MIN_RESOURCES.openFiles);
  if (AS?.[0]) {
    const usedKibibytes = Number.parseInt(readStatusField('self', 'VmSize'), 10);
    requireLimit('address space', '-v', AS[0] / 1024, usedKibibytes + MIN_RESOURCES.spareKibibytes);
  }
  const limit = readProcessLimit();
  if (limit < Infinity)
    requireLimit('processes', '-u', limit, countUserTasks(limit / 2) + MIN_RESOURCES.spareProcesses);
}

function requireLimit(resourceName: string, option: string, limit: number, required: number): void {
  if (limit >= required) return;
  throw new UserError(
    `the limit on ${resourceName} is too low (ulimit ${option} ${limit}): bscale needs at least ${required}`,
  );
}

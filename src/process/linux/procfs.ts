// Readers for /proc. Any read may fail, because a process can exit at any time or belong to another user.
import { closeSync, existsSync, lstatSync, openSync, readdirSync, readFileSync, readSync, statSync } from 'node:fs';
import { constants } from 'node:os';
import { tryCall } from '../../util/try-call.ts';
import type { ProcessInfo } from '../platform.ts';

/** The fields of /proc/PID/stat that bscale uses; see proc(5). */
export type ProcessStat = NonNullable<ReturnType<typeof readStat>>;

const PF_KTHREAD = 0x00200000;
const TICKS_PER_SECOND = 100;
const buffer = Buffer.alloc(2048);

const readFromStart = (file: number): string =>
  buffer.toString('latin1', 0, readSync(file, buffer, 0, buffer.length, 0));

/** Reads the first 2 KiB of `path`, with fewer system calls than `readFileSync`. Throws on failure. */
export function readFileHead(path: string | Buffer): string {
  const file = openSync(path, 'r');
  try {
    return readFromStart(file);
  } finally {
    closeSync(file);
  }
}

/** Parses /proc/PID/stat. `pid` is a process ID, or `PID/task/TID` for a thread. */
export function readStat(pid: number | string) {
  const text = tryCall(() => readFileHead(`/proc/${pid}/stat`));
  if (text === undefined) return undefined;
  // The second field is the program name, which may contain spaces and parentheses.
  const nameEnd = text.lastIndexOf(')');
  const fields = text.slice(nameEnd + 2).split(' ');
  const state = fields[0] || 'X';
  const getField = (fieldNumber: number) => Number(fields[fieldNumber - 3]);
  return {
    pid: Number.parseInt(text, 10),
    program: text.slice(text.indexOf('(') + 1, nameEnd),
    /** The state code, such as T for stopped. */
    state,
    isActive: state === 'R' || state === 'D',
    cpuSeconds: (getField(14) + getField(15)) / TICKS_PER_SECOND,
    /** The CPU time of the process's reaped children. */
    childCpuSeconds: (getField(16) + getField(17)) / TICKS_PER_SECOND,
    threadCount: getField(20),
    // A zombie main thread may still have live threads.
    isAlive: !'ZX'.includes(state) || getField(20) > 1,
    parentPid: getField(4),
    groupId: getField(5),
    sessionId: getField(6),
    isKernelThread: (getField(9) & PF_KTHREAD) !== 0,
    /** Whether this is a thread other than the main thread, whose /proc/TID exists but is not listed in /proc. */
    isThread: getField(38) === -1,
    /** The start time in clock ticks since boot. */
    startTime: getField(22),
    /** The size of the environment, or undefined during an exec. */
    environmentBytes: getField(51) ? getField(51) - getField(50) : undefined,
  };
}

export const readProcFile = (pid: number | string, name: string, encoding: BufferEncoding = 'latin1') =>
  tryCall(() => readFileSync(`/proc/${pid}/${name}`, encoding));

/** Returns the trimmed content of a procfs or sysfs file, or an empty string if `path` is unreadable. */
export const readSystemFile = (path: string): string => tryCall(() => readFileSync(path, 'utf8').trim()) ?? '';

/** Returns the value in the row `name` of /proc/PID/status, or an empty string. */
export const readStatusField = (pid: number | 'self', name: string): string =>
  new RegExp(`^${name}:\\s*(.*)`, 'm').exec(readProcFile(pid, 'status') ?? '')?.[1] ?? '';

type SignalName = keyof typeof constants.signals;

/** Returns the bit of `signal` in a signal mask. */
export const getSignalBit = (signal: SignalName): bigint => 1n << BigInt(constants.signals[signal] - 1);

/** Whether the process `pid` has a handler for one of `signals`. */
export function hasSignalHandler(pid: number, ...signals: SignalName[]): boolean {
  const mask = BigInt(`0x0${readStatusField(pid, 'SigCgt')}`);
  return signals.some((signal) => mask & getSignalBit(signal));
}

/** Returns a thread's time on a CPU, its time in the run queue, and how often it has been scheduled. */
export function readSchedulerStats(tid: number | 'thread-self') {
  const text = tryCall(() => readFileHead(`/proc/${tid}/schedstat`)) ?? '';
  const [cpuNs = 0, runQueueNs = 0, timeSliceCount = 0] = text.split(' ').map(Number);
  return { cpuNs, runQueueNs, timeSliceCount };
}

export const getDescriptorLink = (pid: number, fd: number | string): string => `/proc/${pid}/fd/${fd}`;

/** Whether the descriptor `link` was opened for writing, in which case the kernel sets the link's write permission. */
export const isOpenForWriting = (link: string): boolean => (lstatSync(link).mode & 0o200) !== 0;

export const isInProcfs = (pid: number): boolean => existsSync(`/proc/${pid}`);

export const listPids = (): number[] => readdirSync('/proc').map(Number).filter(Boolean);

export const listThreadIds = (pid: number): number[] =>
  tryCall(() => readdirSync(`/proc/${pid}/task`).map(Number)) ?? [];

/**
 * Returns the children of `processes` that are not in that list: started later, zombies, or hidden.
 * /proc lists a child only under the thread that created it.
 */
export function findUnlistedChildren(processes: readonly ProcessInfo[]): { pid: number; parent: ProcessInfo }[] {
  const listedPids = new Set(processes.map(({ pid }) => pid));
  return processes.flatMap((parent) =>
    listThreadIds(parent.pid)
      .flatMap((threadId) => readProcFile(parent.pid, `task/${threadId}/children`)?.split(' ') ?? [])
      .map(Number)
      .filter((pid) => pid > 0 && !listedPids.has(pid))
      .map((pid) => ({ pid, parent })),
  );
}

/** Returns the time `seconds` ago, in the unit of `ProcessStat.startTime`. */
export const getPastUptimeTicks = (seconds: number): number =>
  Math.floor((Number.parseFloat(readSystemFile('/proc/uptime')) - seconds) * TICKS_PER_SECOND);

/** Returns the number of processes and threads created since boot, or NaN if it is unavailable. */
export const readForkCount = (): number =>
  Number(/^processes (\d+)/m.exec(readSystemFile('/proc/stat'))?.[1]) || Number.NaN;

let loadavgDescriptor: number | undefined;

/** Returns the fields of /proc/loadavg after the three averages. An unavailable field is NaN. */
export function readTaskCounts() {
  loadavgDescriptor ??= tryCall(() => openSync('/proc/loadavg', 'r'));
  const fields = tryCall(() => readFromStart(loadavgDescriptor as number).split(/[ /]/)) ?? [];
  return { runnableCount: Number(fields[3]), totalCount: Number(fields[4]), lastPid: Number(fields[5]) };
}

/** Returns the most recently allocated PID, or NaN if it is unavailable. */
export const readLastPid = (): number => readTaskCounts().lastPid || Number.NaN;

/** Returns the local process with a write lock on `path`, or undefined if /proc/locks is missing or lists none. */
export function findLockHolderPid(path: string): number | undefined {
  const inode = tryCall(() => statSync(path, { bigint: true }).ino);
  // The device is not compared, because `stat` reports a different one on Btrfs and overlayfs.
  const pattern = new RegExp(String.raw`^\d+: POSIX +ADVISORY +WRITE (\d+) \w+:\w+:${inode} `, 'm');
  return Number(pattern.exec(readSystemFile('/proc/locks'))?.[1]) || undefined;
}

import { readdirSync, readlinkSync, statSync } from 'node:fs';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import { getErrorCode } from '../../model/errors.ts';
import type { Coroutine } from '../../util/coroutine.ts';
import { tryCall } from '../../util/try-call.ts';
import type { ProcessInfo } from '../platform.ts';
import { getDescriptorLink, hasSignalHandler, isOpenForWriting, readProcFile, readStat } from './procfs.ts';
import { type Descriptor, findSocketBlockers } from './sockets.ts';

/** Matches paths on pseudo file systems, which store no data. */
const PSEUDO_FILE_PATH = /^\/(proc|sys|dev(?!\/shm\/))\//;
/** Matches the device files of NVIDIA, AMD, Intel and other accelerators, and of the GPU under WSL. */
const GPU_DEVICE = /^\/dev\/(nvidia|dri\/|kfd$|accel|dxg$)/;
const BLOCK_DEVICE = /^\/dev\/([shv]d|xvd|nvme|mmcblk|loop|md|dm-|n?st)\w+$/;
const SERIAL_DEVICE = /^\/dev\/tty[A-Z]/;
const SHARED_WRITABLE_MAPPING = /^\S+ .w.s \S+ \S+ \d+ +(\/.*)$/gm;
/** Matches a file lock, including a shared lock: a stopped reader of an SQLite database blocks every writer. */
const LOCK = /^lock:.* (FLOCK|POSIX|OFDLCK) /m;

/** Implements `Platform.inspectOpenFiles`. */
export function* inspectOpenFiles(processes: readonly ProcessInfo[]): Coroutine<PreemptionBlocker[]> {
  const blockers: PreemptionBlocker[] = [];
  const descriptors: Descriptor[] = [];
  for (const { pid, program, isHidden } of processes) {
    const processDescriptors = isHidden ? undefined : yield* listDescriptors(pid);
    if (!processDescriptors)
      blockers.push({ reason: 'cannot-look', detail: `no permission to list the open files of ${program}` });
    if (hasAlarmHandler(pid)) blockers.push({ reason: 'has-deadline' });
    for (const descriptor of processDescriptors ?? []) descriptors.push(descriptor);
    for (const [, detail = ''] of (readProcFile(pid, 'maps', 'utf8') ?? '').matchAll(SHARED_WRITABLE_MAPPING))
      if (isPersistentPath(detail)) blockers.push({ reason: 'writing-file', detail });
  }

  const channels: PreemptionBlocker[] = [];
  for (const { pid, fd, target: detail } of descriptors) {
    const link = getDescriptorLink(pid, fd);
    if (isPersistentPath(detail) && isFileOpenForWriting(link)) channels.push({ reason: 'writing-file', detail });
    else if (tryCall(() => isPipeOrDevice(detail, link))) channels.push({ reason: 'connected', detail });
    if (GPU_DEVICE.test(detail)) blockers.push({ reason: 'holds-gpu', detail });
    else if (isPersistentPath(detail) && LOCK.test(readProcFile(pid, `fdinfo/${fd}`) ?? ''))
      blockers.push({ reason: 'holds-lock', detail });
    yield;
  }
  return [...channels, ...(yield* findSocketBlockers(descriptors)), ...blockers];
}

/**
 * Whether `pid` has a SIGALRM handler, as with pytest-timeout. Timers themselves are not visible in /proc. `sort` and
 * `xz` install one handler for many signals, and are excluded.
 */
const hasAlarmHandler = (pid: number): boolean =>
  hasSignalHandler(pid, 'SIGALRM') && !hasSignalHandler(pid, 'SIGHUP', 'SIGPIPE', 'SIGUSR1');

/** Lists the open descriptors of `pid`. Returns undefined if access is denied, as for a setuid program. */
function* listDescriptors(pid: number): Coroutine<Descriptor[] | undefined> {
  const descriptors: Descriptor[] = [];
  const fds = tryCall(() => readdirSync(`/proc/${pid}/fd`));
  let isDenied = fds === undefined;
  for (const fd of fds ?? []) {
    try {
      descriptors.push({ pid, fd: Number(fd), target: readlinkSync(getDescriptorLink(pid, fd)) });
    } catch (error) {
      // ENOENT means that the descriptor has been closed.
      isDenied ||= getErrorCode(error) !== 'ENOENT';
    }
    yield;
  }
  return isDenied && readStat(pid)?.isAlive ? undefined : descriptors;
}

/** Whether `path` names a file that outlives the process: not unlinked, and not on a pseudo file system. */
const isPersistentPath = (path: string): boolean =>
  path.startsWith('/') && !PSEUDO_FILE_PATH.test(path) && !path.endsWith(' (deleted)');

/**
 * Whether `target` is a named FIFO, a serial device, or a block device that is open for writing. A read from a FIFO or
 * serial device consumes data, and a write to any of them cannot be undone.
 */
function isPipeOrDevice(target: string, link: string): boolean {
  if (BLOCK_DEVICE.test(target)) return isOpenForWriting(link);
  return SERIAL_DEVICE.test(target) || (isPersistentPath(target) && statSync(link).isFIFO());
}

function isFileOpenForWriting(link: string): boolean {
  try {
    return isOpenForWriting(link) && statSync(link).isFile();
  } catch (error) {
    // stat may fail on some file systems. Assuming a regular file is the conservative choice.
    return getErrorCode(error) !== 'ENOENT';
  }
}

// Resolves a stopped tracee's paths and descriptors through /proc. Paths are latin1 strings, as they may not be UTF-8.
import { type BigIntStats, readdirSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { tryCall } from '../../util/try-call.ts';
import { getDescriptorLink } from '../linux/procfs.ts';
import { readMemory, type Syscall } from './ptrace.ts';

const AT_FDCWD = -100;
const PATH_MAX = 4096;

export const toPathBuffer = (path: string): Buffer => Buffer.from(path, 'latin1');
export const toLatin1 = (text: string): string => Buffer.from(text).toString('latin1');

/** Returns a path, or a pseudo-path such as `pipe:[4711]`. */
export const readDescriptorTarget = (link: string): string => readlinkSync(link, 'latin1');

/** Returns the stats of `path`, or undefined if the file is not accessible. */
export const tryStat = (path: string): BigIntStats | undefined =>
  tryCall(() => statSync(toPathBuffer(path), { bigint: true, throwIfNoEntry: false }));

export const isSameFile = (first: BigIntStats | undefined, second: BigIntStats): boolean =>
  first?.ino === second.ino && first.dev === second.dev;

/** Whether a descriptor of `tid` other than `fd` refers to the file `stats`. */
export const hasOtherDescriptor = (tid: number, fd: number, stats: BigIntStats): boolean =>
  readdirSync(`/proc/${tid}/fd`).some(
    (other) => Number(other) !== fd && isSameFile(tryStat(getDescriptorLink(tid, other)), stats),
  );

/** The indices of a path argument and, for calls such as `openat`, of the directory that it is relative to. */
export type PathArgument = readonly [pathIndex: number, directoryIndex?: number];

/** Returns a path by which the tracer reaches the file that `call` names. */
export function readPathArgument(call: Syscall, [pathIndex, directoryIndex]: PathArgument): string {
  const { tid } = call;
  const address = call.getPointer(pathIndex);
  const bytes = address === 0 ? Buffer.alloc(1) : readMemory(tid, address, PATH_MAX);
  const path = bytes.toString('latin1', 0, bytes.indexOf(0));
  if (path.startsWith('/')) return path.replace(/^\/proc\/(self|thread-self)\/|^\/dev\/(?=fd\/)/, `/proc/${tid}/`);
  const fd = directoryIndex === undefined ? AT_FDCWD : call.getInt(directoryIndex);
  const directory = fd === AT_FDCWD ? `/proc/${tid}/cwd` : getDescriptorLink(tid, fd);
  return path === '' ? directory : `${directory}/${path}`;
}

/** Resolves every symbolic link in `path`. Returns undefined if the file does not exist. */
export const resolveRealPath = (path: string): string | undefined =>
  tryCall(() => realpathSync.native(toPathBuffer(path), 'latin1'));

/** Resolves the directory of `path`, but not its last component, which need not exist. */
export function resolveDirectoryEntry(path: string): string {
  const directory = resolveRealPath(dirname(path));
  return directory === undefined ? path : join(directory, basename(path));
}

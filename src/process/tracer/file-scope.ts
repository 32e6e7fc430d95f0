import { type BigIntStats, constants, statSync } from 'node:fs';
import { getDescriptorLink } from '../linux/procfs.ts';
import {
  hasOtherDescriptor,
  isSameFile,
  readDescriptorTarget,
  resolveDirectoryEntry,
  resolveRealPath,
  toLatin1,
} from './tracee-files.ts';

const { O_CREAT, O_EXCL, O_TRUNC, O_WRONLY, O_APPEND } = constants;
const O_ACCMODE = 3;
/** The bit that O_TMPFILE adds to O_DIRECTORY. */
export const O_TMPFILE_BIT = 0o20000000;

/** The device numbers of /dev/null, zero, full, random and urandom. */
const STATELESS_DEVICES = new Set([0x103n, 0x105n, 0x107n, 0x108n, 0x109n]);
/** Matches the regular files from which a read removes data. */
const CONSUMED_BY_READ = /^\/proc\/kmsg$|^\/sys\/.*\/trace_pipe(_raw)?$/;
const KERNEL_INTERFACE = /^\/(proc|sys)\/|^\/dev\/(?!shm\/)/;
/** Matches Python's bytecode cache. Python writes it atomically, so a kill never leaves a partial module. */
const BYTECODE_CACHE = /\/__pycache__(\/[^/]+\.pyc(\.\d+)?)?$/;
/** Files that sem_open, and bash for a here-document, create under a random name and unlink at once. */
const TRANSIENT_FILE = /^\/dev\/shm\/sem\.\w{6}$|\/sh-thd\.\w{6}$/;
/** The random name to which sem_open links its file for Python's multiprocessing. */
export const PYTHON_SEMAPHORE = /^\/dev\/shm\/sem\.mp-\w{8}$/;

export interface FileScopeOptions {
  readonly scratchDirectory: string;
  /** The file that the job's `> FILE` truncates at the start of every attempt. */
  readonly redirectPath: string | undefined;
}

/**
 * Decides which files an attempt may change without a side effect. The attempt's standard input is a regular file or
 * /dev/null, and every open is checked, so any pipe, socket or device that a traced attempt holds is its own.
 */
export class FileScope {
  /** The files outside the scratch directory that the attempt has created, and that must be removed after a kill. */
  readonly createdPaths = new Set<string>();
  hasOpenedRedirect = false;
  readonly #scratchDirectory: string;
  #redirectPath: string | undefined;

  constructor({ scratchDirectory, redirectPath }: FileScopeOptions) {
    const resolve = (path: string) => resolveRealPath(toLatin1(path)) ?? resolveDirectoryEntry(toLatin1(path));
    this.#scratchDirectory = resolve(scratchDirectory);
    this.#redirectPath = redirectPath && resolve(redirectPath);
  }

  /** Whether the attempt may create, change or remove the resolved `path`. */
  ownsPath(path: string): boolean {
    if (path === this.#redirectPath || path.includes('/../')) return false;
    return (
      `${path}/`.startsWith(`${this.#scratchDirectory}/`) || this.createdPaths.has(path) || BYTECODE_CACHE.test(path)
    );
  }

  /** Whether the attempt may write to the descriptor `link`, whose target is `target`. */
  mayWrite(link: string, target: string): boolean {
    if (!target.startsWith('/') || this.ownsPath(target)) return true;
    if (target === this.#redirectPath) return this.hasOpenedRedirect;
    const stats = statSync(link);
    return stats.isFile() ? stats.nlink === 0 : stats.isFIFO() || stats.isCharacterDevice();
  }

  /**
   * Checks the descriptor `fd` that an open with `flags` has returned. `before` is the file that the path named at the
   * call's entry. Returns the descriptor's target if the open was a side effect.
   */
  checkOpenedFile(tid: number, fd: number, flags: number, before: BigIntStats | undefined): string | undefined {
    const link = getDescriptorLink(tid, fd);
    const target = readDescriptorTarget(link);
    const stats = statSync(link, { bigint: true });
    const isCreated = (flags & O_CREAT) !== 0 && !isSameFile(before, stats);
    if (target === this.#redirectPath)
      return this.#acceptRedirect(target, stats, flags, isCreated) ? undefined : target;
    if (flags & O_EXCL && isCreated && TRANSIENT_FILE.test(target)) this.createdPaths.add(target);
    if (stats.isCharacterDevice()) return STATELESS_DEVICES.has(stats.rdev) ? undefined : target;
    if (stats.isDirectory() || flags & O_TMPFILE_BIT || this.ownsPath(target)) return undefined;
    // A path such as /dev/stdout reopens the attempt's own pipe, but /proc/PID/fd/N may be another process's.
    if (!stats.isFile() || stats.nlink === 0n) return hasOtherDescriptor(tid, fd, stats) ? undefined : target;
    return isCreated || flags & O_TRUNC || CONSUMED_BY_READ.test(target) ? target : undefined;
  }

  #acceptRedirect(path: string, stats: BigIntStats, flags: number, isCreated: boolean): boolean {
    if ((flags & (O_ACCMODE | O_TRUNC | O_APPEND)) === (O_WRONLY | O_TRUNC)) {
      if (isCreated) this.createdPaths.add(path);
      this.hasOpenedRedirect = true;
      return stats.isFile() && stats.nlink === 1n && !KERNEL_INTERFACE.test(path);
    }
    // The job also reads the file, and a second attempt would not find its original content.
    this.#redirectPath = undefined;
    return !this.hasOpenedRedirect && stats.isFile() && (flags & (O_ACCMODE | O_TRUNC | O_CREAT)) === 0;
  }
}

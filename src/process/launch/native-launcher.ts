import { closeSync, constants as fileConstants, openSync } from 'node:fs';
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import type { Usage } from '../../model/attempt.ts';
import { listInheritedDescriptors } from '../inherited-descriptors.ts';
import { getSignalName } from '../signals.ts';
import { EnvpBuilder } from './envp-builder.ts';
import type { ChildExit, LaunchedChild, Launcher, LaunchRequest } from './launcher.ts';
import { bindLibcFunction, describeSignal } from './libc.ts';
import { requestShortTimeSlice } from './time-slice.ts';

// Launches processes with posix_spawn. Node's `spawn` forks, which copies the supervisor's page tables for every
// attempt.

type CStringArray = readonly (string | null)[];

const spawn = bindLibcFunction<[Int32Array, string, Buffer, Buffer, CStringArray, CStringArray]>(
  'posix_spawn(void *, const char *, void *, void *, const char **, const char **)',
);
const initActions = bindLibcFunction<[Buffer]>('posix_spawn_file_actions_init(void *)');
const destroyActions = bindLibcFunction<[Buffer]>('posix_spawn_file_actions_destroy(void *)');
const addDup2 = bindLibcFunction<[Buffer, number, number]>('posix_spawn_file_actions_adddup2(void *, int, int)');
const addChdir = bindLibcFunction<[Buffer, string]>('posix_spawn_file_actions_addchdir_np(void *, const char *)');
const wait4 = bindLibcFunction<[number, Int32Array, number, BigInt64Array]>('wait4(int, void *, int, void *)');
const pipe2 = bindLibcFunction<[Int32Array, number]>('pipe2(void *, int)');
const fcntl = bindLibcFunction<[number, number]>('fcntl(int, int)');
const getLimit = bindLibcFunction<[number, BigUint64Array]>('getrlimit(int, void *)');
const setLimit = bindLibcFunction<[number, BigUint64Array]>('setrlimit(int, void *)');
const addCloseOthers = ((): ((actions: Buffer, firstDescriptor: number) => number) => {
  try {
    return bindLibcFunction<[Buffer, number]>('posix_spawn_file_actions_addclosefrom_np(void *, int)');
  } catch {
    // musl, and glibc before 2.34, can close only one descriptor per file action.
    const addClose = bindLibcFunction<[Buffer, number]>('posix_spawn_file_actions_addclose(void *, int)');
    return (actions, firstDescriptor) => {
      for (const descriptor of listInheritedDescriptors())
        if (descriptor >= firstDescriptor) addClose(actions, descriptor);
      return 0;
    };
  }
})();

const POSIX_SPAWN = { SETSIGDEF: 0x04, SETSIGMASK: 0x08, SETSID: 0x80 };
const WNOHANG = 1;
const RLIMIT_NOFILE = 7;
const F_GETFD = 1;
const CORE_DUMPED = 0x80;
const O_CLOEXEC = 0o2000000;
/** A size that holds any of the opaque posix_spawn structures of glibc and musl. */
const OPAQUE_STRUCT_BYTES = 1024;
/** The tolerated difference between two readings of the same peak RSS, which the kernel updates in batches. */
const RSS_TOLERANCE_KIB = 1024;

const attributes = Buffer.alloc(OPAQUE_STRUCT_BYTES);
bindLibcFunction<[Buffer]>('posix_spawnattr_init(void *)')(attributes);
bindLibcFunction<[Buffer, Buffer]>('posix_spawnattr_setsigdefault(void *, void *)')(
  attributes,
  Buffer.alloc(OPAQUE_STRUCT_BYTES, 0xff),
);
bindLibcFunction<[Buffer, Buffer]>('posix_spawnattr_setsigmask(void *, void *)')(
  attributes,
  Buffer.alloc(OPAQUE_STRUCT_BYTES),
);
bindLibcFunction<[Buffer, number]>('posix_spawnattr_setflags(void *, short)')(
  attributes,
  POSIX_SPAWN.SETSIGDEF | POSIX_SPAWN.SETSIGMASK | POSIX_SPAWN.SETSID,
);

const actions = Buffer.alloc(OPAQUE_STRUCT_BYTES);
const envpBuilder = new EnvpBuilder();
const result = new Int32Array(1);
/** struct rusage: user time and system time as seconds and microseconds, peak RSS in KiB, and unused fields. */
const rusage = new BigInt64Array(18);
/** struct rlimit: the soft limit and the hard limit. */
const supervisorLimits = new BigUint64Array(2);
/** The supervisor's own peak RSS at the last reading. */
let supervisorPeakKib = 0;
const devNull = openSync('/dev/null', 'r');
const exitResolvers = new Map<number, (exit: ChildExit) => void>();
/** The children that keep the supervisor's event loop alive. */
const awaitedPids = new Set<number>();

/** A timer that keeps the event loop alive for `awaitedPids`, which the SIGCHLD listener does not do. */
const keepAlive = setInterval(reapChildren, 2 ** 30).unref();
process.on('SIGCHLD', reapChildren);
requestShortTimeSlice();

export const nativeLauncher: Launcher = {
  name: 'native',
  reportsAllSignals: true,
  canLimitOpenFiles,
  launch,
  createPipes,
};

function createPipe(flags: number): [readEnd: number, writeEnd: number] {
  const descriptors = new Int32Array(2);
  if (pipe2(descriptors, O_CLOEXEC | flags) !== 0) throw new Error('the system is out of files');
  const [readEnd = -1, writeEnd = -1] = descriptors;
  return [readEnd, writeEnd];
}

function createPipes(): number[] {
  const [readEnd, writeEnd] = createPipe(fileConstants.O_NONBLOCK);
  closeSync(writeEnd);
  return [readEnd];
}

/** The results of wait4. */
export interface WaitResult {
  readonly status: number;
  readonly rusage: BigInt64Array;
}

function launch(request: LaunchRequest): LaunchedChild {
  const pid = spawnChild(request);
  if (typeof pid !== 'number') return pid;
  return { pid, exit: waitForExit(pid, request) };
}

/**
 * Launches a child with the read end of a pipe as descriptor 3, and passes the write end to `trace`. This thread waits
 * for the child only after `trace` resolves: `wait4` would consume the ptrace stops, even with __WNOTHREAD.
 */
export function launchTracedChild(
  request: LaunchRequest,
  trace: (pid: number, gate: number) => Promise<WaitResult | undefined>,
): LaunchedChild {
  const [readEnd, writeEnd] = createPipe(0);
  const pid = spawnChild(request, readEnd);
  closeSync(readEnd);
  if (typeof pid !== 'number') {
    closeSync(writeEnd);
    return pid;
  }
  const exit = trace(pid, writeEnd).then((reaped) => {
    if (reaped) return decodeWaitStatus(reaped.status, decodeRusage(reaped.rusage));
    const exit = waitForExit(pid, request);
    reapChildren();
    return exit;
  });
  return { pid, exit };
}

/** Returns the child's PID, or the result of a failed launch. */
function spawnChild(request: LaunchRequest, gate?: number): number | LaunchedChild {
  const { program, argv, cwd, stdin = devNull, stdout, stderr, openFileLimit } = request;
  const envp: (string | null)[] = envpBuilder.build(request.inheritedEnv, request.addedEnv);
  envp.push(null);

  initActions(actions);
  const start = (path: string, args: CStringArray) =>
    withOpenFileLimit(openFileLimit, () => spawn(result, path, actions, attributes, [...args, null], envp));
  let errno =
    addDup2(actions, stdin, 0) ||
    addDup2(actions, stdout, 1) ||
    addDup2(actions, stderr, 2) ||
    addChdir(actions, cwd) ||
    (gate === undefined ? addCloseOthers(actions, 3) : addDup2(actions, gate, 3) || addCloseOthers(actions, 4)) ||
    start(program, argv);
  // Like execvp, run a script without `#!` through /bin/sh.
  if (errno === constants.errno.ENOEXEC && !request.isCompiled)
    errno = start('/bin/sh', ['/bin/sh', program, ...argv.slice(1)]);
  destroyActions(actions);
  if (errno) return { pid: undefined, exit: Promise.resolve({ failure: getSystemErrorName(-errno) }) };
  return result[0] ?? 0;
}

function waitForExit(pid: number, { mayOutliveSupervisor }: LaunchRequest): Promise<ChildExit> {
  if (!mayOutliveSupervisor) {
    awaitedPids.add(pid);
    keepAlive.ref();
  }
  return new Promise((resolve) => exitResolvers.set(pid, resolve));
}

/**
 * Whether the soft RLIMIT_NOFILE can be lowered to `limit` during a spawn. Descriptors are allocated lowest first, so
 * if descriptor `limit / 2` is unused, other threads will not reach `limit` meanwhile.
 */
function canLimitOpenFiles(limit: number): boolean {
  return fcntl(limit >> 1, F_GETFD) < 0;
}

/** Calls `start` with the supervisor's soft RLIMIT_NOFILE set to `limit`, since posix_spawn cannot set limits. */
function withOpenFileLimit(limit: number | undefined, start: () => number): number {
  if (limit === undefined) return start();
  getLimit(RLIMIT_NOFILE, supervisorLimits);
  setLimit(RLIMIT_NOFILE, supervisorLimits.with(0, BigInt(limit)));
  try {
    return start();
  } finally {
    setLimit(RLIMIT_NOFILE, supervisorLimits);
  }
}

/** Waits for each child by PID, since a wait for any child would reap those that Node started. */
function reapChildren(): void {
  for (const [pid, resolve] of exitResolvers) {
    const reapedPid = wait4(pid, result, WNOHANG, rusage);
    if (reapedPid === 0) continue;
    exitResolvers.delete(pid);
    awaitedPids.delete(pid);
    resolve(reapedPid === pid ? decodeWaitStatus(result[0] ?? 0, decodeRusage(rusage)) : { failure: 'ECHILD' });
  }
  if (awaitedPids.size === 0) keepAlive.unref();
}

function decodeWaitStatus(waitStatus: number, usage: Usage): ChildExit {
  const signalNumber = waitStatus & 0x7f;
  if (!signalNumber) return { status: { code: (waitStatus >> 8) & 0xff }, usage };
  const description = describeSignal(signalNumber) + (waitStatus & CORE_DUMPED ? ' (core dumped)' : '');
  return { status: { signal: getSignalName(signalNumber) }, usage, fatalSignal: { signalNumber, description } };
}

function decodeRusage(fields: BigInt64Array): Usage {
  const getField = (index: number) => Number(fields[index]);
  // Linux initializes a child's peak RSS to its parent's, so only a higher value is the child's own.
  if (getField(4) > supervisorPeakKib + RSS_TOLERANCE_KIB) supervisorPeakKib = process.resourceUsage().maxRSS;
  const isOwnPeak = getField(4) > supervisorPeakKib + RSS_TOLERANCE_KIB;
  return {
    cpuSeconds: getField(0) + getField(2) + (getField(1) + getField(3)) / 1e6 || undefined,
    peakRssBytes: isOwnPeak ? getField(4) * 1024 : undefined,
  };
}

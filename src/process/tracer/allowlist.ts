// Lists the system calls that have no side effect. Every other call counts as a side effect, unless that call fails.
import { constants as fileConstants, statSync } from 'node:fs';
import { constants } from 'node:os';
import type { BlockerReason, PreemptionBlocker } from '../../model/attempt.ts';
import { getDescriptorLink, isOpenForWriting, readStat } from '../linux/procfs.ts';
import { type FileScope, O_TMPFILE_BIT, PYTHON_SEMAPHORE } from './file-scope.ts';
import { isPrivilegedProgram } from './privileged-program.ts';
import { readMemory, type Syscall } from './ptrace.ts';
import { splitNames } from './syscall-names.ts';
import {
  type PathArgument,
  readDescriptorTarget,
  readPathArgument,
  resolveDirectoryEntry,
  resolveRealPath,
  toPathBuffer,
  tryStat,
} from './tracee-files.ts';

/** The state of one attempt that the system call rules use. */
export interface AttemptScope {
  readonly files: FileScope;
  /** The mapped submission queues of the attempt's io_uring instances. */
  readonly submissionQueues: Map<string, { readonly address: number; readonly byteCount: number }>;
  hasThread(tid: number): boolean;
}

/** Takes the result of a call that has not failed, and returns its side effect, if any. */
export type ExitCheck = (result: number) => PreemptionBlocker | undefined;

/** The action that the tracer takes at the entry of a system call. */
type CallAction =
  | 'allowed'
  /** The attempt must not be killed until the call has returned. */
  | ExitCheck
  /** Tracing would change the call, so its thread, or every thread, is detached before it proceeds. */
  | { readonly detach: 'thread' | 'attempt'; readonly blocker: PreemptionBlocker };

type Rule = (call: Syscall, scope: AttemptScope) => CallAction;

/** System calls that only read, wait, or change the calling process and objects that end with it. */
const ALWAYS_ALLOWED = `
  read readv pread64 preadv preadv2 lseek close close_range dup dup2 dup3 pipe pipe2 socketpair flock fsync fdatasync
  stat fstat lstat newfstatat statx statfs fstatfs access faccessat faccessat2 readlink readlinkat getdents getdents64
  getxattr lgetxattr fgetxattr listxattr llistxattr flistxattr getcwd chdir fchdir umask fadvise64 readahead
  brk mprotect munmap mremap madvise mincore msync mlock mlock2 munlock mlockall munlockall membarrier memfd_create
  mbind get_mempolicy set_mempolicy pkey_alloc pkey_free pkey_mprotect map_shadow_stack mseal
  poll ppoll select pselect6 epoll_create epoll_create1 epoll_ctl epoll_wait epoll_pwait epoll_pwait2 eventfd eventfd2
  inotify_init inotify_init1 inotify_add_watch inotify_rm_watch signalfd signalfd4 pidfd_open
  recvfrom recvmsg recvmmsg shutdown getsockname getpeername getsockopt
  rt_sigaction rt_sigprocmask rt_sigreturn rt_sigpending rt_sigtimedwait rt_sigsuspend sigaltstack pause restart_syscall
  nanosleep clock_nanosleep clock_gettime clock_getres gettimeofday time times alarm getitimer setitimer timer_create
  timer_settime timer_gettime timer_getoverrun timer_delete timerfd_create timerfd_settime timerfd_gettime
  futex futex_waitv futex_wake futex_wait futex_requeue set_robust_list get_robust_list set_tid_address rseq arch_prctl
  wait4 waitid exit_group getpid getppid gettid getpgrp getpgid setpgid getsid setsid uname sysinfo getrandom getcpu
  getuid geteuid getresuid getgid getegid getresgid getgroups capget setuid setreuid setresuid setgid setregid setresgid
  getrlimit setrlimit getrusage getpriority ioprio_get sched_yield sched_getaffinity sched_getparam sched_getscheduler
  sched_getattr sched_get_priority_max sched_get_priority_min sched_rr_get_interval`;

/**
 * The errors that a system call returns before any side effect. Other errors, such as EINTR or EINPROGRESS, may follow
 * a side effect.
 */
const CLEAN_FAILURES = new Set(
  splitNames(`
    EPERM ENOENT ESRCH ENXIO EBADF EAGAIN EACCES EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL EMFILE ENOTTY ESPIPE EROFS
    ENAMETOOLONG ENOSYS ENOTEMPTY ELOOP ENODATA ENOTSOCK EOPNOTSUPP EPROTONOSUPPORT EAFNOSUPPORT EADDRINUSE
    EADDRNOTAVAIL ENETUNREACH ENOTCONN ECONNREFUSED`).map(
    (name) => -constants.errno[name as keyof typeof constants.errno],
  ),
);

/**
 * The allowed fcntl commands: F_DUPFD to F_SETLKW, F_GETOWN, open file description locks, F_DUPFD_CLOEXEC, pipe sizes
 * and seals.
 */
const ALLOWED_FCNTLS = new Set([0, 1, 2, 3, 4, 5, 6, 7, 9, 36, 37, 38, 1030, 1031, 1032, 1033, 1034]);
/**
 * The allowed ioctl requests: TCGETS, TIOCGPGRP, TIOCGWINSZ, FIONREAD, FIONBIO, FIONCLEX, FIOCLEX, FS_IOC_GETFLAGS and
 * FS_IOC_FIEMAP.
 */
const ALLOWED_IOCTLS = new Set([0x5401, 0x540f, 0x5413, 0x541b, 0x5421, 0x5450, 0x5451, 0x80086601, 0xc020660b]);
const FICLONE = 0x40049409;
/**
 * The allowed prctl options: queries, and the caller's own name, parent-death signal, timer slack, subreaper flag and
 * memory options.
 */
const ALLOWED_PRCTLS = new Set([
  1, 2, 3, 7, 15, 16, 21, 23, 27, 29, 30, 36, 37, 38, 39, 41, 42, 51, 55, 56, 0x41555856, 0x53564d41,
]);
const PR_SET_PTRACER = 0x59616d61;
const CLONE_UNTRACED = 0x800000;
/**
 * The clone flags that end tracing: CLONE_PARENT, and new namespaces, whose paths and PIDs differ from the tracer's.
 */
const UNTRACEABLE_CLONE_FLAGS = 0x7e028080;
const O_PATH = 0o10000000;
const MAP = { SHARED: 1, ANONYMOUS: 0x20 };
const ADDRESS_FAMILY = { UNIX: 1, INET: 2, INET6: 10 };
/** Matches the sockets of the name service caches, which the C library queries for user and host names. */
const NAME_SERVICE_SOCKET = /^(\/var)?\/run\/nscd\/socket$|^\/var\/lib\/sss\/pipes\/nss$/;
const IO_URING = { NO_SQARRAY: 1 << 16, SQES_OFFSET: 0x10000000, SQE_BYTES: 64, OP_NOP: 0, OP_EPOLL_CTL: 29 };

/** Creates a preemption blocker. `subject` is a latin1 path or an address. */
const createBlocker = (reason: BlockerReason, { name }: Syscall, subject?: string): PreemptionBlocker => ({
  reason,
  detail: subject ? `${name} ${toPathBuffer(subject)}` : name,
});

/** Returns the check for a call that is a side effect if it succeeds. */
const forbidCall =
  (...blockerFields: Parameters<typeof createBlocker>): ExitCheck =>
  () =>
    createBlocker(...blockerFields);

const allowCallIf =
  (isAllowed: (call: Syscall, scope: AttemptScope) => boolean): Rule =>
  (call, scope) =>
    isAllowed(call, scope) ? 'allowed' : forbidCall('system-call', call);

const detachBeforeCall = (detach: 'thread' | 'attempt', call: Syscall, subject?: string): CallAction => ({
  detach,
  blocker: createBlocker('system-call', call, subject),
});

function checkOpen(call: Syscall, { files }: AttemptScope, path: PathArgument, flags: number): CallAction {
  if (flags & O_PATH || (flags & fileConstants.O_DIRECTORY && !(flags & O_TMPFILE_BIT))) return 'allowed';
  const before = flags & fileConstants.O_CREAT ? tryStat(readPathArgument(call, path)) : undefined;
  return (fd) => {
    const target = fd < 0 ? '' : files.checkOpenedFile(call.tid, fd, flags, before);
    return target === undefined ? undefined : createBlocker('changed-file', call, target);
  };
}

const checkWrite =
  (fdIndex: number): Rule =>
  (call, { files }) => {
    const link = getDescriptorLink(call.tid, call.getInt(fdIndex));
    const target = readDescriptorTarget(link);
    return files.mayWrite(link, target) ? 'allowed' : forbidCall('changed-file', call, target);
  };

function checkPaths(call: Syscall, { files }: AttemptScope, paths: readonly string[]): CallAction {
  const foreignPath = paths.find((path) => !files.ownsPath(path));
  return foreignPath === undefined ? 'allowed' : forbidCall('changed-file', call, foreignPath);
}

/** Returns the rule for a call that adds or removes directory entries without following a final symbolic link. */
const checkEntries =
  (...paths: PathArgument[]): Rule =>
  (call, scope) =>
    checkPaths(
      call,
      scope,
      paths.map((path) => resolveDirectoryEntry(readPathArgument(call, path))),
    );

/** Returns the rule for a call that changes a file's size or attributes, possibly through a symbolic link. */
const checkAttributes =
  (pathArgument: PathArgument): Rule =>
  (call, scope) =>
    checkPaths(call, scope, listAffectedPaths(readPathArgument(call, pathArgument)));

/**
 * The rule for changing attributes through a descriptor. A file without links is exempt, because it is freed when the
 * attempt closes it.
 */
const checkDescriptorAttributes: Rule = (call, scope) => {
  const link = getDescriptorLink(call.tid, call.getInt(0));
  return statSync(link).nlink === 0 ? 'allowed' : checkPaths(call, scope, [readDescriptorTarget(link)]);
};

/** Returns the file that `path` resolves to, and the symbolic link itself unless it is one of /proc/PID/fd. */
function listAffectedPaths(path: string): string[] {
  const entry = resolveDirectoryEntry(path);
  const file = resolveRealPath(path) ?? entry;
  return entry.startsWith('/proc/') ? [file] : [entry, file];
}

/** Returns the rule for a hard link. The attempt must also own `source`, which a write through the link changes. */
const checkLink =
  (source: PathArgument, destination: PathArgument): Rule =>
  (call, scope) => {
    const sources = listAffectedPaths(readPathArgument(call, source));
    const path = resolveDirectoryEntry(readPathArgument(call, destination));
    const { createdPaths } = scope.files;
    if (PYTHON_SEMAPHORE.test(path) && sources.every((file) => createdPaths.has(file)))
      return () => void createdPaths.add(path);
    return checkPaths(call, scope, [path, ...sources]);
  };

/** The rule for mmap. Any shared mapping of a writable descriptor is a write, since mprotect can make it writable. */
const checkMmap: Rule = (call, scope) => {
  const flags = call.getInt(3);
  if (!(flags & MAP.SHARED) || flags & MAP.ANONYMOUS) return 'allowed';
  const link = getDescriptorLink(call.tid, call.getInt(4));
  if (call.getPointer(5) === IO_URING.SQES_OFFSET && readDescriptorTarget(link) === 'anon_inode:[io_uring]') {
    const [key, byteCount] = [getRingKey(call, 4), call.getPointer(1)];
    return (address) => void scope.submissionQueues.set(key, { address, byteCount });
  }
  return isOpenForWriting(link) ? checkWrite(4)(call, scope) : 'allowed';
};

function getRingKey(call: Syscall, fdIndex: number): string {
  const fd = call.getInt(fdIndex);
  return `${fd} ${statSync(getDescriptorLink(call.tid, fd)).ino}`;
}

/**
 * Allows io_uring_enter only for no-ops and the epoll_ctl calls that libuv batches. Any other operation might complete
 * after the call has returned.
 */
const checkRingEntries: Rule = (call, { submissionQueues }) => {
  const queue = submissionQueues.get(getRingKey(call, 0));
  const entries = queue && readMemory(call.tid, queue.address, queue.byteCount);
  let isAllowed = entries !== undefined && entries.length === queue?.byteCount;
  for (let offset = 0; entries && offset < entries.length; offset += IO_URING.SQE_BYTES)
    isAllowed &&= entries[offset] === IO_URING.OP_NOP || entries[offset] === IO_URING.OP_EPOLL_CTL;
  return isAllowed ? 'allowed' : forbidCall('system-call', call);
};

function formatSocketAddress(tid: number, address: number, byteCount: number): string {
  const bytes = readMemory(tid, address, byteCount);
  const family = bytes.readUInt16LE(0);
  if (family === ADDRESS_FAMILY.UNIX) return bytes.toString('latin1', 2).replace(/^\0/, '@').replace(/\0.*/s, '');
  if (family === ADDRESS_FAMILY.INET) return `${bytes.subarray(4, 8).join('.')}:${bytes.readUInt16BE(2)}`;
  if (family !== ADDRESS_FAMILY.INET6) return '';
  const groups = bytes.toString('hex', 8, 24).replace(/.{4}(?!$)/g, '$&:');
  return `${new URL(`http://[${groups}]`).host}:${bytes.readUInt16BE(2)}`;
}

const checkAddress: Rule = (call) => {
  const address = formatSocketAddress(call.tid, call.getPointer(1), call.getInt(2));
  return call.name === 'connect' && NAME_SERVICE_SOCKET.test(address)
    ? 'allowed'
    : forbidCall('connected', call, address);
};

/** Allows a send only without an `address`, so to the peer that `connect` or `socketpair` has determined. */
const checkDestination = (call: Syscall, address: number, byteCount: number): CallAction =>
  address === 0 ? 'allowed' : forbidCall('connected', call, formatSocketAddress(call.tid, address, byteCount));

const checkSendmsg: Rule = (call) => {
  const header = readMemory(call.tid, call.getPointer(1), 12);
  return checkDestination(call, Number(header.readBigUInt64LE(0)), header.readInt32LE(8));
};

/**
 * Returns the rule for a call that signals the PID at `pidIndex`. PID 0, the caller's process group, is allowed because
 * the attempt leads its own session.
 */
const checkSignal =
  (pidIndex: number): Rule =>
  (call, scope) => {
    const pid = call.getInt(pidIndex);
    const isOwn = pid === 0 || scope.hasThread(Math.abs(pid)) || readStat(pid)?.isAlive === false;
    return isOwn || call.getInt(pidIndex + 1) === 0 ? 'allowed' : forbidCall('connected', call, String(pid));
  };

const isOwnThread = (tid: number, scope: AttemptScope) => tid === 0 || scope.hasThread(tid);

/**
 * Classifies a clone with `flags`. The new thread is traced from its start, but a kill might miss it until its clone
 * event is reported, so even a traceable clone returns an `ExitCheck`.
 */
const checkClone = (call: Syscall, flags: number): CallAction => {
  // LeakSanitizer starts its own tracer with CLONE_UNTRACED.
  if (flags & CLONE_UNTRACED) return detachBeforeCall('attempt', call);
  return flags & UNTRACEABLE_CLONE_FLAGS ? detachBeforeCall('thread', call) : () => undefined;
};

const checkExec =
  (pathArgument: PathArgument): Rule =>
  (call) => {
    const path = readPathArgument(call, pathArgument);
    return isPrivilegedProgram(call.tid, path) ? detachBeforeCall('thread', call, resolveRealPath(path)) : 'allowed';
  };

const readPointedInt = (call: Syscall, pointerIndex: number, offset = 0) =>
  readMemory(call.tid, call.getPointer(pointerIndex) + offset, 4).readInt32LE(0);

/** The rule of each system call. A key lists the names of all calls that share its rule. */
const RULES_BY_NAMES: Record<string, Rule> = {
  [ALWAYS_ALLOWED]: () => 'allowed',

  open: (call, scope) => checkOpen(call, scope, [0], call.getInt(1)),
  creat: (call, scope) =>
    checkOpen(call, scope, [0], fileConstants.O_CREAT | fileConstants.O_WRONLY | fileConstants.O_TRUNC),
  openat: (call, scope) => checkOpen(call, scope, [1, 0], call.getInt(2)),
  openat2: (call, scope) => checkOpen(call, scope, [1, 0], readPointedInt(call, 2)),
  'write writev pwrite64 pwritev pwritev2 ftruncate fallocate sendfile vmsplice': checkWrite(0),
  tee: checkWrite(1),
  'splice copy_file_range': checkWrite(2),
  mmap: checkMmap,
  'mkdir rmdir unlink mknod': checkEntries([0]),
  'mkdirat unlinkat mknodat': checkEntries([1, 0]),
  symlink: checkEntries([1]),
  symlinkat: checkEntries([2, 1]),
  rename: checkEntries([1], [0]),
  'renameat renameat2': checkEntries([3, 2], [1, 0]),
  link: checkLink([0], [1]),
  linkat: checkLink([1, 0], [3, 2]),
  'truncate chmod chown lchown utime utimes setxattr lsetxattr removexattr lremovexattr': checkAttributes([0]),
  'fchmodat fchmodat2 fchownat futimesat utimensat': checkAttributes([1, 0]),
  'fchmod fchown fsetxattr fremovexattr': checkDescriptorAttributes,
  fcntl: allowCallIf((call) => ALLOWED_FCNTLS.has(call.getInt(1))),
  ioctl(call, scope) {
    const request = call.getInt(1) >>> 0;
    if (request === FICLONE) return checkWrite(0)(call, scope);
    if (ALLOWED_IOCTLS.has(request)) return 'allowed';
    return forbidCall('system-call', call, readDescriptorTarget(getDescriptorLink(call.tid, call.getInt(0))));
  },
  // With other flags, such as SQPOLL, the kernel takes entries without a system call, or from another address.
  io_uring_setup: allowCallIf((call) => (readPointedInt(call, 1, 8) & ~IO_URING.NO_SQARRAY) === 0),
  io_uring_enter: checkRingEntries,

  // A socket of another family, such as netlink, can send without an address or a connection.
  socket: allowCallIf((call) => Object.values(ADDRESS_FAMILY).includes(call.getInt(0))),
  // At other levels than SOL_SOCKET, options can join multicast groups or replace firewall rules.
  setsockopt: allowCallIf((call) => call.getInt(1) === 1),
  'connect bind': checkAddress,
  sendto: (call) => checkDestination(call, call.getPointer(4), call.getInt(5)),
  sendmsg: checkSendmsg,

  'kill tkill rt_sigqueueinfo': checkSignal(0),
  'tgkill rt_tgsigqueueinfo': checkSignal(1),
  'sched_setaffinity sched_setparam sched_setscheduler sched_setattr': allowCallIf((call, scope) =>
    isOwnThread(call.getInt(0), scope),
  ),
  prlimit64: allowCallIf((call, scope) => call.getPointer(2) === 0 || isOwnThread(call.getInt(0), scope)),
  // The first argument selects a single process: PRIO_PROCESS or IOPRIO_WHO_PROCESS.
  setpriority: allowCallIf((call, scope) => call.getInt(0) === 0 && isOwnThread(call.getInt(1), scope)),
  ioprio_set: allowCallIf((call, scope) => call.getInt(0) === 1 && isOwnThread(call.getInt(1), scope)),
  'fork vfork': (call) => checkClone(call, 0),
  // The low byte of the clone flags is the exit signal.
  clone: (call) => checkClone(call, call.getInt(0) & ~0xff),
  clone3: (call) => checkClone(call, readPointedInt(call, 0)),
  execve: checkExec([0]),
  execveat: checkExec([1, 0]),
  // A main thread that exits before the others remains as a zombie, which cannot be detached.
  exit: (call) => (readStat(call.tid)?.isThread ? 'allowed' : detachBeforeCall('thread', call)),
  ptrace: (call) => detachBeforeCall('attempt', call),
  prctl(call) {
    if (call.getInt(0) === PR_SET_PTRACER) return detachBeforeCall('attempt', call);
    return ALLOWED_PRCTLS.has(call.getInt(0)) ? 'allowed' : forbidCall('system-call', call);
  },
};

const RULES = new Map(
  Object.entries(RULES_BY_NAMES).flatMap(([names, rule]) => splitNames(names).map((name) => [name, rule] as const)),
);

/** Classifies `call` at its entry. */
export function classifyCall(call: Syscall, scope: AttemptScope): CallAction {
  if (call.name === undefined)
    return { detach: 'thread', blocker: { reason: 'system-call', detail: 'a call of another ABI' } };
  try {
    return RULES.get(call.name)?.(call, scope) ?? forbidCall('system-call', call);
  } catch {
    // Usually a descriptor or address is invalid, so that the call fails.
    return call.name.startsWith('exec') ? detachBeforeCall('thread', call) : forbidCall('system-call', call);
  }
}

/** Returns the side effect of a call that has returned `result`, if any. */
export function findSideEffectInResult(
  name: string | undefined,
  check: ExitCheck,
  result: number,
): PreemptionBlocker | undefined {
  try {
    return CLEAN_FAILURES.has(result) ? undefined : check(result);
  } catch {
    return { reason: 'system-call', detail: name };
  }
}

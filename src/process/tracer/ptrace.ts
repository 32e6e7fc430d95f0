// Bindings for ptrace(2). The kernel accepts a request only from the thread that attached to the tracee.
import { constants } from 'node:os';
import { bindLibcFunction, getBufferAddress } from '../launch/libc.ts';
import { getSyscallName } from './syscall-names.ts';

const ptrace = bindLibcFunction<[number, number, number, number]>('ptrace(int, int, long, long)');
const ptraceWithBuffer = bindLibcFunction<[number, number, number, ArrayBufferView]>('ptrace(int, int, long, void *)');
const wait4 = bindLibcFunction<[number, Int32Array, number, BigInt64Array]>('wait4(int, void *, int, void *)');
const readProcessMemory = bindLibcFunction<[number, BigUint64Array, number, BigUint64Array, number, number]>(
  'process_vm_readv(int, void *, long, void *, long, long)',
);

const REQUEST = {
  POKEUSER: 6,
  CONT: 7,
  DETACH: 17,
  SYSCALL: 24,
  GETEVENTMSG: 0x4201,
  GETSIGINFO: 0x4202,
  SEIZE: 0x4206,
  INTERRUPT: 0x4207,
  LISTEN: 0x4208,
  GETSIGMASK: 0x420a,
  SETSIGMASK: 0x420b,
  GET_SYSCALL_INFO: 0x420e,
  SET_SYSCALL_USER_DISPATCH_CONFIG: 0x4210,
} as const;

/** The ptrace event codes. The unlisted codes report a fork, vfork or clone. */
export const EVENT = { NONE: 0, EXEC: 4, STOP: 128 } as const;
/** The stop signal of a system call's entry or exit: SIGTRAP, with the bit that PTRACE_O_TRACESYSGOOD adds. */
export const SYSCALL_STOP = 0x85;

/** The options of PTRACE_SEIZE: PTRACE_O_TRACESYSGOOD, TRACEFORK, TRACEVFORK, TRACECLONE, TRACEEXEC and EXITKILL. */
const SEIZE_OPTIONS = 0x10001f;
/**
 * The wait4 options __WALL and __WNOTHREAD, which select every tracee of this thread and no child of another thread.
 */
const WAIT_OPTIONS = 0x60000000;
const AUDIT_ARCH = process.arch === 'x64' ? 0xc000003e : 0xc00000b7;
const SYSCALL_INFO_EXIT = 2;

export const seizeProcess = (pid: number): boolean => ptrace(REQUEST.SEIZE, pid, 0, SEIZE_OPTIONS) === 0;
export const interruptThread = (tid: number): void => void ptrace(REQUEST.INTERRUPT, tid, 0, 0);
/** Leaves `tid` in its group-stop, so that SIGCONT continues it as usual. */
export const keepThreadInGroupStop = (tid: number): void => void ptrace(REQUEST.LISTEN, tid, 0, 0);
export const resumeThread = (tid: number): void => void ptrace(REQUEST.CONT, tid, 0, 0);
export const resumeUntilSyscall = (tid: number, signal = 0): void => void ptrace(REQUEST.SYSCALL, tid, 0, signal);
/** Detaches from `tid`. Returns false if the thread was killed meanwhile, in which case its exit is still reported. */
export const detachThread = (tid: number, signal = 0): boolean => ptrace(REQUEST.DETACH, tid, 0, signal) === 0;

/** Whether the wait status `status` reports a stop rather than an exit. */
export const isStopStatus = (status: number): boolean => (status & 0x7f) === 0x7f;

const waitStatus = new Int32Array(1);
/** The struct rusage of the last `waitForTracee`. */
export const rusage = new BigInt64Array(18);

/** Blocks until a tracee stops or exits. `tid` is negative if a signal interrupted the wait. */
export function waitForTracee(): { tid: number; status: number } {
  const tid = wait4(-1, waitStatus, WAIT_OPTIONS, rusage);
  return { tid, status: waitStatus[0] ?? 0 };
}

const word = new BigUint64Array(1);

/** Returns the new thread's ID after a fork or clone, and the former thread ID after an exec. */
export function getEventThreadId(tid: number): number | undefined {
  return ptraceWithBuffer(REQUEST.GETEVENTMSG, tid, 0, word) === 0 ? Number(word[0]) : undefined;
}

export function getSignalMask(tid: number): bigint | undefined {
  return ptraceWithBuffer(REQUEST.GETSIGMASK, tid, word.byteLength, word) === 0 ? word[0] : undefined;
}

export function setSignalMask(tid: number, mask: bigint): void {
  ptraceWithBuffer(REQUEST.SETSIGMASK, tid, word.byteLength, word.fill(mask));
}

/** Makes every call that does not return to `address` raise SIGSYS. An undefined `address` disables the exemption. */
export function setExemptAddress(tid: number, address: number | undefined): boolean {
  // struct ptrace_sud_config: mode, selector, offset and length.
  const config = address === undefined ? new BigUint64Array(4) : BigUint64Array.of(1n, 0n, BigInt(address), 1n);
  return ptraceWithBuffer(REQUEST.SET_SYSCALL_USER_DISPATCH_CONFIG, tid, config.byteLength, config) === 0;
}

const SYS_USER_DISPATCH = 2;
const SIGINFO_OFFSET = { signal: 0, code: 8, callAddress: 16 };

/** If `tid` is stopped for a SIGSYS that `setExemptAddress` caused, returns the return address of the call. */
export function readDispatchedCallAddress(tid: number): number | undefined {
  const siginfo = Buffer.alloc(128);
  ptraceWithBuffer(REQUEST.GETSIGINFO, tid, 0, siginfo);
  const isSigsys = siginfo.readInt32LE(SIGINFO_OFFSET.signal) === constants.signals.SIGSYS;
  if (!isSigsys || siginfo.readInt32LE(SIGINFO_OFFSET.code) !== SYS_USER_DISPATCH) return undefined;
  return Number(siginfo.readBigUInt64LE(SIGINFO_OFFSET.callAddress));
}

const X64_RIP_OFFSET = 128;

export function setInstructionPointer(tid: number, address: number): void {
  ptrace(REQUEST.POKEUSER, tid, X64_RIP_OFFSET, address);
}

/** A system call at its entry. */
export interface Syscall {
  readonly tid: number;
  readonly number: number;
  readonly returnAddress: number;
  /** The call's name, which is undefined for another ABI, such as that of a 32-bit program. */
  readonly name: string | undefined;
  /** Returns an argument of type int. Both getters are valid only until the next stop is read. */
  getInt(index: number): number;
  getPointer(index: number): number;
}

/** The buffer for struct ptrace_syscall_info. */
const info = Buffer.alloc(88);
const INFO_OFFSET = { operation: 0, arch: 4, instructionPointer: 8, number: 24, result: 24, args: 32 };
const getInt = (index: number) => info.readInt32LE(INFO_OFFSET.args + 8 * index);
const getPointer = (index: number) => Number(info.readBigUInt64LE(INFO_OFFSET.args + 8 * index));

/** Returns the call at its entry, its result at its exit, or undefined if `tid` was killed or Linux is before 5.3. */
export function readSyscallStop(tid: number): Syscall | number | undefined {
  if (ptraceWithBuffer(REQUEST.GET_SYSCALL_INFO, tid, info.length, info) <= 0) return undefined;
  if (info[INFO_OFFSET.operation] === SYSCALL_INFO_EXIT) return Number(info.readBigInt64LE(INFO_OFFSET.result));
  const isNativeAbi = info.readUInt32LE(INFO_OFFSET.arch) === AUDIT_ARCH;
  const number = info.readUInt32LE(INFO_OFFSET.number);
  const returnAddress = Number(info.readBigUInt64LE(INFO_OFFSET.instructionPointer));
  return { tid, number, returnAddress, name: isNativeAbi ? getSyscallName(number) : undefined, getInt, getPointer };
}

const memory = Buffer.alloc(1 << 16);
const localVector = BigUint64Array.of(getBufferAddress(memory), BigInt(memory.length));
const remoteVector = new BigUint64Array(2);

/** Reads up to `byteCount` bytes, and stops at an unmapped page. The result is valid until the next call. */
export function readMemory(tid: number, address: number, byteCount: number): Buffer {
  remoteVector.set([BigInt(address), BigInt(byteCount)]);
  const readCount = readProcessMemory(tid, localVector, 1, remoteVector, 1, 0);
  if (readCount < 0) throw new Error(`cannot read address ${address} of thread ${tid}`);
  return memory.subarray(0, readCount);
}

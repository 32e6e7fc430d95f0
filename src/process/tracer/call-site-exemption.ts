// A loop that repeats one allowed call, such as `read` or `times`, would soon exceed the tracing budget. Syscall user
// dispatch (Linux 6.4) lets a thread make calls from that one instruction without stopping, and turns a call from any
// other address into a SIGSYS before the call has begun. The tracer discards that signal, and traces the call as usual.
// Unlike a seccomp filter, syscall user dispatch needs no privilege and can be turned off again.
import { tryCall } from '../../util/try-call.ts';
import { getSignalBit, readProcFile } from '../linux/procfs.ts';
import * as ptrace from './ptrace.ts';
import { splitNames } from './syscall-names.ts';

/** The calls that are allowed with any arguments, and that do not fail if the tracer interrupts them. */
const EXEMPTABLE_CALLS = new Set(
  splitNames('read pread64 lseek times getrusage clock_gettime gettimeofday time sched_yield getpid getppid gettid'),
);
/** The minimum number of repeated calls. With fewer, starting and ending an exemption costs more than it saves. */
const MIN_REPEAT_COUNT = 16;
/** Matches a code mapping of the C library. The code of other mappings may be generated or unloaded at run time. */
const LIBC_MAPPING = /^(\w+)-(\w+) r-xp .*(?:\/libc(?:-[\d.]+)?\.so[.\d]*|\/ld-musl-\S+|\[vdso\])$/gm;
/** The distance on each side of a call site that is searched for jumps. No function of the C library is as long. */
const JUMP_SEARCH_BYTES = 30_000;
const SYSCALL_INSTRUCTION_BYTES = 2;

/** Lets a single-threaded process repeat a call without ptrace stops. */
export class CallSiteExemption {
  /**
   * Whether the exemption is active. While it is, the thread does not stop at system calls and must not be detached.
   */
  isActive = false;
  readonly #tid: number;
  readonly #isFixedByAddress = new Map<number, boolean>();
  #lastCall: ptrace.Syscall | undefined;
  #repeatCount = 0;

  constructor(tid: number) {
    this.#tid = tid;
  }

  recordCall(call: ptrace.Syscall): void {
    this.#repeatCount = call.returnAddress === this.#lastCall?.returnAddress ? this.#repeatCount + 1 : 0;
    this.#lastCall = call;
  }

  /** Starts the exemption if possible, and returns whether it did. Call this at the exit of the last recorded call. */
  tryActivate(): boolean {
    const call = this.#lastCall;
    if (this.#repeatCount !== MIN_REPEAT_COUNT || !call?.name || !EXEMPTABLE_CALLS.has(call.name)) return false;
    const { returnAddress } = call;
    this.isActive =
      this.#isFixedByAddress.getOrInsertComputed(returnAddress, () => tryCall(() => isFixedCallSite(call)) ?? false) &&
      isSigsysUnused(readProcFile(this.#tid, 'status') ?? '') &&
      ptrace.setExemptAddress(this.#tid, returnAddress);
    return this.isActive;
  }

  /** Ends the exemption at any stop while `isActive`. Returns true if the stop is for the exemption's own SIGSYS. */
  deactivate(): boolean {
    ptrace.setExemptAddress(this.#tid, undefined);
    const returnAddress = ptrace.readDispatchedCallAddress(this.#tid);
    if (returnAddress !== undefined) ptrace.setInstructionPointer(this.#tid, returnAddress - SYSCALL_INSTRUCTION_BYTES);
    // An interrupt or a group-stop is reported before a pending SIGSYS, which would kill the thread after a detach.
    this.isActive = returnAddress === undefined && mayHaveSigsys(readProcFile(this.#tid, 'status') ?? '', 'SigPnd');
    this.#lastCall = undefined;
    return returnAddress !== undefined;
  }
}

/**
 * Whether the process with the /proc/PID/status text `status` cannot notice a discarded SIGSYS. To raise that signal,
 * the kernel would unblock it, reset an ignored disposition, or merge it with a SIGSYS that was sent to a handler.
 * A second thread could change the disposition during the exemption.
 */
const isSigsysUnused = (status: string): boolean =>
  /^Threads:\s*1$/m.test(status) && !['SigBlk', 'SigIgn', 'SigCgt'].some((name) => mayHaveSigsys(status, name));

/** Returns true if the mask `maskName` in `status` has SIGSYS, or is missing because the file was unreadable. */
function mayHaveSigsys(status: string, maskName: string): boolean {
  const mask = new RegExp(`^${maskName}:\\s*(\\w+)`, 'm').exec(status)?.[1];
  return mask === undefined || (BigInt(`0x${mask}`) & getSignalBit('SIGSYS')) !== 0n;
}

/** Whether the x64 instruction that made `call` can make no other system call, unlike that of `syscall(2)`. */
function isFixedCallSite({ tid, number, returnAddress }: ptrace.Syscall): boolean {
  const mapping = (readProcFile(tid, 'maps') ?? '')
    .matchAll(LIBC_MAPPING)
    .map(([, start, end]) => ({ start: Number(`0x${start}`), end: Number(`0x${end}`) }))
    .find(({ start, end }) => start < returnAddress && returnAddress < end);
  if (process.arch !== 'x64' || !mapping) return false;
  const startAddress = Math.max(mapping.start, returnAddress - JUMP_SEARCH_BYTES);
  const code = ptrace.readMemory(tid, startAddress, Math.min(mapping.end - startAddress, 2 * JUMP_SEARCH_BYTES));
  const syscallOffset = returnAddress - SYSCALL_INSTRUCTION_BYTES - startAddress;
  // `xor eax, eax` or `mov eax, NUMBER`. A REX prefix (0x40 to 0x4f) could select another register.
  const load = number === 0 ? '31c0' : `b8${Buffer.from(Int32Array.of(number).buffer).toString('hex')}`;
  const isLoaded = new RegExp(`[^4].${load}$`).test(code.toString('hex', syscallOffset - 6, syscallOffset));
  return isLoaded && !mayJumpTo(code, syscallOffset);
}

/** Whether `code` may jump to `targetOffset`. Instructions are not decoded, so false positives are possible. */
function mayJumpTo(code: Buffer, targetOffset: number): boolean {
  for (let offset = 0; offset + 5 <= code.length; offset++) {
    const opcode = code.readUInt8(offset);
    const isShortJump = opcode >> 4 === 0x7 || opcode >> 4 === 0xe;
    if (isShortJump && offset + 2 + code.readInt8(offset + 1) === targetOffset) return true;
    if (offset + 5 + code.readInt32LE(offset + 1) === targetOffset) return true;
  }
  return false;
}

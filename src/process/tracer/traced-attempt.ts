import { constants } from 'node:os';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import { getSignalBit, hasSignalHandler } from '../linux/procfs.ts';
import { signalProcess } from '../signals.ts';
import { type AttemptScope, classifyCall, type ExitCheck, findSideEffectInResult } from './allowlist.ts';
import { CallSiteExemption } from './call-site-exemption.ts';
import { FileScope } from './file-scope.ts';
import { ProofFile } from './proof-file.ts';
import { type AttachCommand, KillLock, type TracerEvent } from './protocol.ts';
import * as ptrace from './ptrace.ts';
import { splitNames } from './syscall-names.ts';
import { type ThreadSample, TracingBudget } from './tracing-budget.ts';

const FORK_CALLS = new Set(['fork', 'vfork', 'clone', 'clone3']);
/**
 * The calls that the kernel restarts transparently when a detach interrupts them. In contrast, `epoll_wait` would fail
 * with EINTR and a blocked `write` would be short.
 */
const RESTARTED_CALLS = new Set([
  ...FORK_CALLS,
  ...splitNames(`
    read readv futex wait4 waitid nanosleep clock_nanosleep restart_syscall poll ppoll select pselect6 pause
    rt_sigsuspend execve execveat ptrace prctl exit`),
]);
/** The calls during which SIGCHLD is blocked, because even an ignored signal interrupts a traced thread. */
const INTERRUPTIBLE_CALLS = new Set(splitNames('write writev sendto sendmsg epoll_wait epoll_pwait rt_sigtimedwait'));
const { SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU } = constants.signals;
const STOP_SIGNALS = new Set([SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU]);
const CORE_DUMPED = 0x80;

interface Tracee extends ThreadSample {
  exemption: CallSiteExemption;
  /** The name of the system call that the thread is executing. */
  callName?: string;
  /** The check of the current system call's result. While the check is set, the call is counted in the kill lock. */
  exitCheck?: ExitCheck;
  /** Why the thread is left stopped. A `barrier` lasts until all other threads are detached. */
  waitsFor?: 'kill-lock' | 'barrier' | 'sigcont';
  hasForked?: boolean;
  /** The signal mask to restore when the call returns. */
  signalMask?: bigint;
}

/** The threads of one attempt, from its first instruction until they have all exited or been detached. */
export class TracedAttempt implements AttemptScope {
  readonly files: FileScope;
  readonly submissionQueues: AttemptScope['submissionQueues'] = new Map();
  readonly #pid: number;
  readonly #tracees = new Map<number, Tracee>();
  readonly #lock: KillLock;
  readonly #proof: ProofFile;
  readonly #postEvent: (event: TracerEvent) => void;
  readonly #budget: TracingBudget;
  #phase: 'tracing' | 'detaching' | 'killing' = 'tracing';
  #isBlocked = false;
  #inFlightCount = 0;

  constructor(pid: number, command: AttachCommand, postEvent: (event: TracerEvent) => void) {
    this.#pid = pid;
    this.#postEvent = postEvent;
    this.files = new FileScope(command);
    this.#lock = new KillLock(command.lockBuffer);
    this.#budget = new TracingBudget(command.budgetSeconds);
    this.#proof = new ProofFile(command.proofPath);
  }

  get isClosed(): boolean {
    return this.#tracees.size === 0;
  }

  /** Whether a new thread may appear before the event that names it. */
  get isForking(): boolean {
    return this.#tracees.values().some(({ callName = '', exitCheck }) => exitCheck && FORK_CALLS.has(callName));
  }

  hasThread(tid: number): boolean {
    return this.#tracees.has(tid);
  }

  /** Starts to trace the leader. The leader then executes no instruction untraced. */
  attach(): void {
    const leader = this.#addTracee(this.#pid);
    if (ptrace.seizeProcess(leader.tid)) {
      ptrace.interruptThread(leader.tid);
      return;
    }
    this.#recordBlocker({ reason: 'cannot-look', detail: 'ptrace was denied' });
    this.#removeTracee(leader);
  }

  /** Handles a wait status of `tid`. Returns the ID of the thread that it has created, if any. */
  handleStatus(tid: number, status: number): number | undefined {
    const tracee = this.#tracees.get(tid);
    if (!tracee) return undefined;
    const [signal, event] = [(status >> 8) & 0xff, status >> 16];
    tracee.waitsFor = undefined;
    this.#budget.recordStop(tracee);
    if (!ptrace.isStopStatus(status)) this.#handleExit(tracee, status);
    else if (tracee.exemption.isActive && tracee.exemption.deactivate()) this.#releaseThread(tracee);
    else if (signal === ptrace.SYSCALL_STOP) this.#handleSyscallStop(tracee);
    else if (event === ptrace.EVENT.NONE) this.#releaseThread(tracee, signal);
    else if (event === ptrace.EVENT.EXEC) this.#handleExec(tracee);
    else if (event === ptrace.EVENT.STOP) this.#handleEventStop(tracee, signal);
    else return this.#handleFork(tracee);
    return undefined;
  }

  /** Resumes the system calls that began while the kill lock was held. */
  resume(): void {
    for (const tracee of [...this.#tracees.values()]) {
      if (tracee.waitsFor !== 'kill-lock') continue;
      tracee.waitsFor = undefined;
      this.#handleSyscallStop(tracee);
    }
  }

  /** Kills every tracee, including those that have left the attempt's session and cleared their environment. */
  kill(): void {
    this.#phase = 'killing';
    for (const tid of this.#tracees.keys()) signalProcess(tid, 'SIGKILL');
  }

  /** Detaches each thread at its next stop. */
  detach(isForced: boolean): void {
    if (this.#phase === 'killing') return;
    this.#phase = 'detaching';
    this.resume();
    for (const { tid, callName = '', waitsFor, exemption } of this.#tracees.values())
      if (isForced || exemption.isActive || waitsFor === 'sigcont' || RESTARTED_CALLS.has(callName))
        ptrace.interruptThread(tid);
  }

  #addTracee(tid: number): Tracee {
    const tracee = { tid, exemption: new CallSiteExemption(tid) };
    this.#tracees.set(tid, tracee);
    return tracee;
  }

  #handleSyscallStop(tracee: Tracee): void {
    const stop = ptrace.readSyscallStop(tracee.tid);
    if (stop === undefined || this.#phase === 'killing') return;
    if (typeof stop === 'number') this.#handleCallExit(tracee, stop);
    else if (this.#phase === 'tracing') this.#handleCallEntry(tracee, stop);
    else this.#detachAtEntry(tracee, stop);
  }

  #handleCallEntry(tracee: Tracee, call: ptrace.Syscall): void {
    if (this.#lock.isLocked) {
      tracee.waitsFor = 'kill-lock';
      return;
    }
    const isOverBudget = this.#budget.isExceeded;
    const action = classifyCall(call, this);
    if ((action !== 'allowed' || isOverBudget) && !this.#beginCall()) {
      tracee.waitsFor = 'kill-lock';
    } else if (typeof action === 'object') {
      this.#recordBlocker(action.blocker);
      tracee.waitsFor = 'barrier';
      this.detach(action.detach === 'attempt');
      if (action.detach === 'thread') this.#releaseThread(tracee);
      else this.#releaseBarrier();
    } else if (isOverBudget) {
      this.#recordBlocker({ reason: 'cannot-look', detail: 'its system calls exceeded the tracing budget' });
      this.detach(false);
      this.#detachAtEntry(tracee, call);
    } else {
      if (action !== 'allowed') tracee.exitCheck = action;
      if (isTimerCall(call)) this.#postEvent({ type: 'timer-set', pid: this.#pid });
      this.#enterCall(tracee, call);
    }
  }

  #enterCall(tracee: Tracee, call: ptrace.Syscall): void {
    const { tid } = tracee;
    tracee.callName = call.name;
    tracee.exemption.recordCall(call);
    if (tracee.hasForked && isDisturbedBySigchld(call)) {
      tracee.signalMask = ptrace.getSignalMask(tid);
      if (tracee.signalMask !== undefined) ptrace.setSignalMask(tid, tracee.signalMask | getSignalBit('SIGCHLD'));
    }
    ptrace.resumeUntilSyscall(tid);
  }

  #detachAtEntry(tracee: Tracee, call: ptrace.Syscall): void {
    this.#recordBlocker({ reason: 'cannot-look' });
    if (call.name === undefined || RESTARTED_CALLS.has(call.name)) this.#releaseThread(tracee);
    else this.#enterCall(tracee, call);
  }

  #handleCallExit(tracee: Tracee, result: number): void {
    const { tid, callName, exitCheck, signalMask } = tracee;
    if (signalMask !== undefined) ptrace.setSignalMask(tid, signalMask);
    tracee.signalMask = undefined;
    tracee.callName = undefined;
    this.#endCall(tracee, exitCheck && findSideEffectInResult(callName, exitCheck, result));
    if (this.#phase === 'tracing' && tracee.exemption.tryActivate()) ptrace.resumeThread(tid);
    else this.#releaseThread(tracee);
  }

  #handleFork(parent: Tracee): number | undefined {
    const tid = ptrace.getEventThreadId(parent.tid);
    if (tid === undefined) return undefined;
    this.#addTracee(tid);
    parent.hasForked = true;
    if (this.#phase === 'killing') signalProcess(tid, 'SIGKILL');
    this.#endCall(parent);
    this.#releaseThread(parent);
    return tid;
  }

  /**
   * Handles an exec. If a thread other than the main thread called execve, that thread has replaced the main thread and
   * taken its ID.
   */
  #handleExec(tracee: Tracee): void {
    const formerThread = this.#tracees.get(ptrace.getEventThreadId(tracee.tid) ?? 0);
    if (formerThread && formerThread !== tracee) {
      this.#abandonCall(tracee);
      tracee.signalMask = undefined;
      this.#removeTracee(formerThread);
    }
    tracee.exemption = new CallSiteExemption(tracee.tid);
    this.#releaseThread(tracee);
  }

  #handleEventStop(tracee: Tracee, signal: number): void {
    if (this.#phase === 'tracing' && STOP_SIGNALS.has(signal)) {
      tracee.waitsFor = 'sigcont';
      ptrace.keepThreadInGroupStop(tracee.tid);
    } else {
      this.#releaseThread(tracee);
    }
  }

  #handleExit(tracee: Tracee, status: number): void {
    this.#abandonCall(tracee);
    if (status & CORE_DUMPED) this.#recordBlocker({ reason: 'changed-file', detail: 'a core dump' });
    this.#removeTracee(tracee, { status, rusage: ptrace.rusage });
  }

  /** Resumes or detaches a stopped thread, and delivers `signal` to it. */
  #releaseThread(tracee: Tracee, signal = 0): void {
    if (this.#phase === 'killing') return;
    if (this.#phase === 'tracing' || tracee.exemption.isActive) {
      ptrace.resumeUntilSyscall(tracee.tid, signal);
      return;
    }
    this.#recordBlocker({ reason: 'cannot-look' });
    if (ptrace.detachThread(tracee.tid, signal)) this.#removeTracee(tracee);
  }

  #removeTracee({ tid }: Tracee, exit?: { status: number; rusage: BigInt64Array }): void {
    if (!this.#tracees.delete(tid)) return;
    if (tid === this.#pid) this.#postEvent({ type: 'leader-released', pid: tid, exit });
    if (this.isClosed) this.#reportClosed();
    else if (this.#phase === 'detaching') this.#releaseBarrier();
  }

  /**
   * Releases the threads at the barrier. The parent of a vfork is not awaited, since it cannot stop before its child's
   * exec.
   */
  #releaseBarrier(): void {
    const tracees = [...this.#tracees.values()];
    if (!tracees.every(({ waitsFor, callName = '' }) => waitsFor === 'barrier' || FORK_CALLS.has(callName))) return;
    const waiting = tracees.filter(({ waitsFor }) => waitsFor === 'barrier');
    for (const tracee of waiting) tracee.waitsFor = undefined;
    for (const tracee of waiting) this.#releaseThread(tracee);
  }

  #reportClosed(): void {
    this.#proof.remove();
    const { hasOpenedRedirect, createdPaths } = this.files;
    this.#postEvent({ type: 'closed', pid: this.#pid, hasOpenedRedirect, createdPaths: [...createdPaths] });
  }

  /** Counts a system call in the kill lock. Returns false if the supervisor holds that lock. */
  #beginCall(): boolean {
    const mayBegin = this.#lock.beginCall();
    if (!mayBegin) this.#lock.endCall();
    else if (this.#inFlightCount++ === 0) this.#proof.write(false);
    return mayBegin;
  }

  #endCall(tracee: Tracee, sideEffect?: PreemptionBlocker): void {
    if (!tracee.exitCheck) return;
    tracee.exitCheck = undefined;
    if (sideEffect) {
      this.#recordBlocker(sideEffect);
      if (this.#phase === 'tracing') this.detach(false);
      return;
    }
    this.#lock.endCall();
    if (--this.#inFlightCount === 0) this.#proof.write(!this.files.hasOpenedRedirect);
  }

  /** Handles a thread that died during a system call, whose result is therefore unknown. */
  #abandonCall(tracee: Tracee): void {
    this.#endCall(tracee, { reason: 'system-call', detail: tracee.callName });
  }

  /** Records `blocker`, which permanently invalidates the proof. Only the first blocker is reported. */
  #recordBlocker(blocker: PreemptionBlocker): void {
    if (this.#isBlocked) return;
    this.#isBlocked = true;
    this.#proof.remove();
    this.#lock.beginCall();
    this.#postEvent({ type: 'blocked', pid: this.#pid, blocker });
  }
}

const ITIMER_REAL = 0;

const isTimerCall = (call: ptrace.Syscall): boolean =>
  call.name === 'alarm' ? call.getInt(0) > 0 : call.name === 'setitimer' && call.getInt(0) === ITIMER_REAL;

/** Whether SIGCHLD would interrupt `call` only because of tracing. */
function isDisturbedBySigchld(call: ptrace.Syscall): boolean {
  const hasOwnMask = call.name === 'epoll_pwait' && call.getPointer(4) !== 0;
  if (hasOwnMask || !INTERRUPTIBLE_CALLS.has(call.name ?? '')) return false;
  return !hasSignalHandler(call.tid, 'SIGCHLD');
}

// The message types and the kill lock that the supervisor's thread and a tracer thread share.
import type { MessagePort } from 'node:worker_threads';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import type { FileScopeOptions } from './file-scope.ts';

export interface TracerData {
  readonly port: MessagePort;
  /**
   * The PID of an idle traced process. A signal to that process interrupts the tracer's wait, to announce a command.
   */
  readonly wakeupPid: number;
}

/** A command to the tracer thread for the attempt whose leader is `pid`. */
export type TracerCommand = { readonly pid: number } & (
  | AttachCommand
  /** The kill lock has been released. */
  | { readonly type: 'resume' }
  | { readonly type: 'kill' }
  /** Unless `isForced`, a thread that an interruption would disturb is detached only when its call has returned. */
  | { readonly type: 'detach'; readonly isForced: boolean }
);

export interface AttachCommand extends FileScopeOptions {
  readonly type: 'attach';
  /** The write end of the pipe on which the leader waits. The tracer closes it. */
  readonly gate: number;
  readonly lockBuffer: SharedArrayBuffer;
  readonly proofPath: string;
  /** The delay that tracing may cause, in addition to a fraction of the attempt's runtime. */
  readonly budgetSeconds: number;
}

export type TracerEvent = { readonly pid: number } & (
  | { readonly type: 'blocked'; readonly blocker: PreemptionBlocker }
  /** The attempt has called alarm or setitimer, which /proc does not show. */
  | { readonly type: 'timer-set' }
  /** The leader is no longer traced. If it has exited, the tracer has reaped it. */
  | { readonly type: 'leader-released'; readonly exit?: { readonly status: number; readonly rusage: BigInt64Array } }
  /** No thread of the attempt is traced any more. The paths are latin1 strings. */
  | { readonly type: 'closed'; readonly hasOpenedRedirect: boolean; readonly createdPaths: readonly string[] }
);

const LOCKED = 1;
const ONE_CALL = 2;

/**
 * Makes a kill and a possible side effect mutually exclusive. One atomic word holds the lock bit and the number of
 * calls that have not been found free of side effects, so the supervisor decides without waiting for the tracer.
 */
export class KillLock {
  readonly buffer: SharedArrayBuffer;
  readonly #word: Int32Array;

  constructor(buffer = new SharedArrayBuffer(4)) {
    this.buffer = buffer;
    this.#word = new Int32Array(buffer);
  }

  /** Whether the lock is held. If so, the tracer lets no system call begin, except under a `CallSiteExemption`. */
  get isLocked(): boolean {
    return (Atomics.load(this.#word, 0) & LOCKED) !== 0;
  }

  /** Sets the lock bit. Returns whether a kill is safe: no call is in flight, and none has had a side effect. */
  lock(): boolean {
    return Atomics.or(this.#word, 0, LOCKED) < ONE_CALL;
  }

  unlock(): void {
    Atomics.and(this.#word, 0, ~LOCKED);
  }

  /** Counts a call, and returns whether it may begin. Call `endCall` if it may not, or if it had no side effect. */
  beginCall(): boolean {
    return (Atomics.add(this.#word, 0, ONE_CALL) & LOCKED) === 0;
  }

  endCall(): void {
    Atomics.sub(this.#word, 0, ONE_CALL);
  }
}

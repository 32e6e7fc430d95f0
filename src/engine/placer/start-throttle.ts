import type { ThrottleReason } from '../../model/claims.ts';
import type { SchedulingContext } from '../scheduling-context.ts';
import type { AttemptState, JobState } from '../states.ts';
import type { SuspendedMemory } from './suspended-memory.ts';

/** The interval at which free memory and load are polled while jobs wait, since changes raise no notification. */
const POLL_SECONDS = 0.5;

/** Blocks new attempts whose claims are free, to protect memory or to enforce `--delay` and `--load`. */
export class StartThrottle {
  /** Why the latest plan started no further job. */
  reason: ThrottleReason | undefined;
  /** The estimated bytes of each live attempt without a memory claim, and their sum per node. */
  readonly #expectedBytes = new Map<AttemptState, number>();
  readonly #expectedBytesByNode: number[] = [];
  #lastStartTime = -Infinity;
  /** Whether `--delay` had not yet elapsed since `#lastStartTime` at the latest check or start. */
  #isDelayPending = false;
  /** The jobs that the current plan starts. */
  #admitted: { readonly node: number; readonly bytes: number }[] = [];
  readonly #context: SchedulingContext;
  readonly #suspendedMemory: SuspendedMemory;

  constructor(context: SchedulingContext, suspendedMemory: SuspendedMemory) {
    this.#context = context;
    this.#suspendedMemory = suspendedMemory;
  }

  /** The next time at which a plan may change without any job arriving or ending. */
  get nextDueTime(): number {
    const { reason } = this;
    if (reason === undefined) return Infinity;
    const { now, settings } = this.#context;
    if (reason === 'delay') return this.#isDelayPending ? this.#lastStartTime + (settings.delay ?? 0) : Infinity;
    if (reason === 'low-memory' || reason === 'load') return now + POLL_SECONDS;
    return reason === 'suspended-memory' && !this.#suspendedMemory.isOverLimit() ? now : Infinity;
  }

  beginPlan(): void {
    this.reason = undefined;
    this.#admitted = [];
  }

  /**
   * Returns whether the job may start on `node`. After one rejection the plan admits no other job, or small jobs would
   * starve a large one. A job that would run alone is never blocked for memory, so the queue always makes progress.
   */
  tryAdmit(state: JobState, node: number, isAlone: boolean): boolean {
    const { settings, runner } = this.#context;
    const { delay, maxLoad, memfree } = settings;
    const bytes = this.#hasMemoryLimit(node) ? this.#estimateMemory(state) : 0;
    if (delay) this.#isDelayPending = runner.now() < this.#lastStartTime + delay;

    if (delay && (this.#isDelayPending || this.#admitted.length > 0)) this.reason = 'delay';
    else if (maxLoad && runner.isOverloaded?.(maxLoad, this.#admitted.length)) this.reason = 'load';
    else if (!isAlone && runner.isLowOnMemory?.(memfree)) this.reason = 'low-memory';
    else if (!isAlone && this.#suspendedMemory.isOverLimit()) this.reason = 'suspended-memory';
    else if (!isAlone && !this.isExpectedToFit(state, node, bytes)) this.reason = 'expected-memory';
    else if (bytes > 0 || delay || maxLoad) this.#admitted.push({ node, bytes });
    return this.reason === undefined;
  }

  /** Whether the job's estimated `bytes`, plus the estimates of the other jobs on `node`, fit the unclaimed memory. */
  isExpectedToFit(state: JobState, node: number, bytes?: number): boolean {
    if (!this.#hasMemoryLimit(node)) return true;
    let totalBytes = (bytes ?? this.#estimateMemory(state)) + (this.#expectedBytesByNode[node] ?? 0);
    for (const admitted of this.#admitted) if (admitted.node === node) totalBytes += admitted.bytes;
    const { available } = this.#context.pool.getNode(node).memory;
    return totalBytes === 0 || totalBytes + (state.job.claims?.memory ?? 0) <= available;
  }

  recordStart(attempt: AttemptState): void {
    const context = this.#context;
    if (context.settings.delay) {
      this.#lastStartTime = context.now;
      this.#isDelayPending = true;
    }
    if (context.policy.predictMemory && this.#hasMemoryLimit(attempt.node))
      this.#setExpectedBytes(attempt, this.#estimateMemory(attempt.owner));
  }

  recordEnd(attempt: AttemptState): void {
    if (this.#expectedBytes.size === 0) return;
    this.#setExpectedBytes(attempt, 0);
    this.#expectedBytes.delete(attempt);
  }

  /**
   * Recomputes the memory estimates, since a measurement of one job changes the estimates of similar jobs, including
   * suspended jobs.
   */
  refreshEstimates(): void {
    for (const attempt of this.#expectedBytes.keys()) {
      const isEstimated = this.#context.policy.predictMemory && !attempt.job.claims?.memory;
      const measuredBytes = isEstimated ? this.#context.getMemoryUsage(attempt) : 0;
      this.#setExpectedBytes(attempt, Math.max(this.#estimateMemory(attempt.owner), measuredBytes));
    }
  }

  #hasMemoryLimit(node: number): boolean {
    return this.#context.pool.getNode(node).memory.size < Infinity;
  }

  /** Returns the predicted memory in whole bytes, which sum without rounding error; 0 if the job claims memory. */
  #estimateMemory(state: JobState): number {
    return state.job.claims?.memory ? 0 : Math.ceil(this.#context.policy.predictMemory?.(state) || 0);
  }

  #setExpectedBytes(attempt: AttemptState, bytes: number): void {
    const change = bytes - (this.#expectedBytes.get(attempt) ?? 0);
    this.#expectedBytesByNode[attempt.node] = (this.#expectedBytesByNode[attempt.node] ?? 0) + change;
    this.#expectedBytes.set(attempt, bytes);
  }
}

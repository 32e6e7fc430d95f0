import type { Attempt, EndReason, PreemptionBlocker, PreemptionMethod } from '../model/attempt.ts';
import { PriorityQueue } from '../util/priority-queue.ts';
import type { Placer } from './placer/placer.ts';
import type { SchedulingContext } from './scheduling-context.ts';
import { AttemptState, type JobState } from './states.ts';

/** An attempt that is still alive after its supervisor exited. Without a `sliceStart`, the attempt is suspended. */
export type SurvivingAttempt = Pick<Attempt, 'started' | 'ran' | 'cores' | 'sliceStart'> &
  Partial<Pick<Attempt, 'node' | 'units'>>;

/** Starts, suspends, resumes and stops attempts, and updates the runner, pool, placer and deadlines to match. */
export class AttemptManager {
  liveCount = 0;
  /** The running attempts, keyed by the time at which their budget or timeout expires. */
  readonly deadlines = new PriorityQueue<AttemptState>();
  /** The attempts that are being killed or terminated, whose resources will be free shortly. */
  readonly terminating = new Set<AttemptState>();
  readonly #context: SchedulingContext;
  readonly #placer: Placer;

  constructor(context: SchedulingContext, placer: Placer) {
    this.#context = context;
    this.#placer = placer;
  }

  startAttempt(state: JobState, node: number): AttemptState {
    const context = this.#context;
    const budget = context.getBudget(state);
    state.attempts++;
    const attempt = this.#createAttempt(state, node, context.now);
    attempt.budget = budget;
    // A job that the user moved to the front was not chosen by the policy.
    if (state.frontRank === 0) attempt.startReason = context.policy.getStartReason?.(state);
    attempt.isTraced = context.needsTracing(attempt);
    context.pool.grantClaims(attempt);
    context.emit({ type: 'attempt-started', attempt });
    const beginTime = context.runner.start(attempt);
    if (beginTime !== undefined) this.#openSlice(attempt, beginTime);
    this.#placer.throttle.recordStart(attempt);
    return attempt;
  }

  recordBegin(attempt: AttemptState, time: number, node: string | undefined): void {
    attempt.started = time;
    this.#context.emit({ type: 'attempt-began', attempt, node });
    this.#openSlice(attempt, time);
  }

  adoptAttempt(state: JobState, { cores, started, ran, sliceStart, units, node = 0 }: SurvivingAttempt): AttemptState {
    const { pool } = this.#context;
    const attempt = this.#createAttempt(state, pool.findNodeByCore(cores[0]) ?? node, started);
    Object.assign(attempt, {
      cores,
      units,
      ran,
      sliceStart,
      phase: sliceStart === undefined ? 'suspended' : 'running',
    });
    state.phase = 'ready';
    state.elapsed = ran;
    pool.adoptAllocation(attempt);
    if (sliceStart === undefined) pool.releaseCores(attempt);
    this.#updateDeadline(attempt);
    this.#placer.waiting.addIfEligible(state);
    return attempt;
  }

  /** Gives the attempt the budget that the policy grants its job now. */
  renewBudget(attempt: AttemptState): void {
    const context = this.#context;
    const previousBudget = attempt.budget;
    attempt.budget = context.getBudget(attempt.owner);
    this.#updateDeadline(attempt);
    if (attempt.budget !== previousBudget) context.emit({ type: 'budget-extended', attempt });
    // Tracing continues during an inspection, because the inspection result is valid only for a traced attempt.
    if (!attempt.isTraced || attempt.inspection || context.needsTracing(attempt)) return;
    attempt.isTraced = false;
    context.runner.stopTracing?.(attempt);
  }

  /** Checks whether preemption by `method` is safe. Calls the runner only if no result is known yet. */
  inspectAttempt(attempt: AttemptState, method: PreemptionMethod): 'safe' | 'pending' | 'blocked' {
    const context = this.#context;
    if (method === 'kill' && context.canKillWithoutInspection(attempt.job)) return 'safe';
    if (attempt.inspection?.method !== method) this.thawAttempt(attempt);
    if (attempt.inspection) return attempt.inspection.result;
    const result = context.runner.inspect?.(attempt, method, context.suspensionConstraints);
    if (result === undefined) return 'safe';
    if (typeof result === 'object') {
      this.markNonPreemptible(attempt, method, result);
      return 'blocked';
    }
    attempt.inspection = { method, result };
    return result;
  }

  markNonPreemptible(attempt: AttemptState, from: PreemptionMethod, blocker: PreemptionBlocker): void {
    const flag = from === 'kill' ? 'isKillBlocked' : 'isSuspensionBlocked';
    attempt.inspection = undefined;
    if (from === 'kill') this.#context.recordNonPreemptible(attempt);
    if (!attempt[flag]) this.#context.emit({ type: 'preemption-blocked', attempt, from, blocker });
    attempt[flag] = true;
  }

  /** Resumes an attempt that an inspection left frozen, but that is not preempted after all. */
  thawAttempt(attempt: AttemptState): void {
    if (attempt.inspection?.result !== 'safe') return;
    attempt.inspection = undefined;
    if (attempt.phase === 'running') this.#context.runner.resume(attempt);
  }

  suspendAttempt(attempt: AttemptState, now: number, phase: 'suspended' | 'paused'): void {
    const context = this.#context;
    const wasRunning = attempt.phase === 'running';
    if (wasRunning) context.runner.suspend(attempt);
    this.#closeSlice(attempt, now);
    attempt.inspection = undefined;
    attempt.phase = phase;
    if (phase === 'suspended') context.pool.releaseCores(attempt);
    if (wasRunning) context.emit({ type: 'suspended', attempt });
  }

  /**
   * Resumes `attempt`. A paused attempt keeps its cores and budget, and a suspended attempt gets new cores and a new
   * budget.
   */
  resumeAttempt(attempt: AttemptState): void {
    const context = this.#context;
    if (attempt.phase === 'suspended') {
      this.#placer.suspendedMemory.remove(attempt);
      attempt.budget = context.getBudget(attempt.owner);
      context.pool.grantCores(attempt);
    }
    const { now } = context;
    context.runner.resume(attempt);
    this.#openSlice(attempt, now);
    context.emit({ type: 'resumed', attempt });
  }

  /** Kills the attempt if `reason` is `killed`, else terminates it. The attempt holds its resources until it exits. */
  stopAttempt(attempt: AttemptState, reason: EndReason): void {
    if (attempt.endReason) return;
    const { runner, policy } = this.#context;
    this.#placer.withdrawJob(attempt.owner);
    attempt.endReason = reason;
    if (reason === 'killed') attempt.killReason = policy.getKillReason?.(attempt.owner);
    attempt.inspection = undefined;
    this.#updateDeadline(attempt);
    this.terminating.add(attempt);
    if (reason === 'killed') runner.kill(attempt);
    else runner.terminate(attempt);
  }

  /** Frees the resources of an attempt that has exited. */
  closeAttempt(attempt: AttemptState, time: number): void {
    this.#placer.withdrawJob(attempt.owner);
    this.#placer.throttle.recordEnd(attempt);
    this.#closeSlice(attempt, time);
    if (attempt.endReason) this.terminating.delete(attempt);
    this.#context.pool.releaseClaims(attempt);
    this.liveCount--;
    attempt.owner.attempt = undefined;
    attempt.owner.elapsed = 0;
  }

  #createAttempt(state: JobState, node: number, started: number): AttemptState {
    state.attempt = new AttemptState(state, node, started);
    this.liveCount++;
    return state.attempt;
  }

  #openSlice(attempt: AttemptState, time: number): void {
    attempt.phase = 'running';
    attempt.sliceStart = time;
    this.#updateDeadline(attempt);
    this.#context.emit({ type: 'slice-started', attempt, at: time });
  }

  #closeSlice(attempt: AttemptState, time: number): void {
    const started = attempt.sliceStart;
    if (started === undefined) return;
    attempt.ran = attempt.getRunningTime(time);
    attempt.sliceStart = undefined;
    this.#updateDeadline(attempt);
    this.#context.emit({ type: 'slice-ended', attempt, started, at: Math.max(started, time) });
  }

  /**
   * Updates the deadline of `attempt`, which has one only while it runs under a finite limit and is not being stopped.
   */
  #updateDeadline(attempt: AttemptState): void {
    const { sliceStart, runningTimeLimit, ran, endReason, deadlineHandle, job } = attempt;
    if (deadlineHandle) this.deadlines.remove(deadlineHandle);
    attempt.deadlineHandle =
      sliceStart === undefined || runningTimeLimit === Infinity || endReason
        ? undefined
        : this.deadlines.push(attempt, sliceStart + (runningTimeLimit - ran), job.position);
  }
}

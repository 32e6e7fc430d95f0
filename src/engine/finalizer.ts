import type { ExitResult, ExitStatus, Outcome } from '../model/attempt.ts';
import { type FinalStatus, isDeclaredRepeatable, type Job } from '../model/job.ts';
import type { AttemptManager } from './attempt-manager.ts';
import type { WaitQueue } from './placer/wait-queue.ts';
import type { RunnerEvent } from './runner.ts';
import type { SchedulingContext } from './scheduling-context.ts';
import type { AttemptState, JobState } from './states.ts';

/** A job that loses this many attempts is not retried, since the job may be what crashes its nodes. */
export const MAX_LOST_ATTEMPTS = 5;

/** Finalizes attempts and jobs, and decides whether a job runs again after its attempt has ended. */
export class Finalizer {
  /** Called with each job that has ended, before the `job-ended` event. */
  onJobEnded: ((job: Job) => void) | undefined;
  readonly #context: SchedulingContext;
  readonly #waiting: WaitQueue;
  readonly #attempts: AttemptManager;

  constructor(context: SchedulingContext, waiting: WaitQueue, attempts: AttemptManager) {
    this.#context = context;
    this.#waiting = waiting;
    this.#attempts = attempts;
  }

  /** Cancels the job. If the job has an attempt, the job ends when the runner reports that attempt's exit. */
  cancelJob(state: JobState): void {
    if (state.attempt) {
      state.attempt.isCancelled = true;
      this.#attempts.stopAttempt(state.attempt, 'cancelled');
    } else {
      this.finalizeJob(state, 'cancelled', this.#context.now);
    }
  }

  finalizeAttempt(attempt: AttemptState, { at, exitResult, usage }: RunnerEvent<Job> & { type: 'ended' }): void {
    const context = this.#context;
    const state = attempt.owner;
    const outcome = getOutcome(attempt, exitResult);
    const exit = exitResult.kind === 'exited' ? exitResult.status : undefined;
    this.#attempts.closeAttempt(attempt, at);
    context.emit({ type: 'attempt-ended', attempt, at, outcome, exit, usage });

    const succeeded = exit?.code === 0;
    const previousFailures = state.failures;
    const status = succeeded ? 'succeeded' : this.#resolveStatus(attempt, exitResult, usage?.isSideEffectFree);
    const { policy } = context;
    // Failures often occur early, so a failed attempt's running time is a poor estimate of the runtime.
    if (succeeded || outcome === 'timed_out') policy.onRunningTime?.(state, attempt.ran, true);
    if (usage?.peakRssBytes) policy.onMemoryUsage?.(state, usage.peakRssBytes);
    policy.onAttemptEnd?.(state, attempt.ran, outcome, succeeded, usage?.isSideEffectFree);

    // A cancellation has no effect on a job whose final attempt exited by itself.
    if (attempt.isCancelled && !(status && exit)) this.finalizeJob(state, 'cancelled', at, attempt);
    else if (status) this.finalizeJob(state, status, at, attempt, exit);
    else this.#requeueJob(state, state.failures > previousFailures ? at : undefined);
  }

  finalizeJob(state: JobState, status: FinalStatus, at: number, attempt?: AttemptState, exit?: ExitStatus): void {
    if (state.phase === 'ended') return;
    const context = this.#context;
    this.#waiting.remove(state);
    context.backlog.retireJob(state, status === 'succeeded', at);
    context.unregisterJob(state);
    this.onJobEnded?.(state.job);
    context.emit({ type: 'job-ended', job: state.job, at, status, attempt, exit });
  }

  /** Counts the failure or loss of an unsuccessful attempt. Returns the job's final status, or undefined to requeue. */
  #resolveStatus({ owner, job, endReason }: AttemptState, { kind }: ExitResult, isSideEffectFree = false) {
    const { settings, restartsAutomatically } = this.#context;
    const isRepeatable = isSideEffectFree || isDeclaredRepeatable(job, settings.preempt);
    const countFailure = (status: FinalStatus) => (++owner.failures > job.retries ? status : undefined);
    switch (kind) {
      case 'exited':
        return countFailure('failed');
      case 'killed':
        if (endReason === 'timed_out') return countFailure('timed_out');
        if (!job.restart) return 'cancelled';
        return endReason === 'killed' || isRepeatable || !restartsAutomatically ? undefined : 'lost';
      case 'lost':
        return job.restart && isRepeatable && ++owner.lostAttemptCount < MAX_LOST_ATTEMPTS ? undefined : 'lost';
      case 'unstarted':
        return undefined;
    }
  }

  #requeueJob(state: JobState, failedAt: number | undefined): void {
    const context = this.#context;
    context.emit({ type: 'job-requeued', job: state.job, counters: state });
    if (failedAt !== undefined && state.job.retryDelay) {
      state.failedAt = failedAt;
      context.backlog.rescheduleRelease(state, context.now);
    } else {
      this.#waiting.addIfEligible(state);
    }
  }
}

function getOutcome({ endReason }: AttemptState, { kind }: ExitResult): Outcome {
  if (kind === 'exited') return 'finished';
  return (kind === 'killed' && endReason) || 'interrupted';
}

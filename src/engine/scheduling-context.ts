import { isDeclaredRepeatable, type Job } from '../model/job.ts';
import type { Settings } from '../model/settings.ts';
import type { Policy, QueueLoad } from '../policies/policy.ts';
import type { Backlog } from './backlog.ts';
import type { EngineListener } from './events.ts';
import { Pool } from './pool/pool.ts';
import type { Runner, SuspensionConstraints } from './runner.ts';
import type { AttemptState, JobState } from './states.ts';

/** The change in progress above which an event is emitted between scheduling decisions. Each event is stored. */
const MIN_PROGRESS_DELTA = 0.01;

/**
 * The state that all parts of the engine share. Its methods wrap the active policy: they apply the exceptions that hold
 * under every policy, and forward observations to the policy.
 */
export class SchedulingContext implements QueueLoad {
  /** False once no further job will be admitted. */
  isInputOpen = true;
  /** Whether an interrupted job would start again without a request by the user, as in the daemon's queue. */
  restartsAutomatically = false;
  policy: Policy;
  settings: Settings;
  readonly runner: Runner<Job>;
  readonly pool: Pool;
  readonly backlog: Backlog;
  readonly emit: EngineListener<Job>;

  constructor(policy: Policy, settings: Settings, runner: Runner<Job>, backlog: Backlog, emit: EngineListener<Job>) {
    this.policy = policy;
    this.settings = settings;
    this.runner = runner;
    this.pool = new Pool(settings, runner.nodes);
    this.backlog = backlog;
    this.emit = emit;
  }

  get now(): number {
    return this.runner.now();
  }

  get cores(): number {
    return this.pool.cores;
  }

  get unfinishedCount(): number {
    return this.backlog.states.size;
  }

  get upcomingCount(): number {
    return this.backlog.upcomingCount;
  }

  get running(): readonly AttemptState[] {
    return this.pool.onCores;
  }

  get usesSuspension(): boolean {
    return this.policy.preemption === 'suspend';
  }

  get suspensionConstraints(): SuspensionConstraints {
    const { preempt, suspendsCautiously = false } = this.settings;
    const isCautious = (preempt !== 'suspend' || suspendsCautiously) && !this.policy.suspendsWaitingJobs;
    return { exemptsIdle: isCautious, exemptsSideEffects: isCautious && this.cores === 1 };
  }

  registerJob(state: JobState): void {
    state.policyData = undefined;
    state.isRegisteredWithPolicy = true;
    this.policy.onAdmit?.(state, this);
  }

  unregisterJob(state: JobState): void {
    if (state.isRegisteredWithPolicy) this.policy.onRetire?.(state);
  }

  /** Whether the policy may preempt the job. */
  canPreempt({ job, attempt, frontRank }: JobState): boolean {
    const { preemption } = this.policy;
    if (preemption === 'none' || frontRank > 0 || job.claims?.cpus === 0) return false;
    return preemption === 'suspend' || (job.restart && !attempt?.isKillBlocked);
  }

  /** Whether the user declared kills safe, or requested them regardless of side effects. */
  canKillWithoutInspection(job: Job): boolean {
    const { strict, preempt, killRegardless } = this.settings;
    return strict || killRegardless === true || isDeclaredRepeatable(job, preempt);
  }

  /** Whether the attempt must be traced, because a decision may depend on whether it has had a side effect. */
  needsTracing({ owner, job, budget }: AttemptState): boolean {
    const isOnlyJob = !this.isInputOpen && job.position === 0 && this.unfinishedCount === 1;
    if (!job.restart || isOnlyJob) return false;
    if (this.policy.observesSideEffects?.(owner, this)) return true;
    if (budget === Infinity || (!this.usesSuspension && this.canKillWithoutInspection(job))) return false;
    if (this.isInputOpen || this.unfinishedCount > this.cores) return true;
    // If each unfinished job has a core, only claims can make a job wait.
    return this.unfinishedCount > 1 && this.backlog.states.values().some((other) => other.job.claims);
  }

  getBudget(state: JobState): number {
    const budget = this.canPreempt(state) ? this.policy.getBudget(state, this) : Infinity;
    // A NaN key would corrupt the deadline heap, and no timeout would fire.
    return Number.isNaN(budget) ? Infinity : budget;
  }

  /**
   * Sets `state.expiries` to the count that the current policy would have reached. Otherwise an attempt that ran for an
   * hour under fifo would get b-scaling's first budget after a policy change, and be killed immediately.
   */
  recountExpiries(state: JobState): void {
    let previousBudget = 0;
    for (state.expiries = 0; ; state.expiries++) {
      const budget = this.getBudget(state);
      if (budget > state.survived || budget <= previousBudget) return;
      previousBudget = budget;
    }
  }

  /** Returns the job's expected end time if the job runs without interruption from now on. */
  estimateEndTime(state: JobState): number {
    const { attempt, job } = state;
    const { now } = this;
    const expected = this.policy.predictRuntime?.(state, attempt?.getRunningTime(now) ?? 0) ?? Infinity;
    const runtime = Math.min(expected, job.timeout ?? Infinity);
    // Counting from the start of the slice gives an identical result at every step.
    const startTime = attempt?.sliceStart ?? now;
    return Math.max(now, startTime + (runtime - (attempt?.ran ?? 0)));
  }

  /** Reports the attempt's running time, or `minElapsed` if larger, to the policy before it ranks the job again. */
  updateElapsed(attempt: AttemptState, now: number, minElapsed = attempt.owner.elapsed): void {
    const state = attempt.owner;
    const elapsed = Math.max(minElapsed, attempt.getRunningTime(now));
    state.elapsed = elapsed;
    if (this.policy.onProgress) this.readProgress(attempt, elapsed, 0);
    this.readMemory(attempt);
    if (elapsed <= state.survived) return;
    this.policy.onRunningTime?.(state, elapsed, false);
    state.survived = elapsed;
  }

  recordNonPreemptible(attempt: AttemptState): void {
    if (attempt.isKnownNonPreemptible) return;
    attempt.isKnownNonPreemptible = true;
    this.policy.onNonPreemptible?.(attempt.owner, attempt.getRunningTime(this.now));
  }

  /** Returns the attempt's last measured memory in bytes, or 0. */
  getMemoryUsage(attempt: AttemptState): number {
    return this.runner.getMemoryUsage?.(attempt) ?? 0;
  }

  readMemory(attempt: AttemptState): void {
    const bytes = this.policy.onMemoryUsage && this.getMemoryUsage(attempt);
    if (bytes) this.policy.onMemoryUsage?.(attempt.owner, bytes);
  }

  readProgress(attempt: AttemptState, runningTime: number, minDelta = MIN_PROGRESS_DELTA): void {
    const fraction = this.runner.getProgress?.(attempt);
    if (fraction === undefined) return;
    this.policy.onProgress?.(attempt.owner, runningTime, fraction);
    if (Math.abs(fraction - (attempt.reportedProgress ?? -1)) <= minDelta) return;
    attempt.reportedProgress = fraction;
    this.emit({ type: 'progressed', attempt, runningTime, fraction });
  }
}

import type { Attempt } from '../model/attempt.ts';
import type { ThrottleReason } from '../model/claims.ts';
import type { Job, JobCounters } from '../model/job.ts';
import type { Settings } from '../model/settings.ts';
import type { WaitReason } from '../model/wait-reason.ts';
import type { Policy } from '../policies/policy.ts';
import { AttemptManager, type SurvivingAttempt } from './attempt-manager.ts';
import { Backlog } from './backlog.ts';
import { Dispatcher } from './dispatcher.ts';
import type { EngineListener } from './events.ts';
import { Finalizer } from './finalizer.ts';
import { PauseController } from './pause-controller.ts';
import { Placer } from './placer/placer.ts';
import { type Priority, PriorityInheritance } from './priority-inheritance.ts';
import { addRoundingTolerance, type Runner, type RunnerEvent } from './runner.ts';
import { SchedulingContext } from './scheduling-context.ts';
import { type AttemptState, JobState } from './states.ts';
import { findReadinessBlocker, findUnsatisfiedClaim } from './wait-reason.ts';

export interface Admission<J extends Job> {
  readonly job: J;
  readonly counters?: JobCounters;
  readonly survivor?: SurvivingAttempt;
  /** The time of the latest failure, from which `retryDelay` counts. */
  readonly failedAt?: number;
  readonly held?: boolean;
  /** The `rank` that was passed to `moveToFront`. */
  readonly first?: number;
}

/** In `no-starts` mode, attempts continue but none starts or resumes. `paused` also suspends attempts and budgets. */
export type SchedulingMode = 'running' | 'no-starts' | 'paused';

/**
 * The scheduling loop of both real and simulated runs. Each step processes all pending events (exits, expiries,
 * releases), fills the pool in the policy's order, and sets the alarm for the next deadline.
 * The other methods only update state: call `step` after them.
 *
 * The engine's parts treat every job as a plain `Job`. The casts are safe, because only jobs of type `J` are admitted.
 */
export class Engine<J extends Job> {
  /** Counts the calls that have added or replaced jobs. */
  revision = 0;
  readonly #context: SchedulingContext;
  readonly #backlog: Backlog;
  readonly #placer: Placer;
  readonly #attempts: AttemptManager;
  readonly #dispatcher: Dispatcher;
  readonly #finalizer: Finalizer;
  readonly #pauses: PauseController;
  readonly #inheritance: PriorityInheritance | undefined;
  /** The jobs to cancel during the next steps, in reverse order. */
  #pendingCancellations: JobState[] = [];
  #mode: SchedulingMode = 'running';

  /** `inheritsPriority` enables `PriorityInheritance`, which simulations of the paper's policies do not use. */
  constructor(
    policy: Policy,
    runner: Runner<J>,
    settings: Settings,
    emit: EngineListener<J>,
    { inheritsPriority = false } = {},
  ) {
    const onReady = (state: JobState) => {
      this.#dispatcher.mayBeOutranked = true;
      this.#placer.waiting.addIfEligible(state);
    };
    this.#backlog = new Backlog(onReady, (state, at) => this.#finalizer.finalizeJob(state, 'skipped', at));
    this.#context = new SchedulingContext(policy, settings, runner, this.#backlog, emit as EngineListener<Job>);
    this.#placer = new Placer(this.#context);
    this.#attempts = new AttemptManager(this.#context, this.#placer);
    this.#dispatcher = new Dispatcher(this.#context, this.#placer, this.#attempts);
    this.#finalizer = new Finalizer(this.#context, this.#placer.waiting, this.#attempts);
    this.#pauses = new PauseController(this.#context, this.#attempts);
    if (!inheritsPriority) return;
    this.#inheritance = new PriorityInheritance(this.#backlog, (state, priority) => this.#rerankJob(state, priority));
    this.#finalizer.onJobEnded = (job) => this.#inheritance?.invalidateDependencies(job);
  }

  get unfinishedCount(): number {
    return this.#context.unfinishedCount;
  }

  get liveAttemptCount(): number {
    return this.#attempts.liveCount;
  }

  /** Every live attempt that is not suspended. */
  get attemptsOnCores(): readonly Attempt<J>[] {
    return this.#context.running as readonly Attempt[] as readonly Attempt<J>[];
  }

  /** The number of attempts that are being killed or terminated. */
  get terminatingAttemptCount(): number {
    return this.#attempts.terminating.size;
  }

  get coresInUse(): number {
    return this.#context.running.reduce((sum, { cores }) => sum + cores.length, 0);
  }

  get usableCores(): number {
    return this.#context.cores;
  }

  /** Why no further job starts, although the claims of a waiting job are free. */
  get throttleReason(): ThrottleReason | undefined {
    return this.#placer.throttle.reason;
  }

  /** False once no further job will be admitted, so that attempts that nothing can preempt are not traced. */
  set isInputOpen(isOpen: boolean) {
    this.#context.isInputOpen = isOpen;
  }

  /** If true, an interrupted job is requeued only if running it again is safe. Otherwise it ends as `lost`. */
  set restartsAutomatically(isAutomatic: boolean) {
    this.#context.restartsAutomatically = isAutomatic;
  }

  hasJob(id: number): boolean {
    return this.#backlog.states.get(id) !== undefined;
  }

  getJob(id: number): J | undefined {
    return this.#backlog.states.get(id)?.job as J | undefined;
  }

  listJobs(): J[] {
    return this.#backlog.states.values().map(({ job }) => job as J);
  }

  getAttempt(id: number): Attempt<J> | undefined {
    return this.#backlog.states.get(id)?.attempt as Attempt<J> | undefined;
  }

  /** Returns the ids of the first `limit` jobs that wait only for resources, in priority order. */
  listNextJobIds(limit: number): number[] {
    this.#context.policy.beforePlan?.(this.#context);
    return this.#placer.waiting.listFirstJobs(limit).map(({ job }) => job.id);
  }

  /** Returns why job `id` waits, or undefined if it is running or has ended. Times are on the runner's clock. */
  getWaitReason(id: number): WaitReason<number> | undefined {
    const state = this.#backlog.states.get(id);
    const attempt = state?.attempt;
    if (!state || attempt?.phase === 'launching' || attempt?.phase === 'running') return undefined;
    const blocker = findReadinessBlocker(state, this.#context);
    if (blocker) return blocker;
    if (this.#mode === 'paused') return { reason: 'pause' };
    return findUnsatisfiedClaim(state, this.#context.pool) ?? { reason: (!attempt && this.throttleReason) || 'core' };
  }

  /**
   * Admits jobs, and returns the attempts created for surviving processes, which the runner must adopt. A job that
   * depends on an unknown job is skipped, unless `more` is true because the submission continues.
   */
  admitJobs(admissions: Iterable<Admission<J>>, { more = false } = {}): Attempt<J>[] {
    const { now } = this.#context;
    const adopted: Attempt[] = [];
    this.revision++;
    for (const { job, counters, survivor, failedAt, held = false, first = 0 } of admissions) {
      const state = new JobState(job);
      if (counters) state.setCounters(counters);
      state.held = held;
      state.frontRank = first;
      state.failedAt = failedAt;
      this.#backlog.addJob(state);
      this.#context.registerJob(state);
      if (survivor) adopted.push(this.#attempts.adoptAttempt(state, survivor));
      else this.#backlog.scheduleJob(state, now);
      if (held && state.attempt) this.#pauses.scheduleHold(state.attempt);
      this.#inheritance?.invalidateJob(state);
    }
    if (!more) this.#backlog.failUnknownDependencies(now);
    return adopted as Attempt<J>[];
  }

  step(): void {
    const { runner, pool } = this.#context;
    const { throttle } = this.#placer;
    for (const event of runner.drainEvents()) this.#handleRunnerEvent(event);
    const now = runner.now();
    const maxJobs = runner.maxJobsPerStep ?? Infinity;
    this.#inheritance?.updatePriorities();
    this.#pauses.suspendHeldAttempts(now);
    // Cancellations precede expiries, so that a terminating attempt does not become a preemption candidate.
    if (this.#pendingCancellations.length > 0)
      for (const state of this.#pendingCancellations.splice(-maxJobs).reverse()) this.#finalizer.cancelJob(state);
    const expired = this.#dispatcher.collectExpired(now);
    // A job whose cancellation is pending must not be skipped because of a cancelled job, or start on that job's core.
    const isCancelling = this.#pendingCancellations.length > 0;
    if (!isCancelling) this.#backlog.processDueJobs(addRoundingTolerance(now), maxJobs);

    if (this.#mode === 'running' && !isCancelling && pool.cores > 0) {
      this.#dispatcher.dispatchJobs(expired, now);
    } else {
      throttle.beginPlan();
      this.#dispatcher.continueAllAttempts(expired, now);
      if (this.#mode === 'paused') this.#pauses.pauseAttempts(now);
    }
    const nextDueTime = Math.min(this.#attempts.deadlines.firstKey, this.#backlog.nextDueTime, throttle.nextDueTime);
    runner.setAlarm(isCancelling ? now : nextDueTime);
  }

  setMode(mode: SchedulingMode): void {
    const wasPaused = this.#mode === 'paused';
    this.#mode = mode;
    if (!wasPaused || mode === 'paused') return;
    this.#pauses.resumeAttempts();
    this.#dispatcher.mayBeOutranked = true;
  }

  /**
   * Resizes the pool. If the pool shrinks, attempts keep their resources until their budgets expire or, with 0 cores,
   * until they end.
   */
  setPool(settings: Settings): void {
    const { delay, memfree, maxLoad } = settings;
    this.#context.settings = { ...this.#context.settings, delay, memfree, maxLoad };
    this.#context.pool.resize(settings);
    this.#placer.waiting.requeueOversized();
    this.#dispatcher.mayBeOutranked = true;
  }

  /**
   * Re-ranks every job. Live attempts continue under the new policy's budgets. Re-ranking a long queue is slow, so
   * `initialIds` may limit it to some waiting jobs. The others cannot start until they are passed to
   * `registerWithPolicy`.
   */
  setPolicy(policy: Policy, settings: Settings, initialIds?: ReadonlySet<number>): void {
    const states = this.#backlog.states.values();
    for (const state of states) {
      state.subqueue = undefined;
      state.isRegisteredWithPolicy = false;
    }
    Object.assign(this.#context, { policy, settings });
    this.#placer.waiting.clear();
    this.#registerJobs(
      states.filter(({ job, attempt, frontRank }) => !initialIds || attempt || frontRank > 0 || initialIds.has(job.id)),
    );
  }

  /** Lets the policy rank jobs that `setPolicy` omitted. */
  registerWithPolicy(ids: readonly number[]): void {
    this.#registerJobs(this.#getStates(ids).filter((state) => !state.isRegisteredWithPolicy));
  }

  setWeight(id: number, weight: number): void {
    this.#setPriority(id, { weight });
  }

  /** Orders the job before the jobs that the policy ranks, and before jobs at the front with a smaller `rank`. */
  moveToFront(id: number, rank: number): void {
    this.#setPriority(id, { frontRank: rank });
  }

  /** Holds or releases job `id`. A held job does not start; if it is running, it is suspended and frees its cores. */
  setHeld(id: number, held: boolean): void {
    const state = this.#backlog.states.get(id);
    if (!state || state.held === held) return;
    state.held = held;
    if (held) {
      // The suspended memory limit applies to the policy's suspensions, not to the user's.
      this.#placer.withdrawJob(state);
      if (state.attempt) this.#pauses.scheduleHold(state.attempt);
    } else {
      this.#placer.waiting.addIfEligible(state);
    }
    this.#dispatcher.mayBeOutranked = true;
  }

  /** Replaces the job that has the same id and dependencies. Returns false if that job has ended or has an attempt. */
  replaceJob(job: J, counters?: JobCounters): boolean {
    const state = this.#backlog.states.get(job.id);
    if (!state || state.attempt) return false;
    this.revision++;
    this.#placer.waiting.remove(state);
    this.#context.unregisterJob(state);
    if (counters) state.setCounters(counters);
    Object.assign(state, { job, claimSize: undefined, waitRecord: undefined });
    this.#context.registerJob(state);
    this.#backlog.rescheduleRelease(state, this.#context.now);
    this.#inheritance?.invalidateJob(state, { weight: job.weight });
    return true;
  }

  cancelJob(id: number): void {
    const state = this.#backlog.states.get(id);
    if (state) this.#finalizer.cancelJob(state);
  }

  /** Queues the jobs `ids` for cancellation in the next steps. Until then, they are neither started nor skipped. */
  cancelJobs(ids: readonly number[]): void {
    this.#pendingCancellations = this.#pendingCancellations.concat(this.#getStates(ids).reverse());
  }

  /** Terminates all attempts except those of jobs that match `isExempt`. To stop new starts too, call `setMode`. */
  terminateAttempts(isExempt: (job: J) => boolean): void {
    for (const { attempt, job } of this.#backlog.states.values())
      if (attempt && !isExempt(job as J)) this.#attempts.stopAttempt(attempt, 'interrupted');
  }

  /** Samples the progress and memory of the running attempts, and reports them to listeners and the policy. */
  readProgress(): void {
    const { now } = this.#context;
    for (const attempt of this.#context.running) {
      if (!attempt.isActive) continue;
      this.#context.readProgress(attempt, attempt.getRunningTime(now));
      this.#context.readMemory(attempt);
    }
    this.#placer.throttle.refreshEstimates();
  }

  #getStates(ids: readonly number[]): JobState[] {
    return ids.flatMap((id) => this.#backlog.states.get(id) ?? []);
  }

  /** Transfers `states` to a new policy. */
  #registerJobs(states: readonly JobState[]): void {
    const context = this.#context;
    for (const state of states) {
      const { attempt } = state;
      context.registerJob(state);
      if (attempt) context.updateElapsed(attempt, context.now);
      if (state.survived > 0) context.recountExpiries(state);
      if (attempt && !attempt.endReason) this.#attempts.renewBudget(attempt);
    }
    for (const state of states) this.#placer.waiting.addIfEligible(state);
    this.#dispatcher.mayBeOutranked = true;
  }

  #setPriority(id: number, changes: Partial<Priority>): void {
    const state = this.#backlog.states.get(id);
    if (!state) return;
    this.#rerankJob(state, changes);
    this.#inheritance?.invalidateJob(state, changes);
  }

  #rerankJob(state: JobState, { weight = state.job.weight, frontRank = state.frontRank }: Partial<Priority>): void {
    const wasWaiting = this.#placer.waiting.remove(state);
    const hasNewFrontRank = frontRank !== state.frontRank;
    state.job.weight = weight;
    state.frontRank = frontRank;
    if (hasNewFrontRank && state.attempt?.isActive) this.#attempts.renewBudget(state.attempt);
    if (wasWaiting) this.#placer.waiting.add(state);
    this.#dispatcher.mayBeOutranked = true;
  }

  #handleRunnerEvent(event: RunnerEvent<Job>): void {
    if (event.type === 'cores-lost') {
      this.#context.pool.removeCores(event.cores);
      return;
    }
    // The cast is safe, because a runner reports only on attempts that the engine passed to it.
    const attempt = event.attempt as AttemptState;
    if (attempt.owner.attempt !== attempt) return;
    if (event.type === 'ended') this.#finalizer.finalizeAttempt(attempt, event);
    else if (event.type === 'began') this.#attempts.recordBegin(attempt, event.at, event.node);
    else if (event.type === 'inspected') this.#dispatcher.applyInspectionResult(attempt, event.result);
    else if (event.type === 'untraced') this.#context.recordNonPreemptible(attempt);
    else this.#dispatcher.applyMemoryMeasurement(attempt, event.bytes);
  }
}

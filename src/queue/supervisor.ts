import { type Admission, Engine, type SchedulingMode } from '../engine/engine.ts';
import type { EngineEvent } from '../engine/events.ts';
import { getRunningTime } from '../model/attempt.ts';
import { getErrorMessage } from '../model/errors.ts';
import type { CommandJob } from '../model/job.ts';
import type { Settings } from '../model/settings.ts';
import type { Policy } from '../policies/policy.ts';
import type { RunnerHost } from '../runners/shared/backend.ts';
import type { RealRunner } from '../runners/shared/real-runner.ts';
import type { RunFiles } from '../runners/shared/run-files.ts';
import type { ActiveRun } from './active-run.ts';
import { canStartJobs, isEarlierPhase, type Phase } from './phase.ts';
import { createRunFiles } from './recovery/recovery.ts';
import { StartLog } from './recovery/start-log.ts';
import { startWatchdog } from './recovery/watchdog.ts';
import type { QueueResources } from './resources.ts';
import { StallTracker } from './stall-tracker.ts';

interface SupervisorOptions {
  readonly settings: Settings;
  readonly policy: Policy;
  /** The run that is open initially, if any. */
  readonly run: ActiveRun | undefined;
  /** The initial value of the engine's clock. */
  readonly clockOrigin: number;
  /** Called after `event` has been passed to storage. */
  readonly onEvent: (event: EngineEvent<CommandJob>, run: number) => void;
  readonly afterStep: () => void;
}

/** The timeout for a full disk or a locked database. */
const STALL_TIMEOUT_SECONDS = { batch: 10, shutdown: 5 } as const;
const PROGRESS_INTERVAL_MS = 1000;
/** The running time after which an attempt's launch counts as successful. */
const LAUNCH_CONFIRMED_SECONDS = 0.5;

/** Connects one engine to real processes, the clock and the database, without blocking on any of them. */
export class Supervisor {
  /** The scheduling engine. Call `step` after changing its state. */
  readonly engine: Engine<CommandJob>;
  /** The run that all unfinished jobs belong to. Set `run` before admitting a job. */
  run: ActiveRun | undefined;
  /** While true, the supervisor keeps running with no jobs, because more may be added. */
  isInputOpen = true;
  /** While true, running attempts continue and none starts. Call `step` after clearing it. */
  isHalted = false;
  settings: Settings;
  readonly stalls: StallTracker;
  readonly #queue: QueueResources;
  readonly #options: SupervisorOptions;
  readonly #files: RunFiles;
  readonly #startLog: StartLog;
  readonly #runner: RealRunner;
  readonly #stopWatchdog: () => void;
  readonly #stopped = Promise.withResolvers<{ error: string | undefined }>();
  #policy: Policy;
  #phase: Phase = 'opening';
  #isPaused = false;
  /** Engine operations deferred to the start of the next step, because a listener may request them during a step. */
  readonly #deferredActions: (() => void)[] = [];
  #isStepping = false;
  #hasWarnedOfMemory = false;
  #error: string | undefined;
  #progressTimer: NodeJS.Timeout | undefined;

  /** Creates a supervisor for `queue`, which starts no job before `start` is called. */
  constructor(queue: QueueResources, options: SupervisorOptions) {
    const { supervisorContext, backend } = queue.lease;
    const { run, settings, policy } = options;
    this.#queue = queue;
    this.#options = options;
    this.run = run;
    this.settings = settings;
    this.#policy = policy;
    this.#files = createRunFiles(queue.history.home, supervisorContext, () => this.run?.id ?? 0);
    this.#startLog = new StartLog(this.#files.liveDirectory);
    this.stalls = new StallTracker(queue, () => this.step());
    this.#runner = backend.createRunner(this.#createRunnerHost());
    this.engine = new Engine(policy, this.#runner, settings, this.#handleEvent, { inheritsPriority: true });
    this.engine.restartsAutomatically = queue.scope === 'daemon';
    this.#stopWatchdog = startWatchdog(queue);
    queue.log.info({ run: run?.id, runner: backend.name, ...settings }, 'supervising');
  }

  /** Settles when no job will start any more. All events are committed by then, unless the result has an `error`. */
  get stopped() {
    return this.#stopped.promise;
  }

  get isStopping(): boolean {
    return isEarlierPhase('idle', this.#phase);
  }

  get isStopped(): boolean {
    return this.#phase === 'stopped';
  }

  now(): number {
    return this.#runner.now();
  }

  /** Returns the programs of the job's live attempt that bscale lacks permission to signal, such as sudo. */
  getUnkillablePrograms(job: number): string[] {
    const attempt = this.engine.getAttempt(job);
    return (attempt && this.#runner.listUnsignalablePrograms?.(attempt)) ?? [];
  }

  getRunElapsedSeconds(): number {
    return this.now() - (this.run?.origin ?? 0);
  }

  start({ isIdle = false, isPaused = false }): void {
    this.#isPaused = isPaused;
    // The supervisor may already have aborted, for example if a custom policy failed on the first jobs.
    if (this.isStopping) this.step();
    else this.#enterPhase(isIdle ? 'idle' : 'working');
  }

  /** Adds jobs to the engine. With `more`, they may depend on jobs that a later call admits. */
  admit(admissions: Iterable<Admission<CommandJob>>, more = false): void {
    for (const attempt of this.engine.admitJobs(admissions, { more })) this.#runner.adopt(attempt);
  }

  /** Applies settings that do not affect the policy. Call `step` afterwards. */
  configure(settings: Settings): void {
    this.settings = settings;
    this.engine.setPool(settings);
  }

  /** Calls `Engine.setPolicy` and applies the other settings. Call `step` afterwards. */
  setPolicy(policy: Policy, settings: Settings, only: ReadonlySet<number>): void {
    this.configure(settings);
    this.#policy = policy;
    this.engine.setPolicy(policy, settings, only);
  }

  /** Suspends or continues the running attempts and their budgets. Resolves when that has taken effect. */
  async setPaused(paused: boolean): Promise<void> {
    const { storage } = this.#queue;
    this.#isPaused = paused;
    // After Ctrl-Z, this process sends itself SIGSTOP next. Stopping during a write would keep the database locked for
    // other processes.
    for (this.step(); this.#isPaused && storage.isWriting; this.step()) await storage.tryFlush();
    await this.#runner.waitForSignals();
  }

  /**
   * Terminates all attempts. If `nonRestartable` is 'leave', non-restartable jobs keep running for the next supervisor.
   */
  interrupt(nonRestartable: 'leave' | 'terminate'): void {
    this.#enterPhase('interrupting', () =>
      this.engine.terminateAttempts((job) => nonRestartable === 'leave' && !job.restart),
    );
  }

  /** Makes the supervisor stop when its last job ends. */
  endInput(): void {
    this.isInputOpen = false;
    this.step();
  }

  /** Starts no more jobs, waits for running attempts to end, and then interrupts the suspended ones. */
  drain(): void {
    this.#enterPhase('draining', () => {
      // The queue is unpaused, because paused attempts would never end.
      this.#isPaused = false;
    });
  }

  /** Runs every started job to completion, and starts no other. */
  finishStartedJobs(): void {
    const { engine } = this;
    this.#enterPhase('finishing', () => {
      for (const { id } of engine.listJobs()) if (!engine.getAttempt(id)) engine.setHeld(id, true);
    });
  }

  /** Sets `isHalted`. Safe to call during a step, which then starts no further attempt. */
  halt(): void {
    this.isHalted = true;
    this.engine.setMode(this.#mode);
  }

  /** Waits for running attempts to end, then stops with the error `message`. Safe to call during a step. */
  abort(message: string): void {
    this.#error ??= message;
    if (isEarlierPhase(this.#phase, 'draining')) this.#phase = 'draining';
    if (!this.#isPaused) this.engine.setMode('no-starts');
  }

  /**
   * Stops immediately after an error that leaves the engine or the database unreliable. Nothing more is recorded, so
   * the stored state is that of a crash, which recovery handles.
   */
  fail(message: string, error?: unknown): void {
    // Later failures are consequences of the first.
    if (!this.isStopped || !this.#error) this.#error = message;
    this.#queue.storage.abandon();
    this.#queue.log.error({ run: this.run?.id, err: error }, message);
    if (!this.isStopped) void this.#close();
  }

  step(): void {
    if (this.isStopped || this.#phase === 'opening' || this.#isStepping) return;
    const { engine } = this;
    try {
      this.#isStepping = true;
      do {
        for (const action of this.#deferredActions.splice(0)) action();
        engine.setMode(this.#mode);
        engine.isInputOpen = this.isInputOpen;
        engine.step();
      } while (this.#deferredActions.length > 0);
      this.#isStepping = false;
      this.run?.recordCores(this.now(), this.settings.cores, engine.coresInUse);
      this.#scheduleProgressRead();
      if (engine.throttleReason === 'low-memory') this.#warnOfLowMemory();
      this.#options.afterStep();
      if (!this.isStopped) this.#advancePhase();
    } catch (error) {
      this.fail(`internal error: ${getErrorMessage(error)}`, error);
    }
  }

  get #mode(): SchedulingMode {
    if (this.#isPaused) return 'paused';
    return canStartJobs(this.#phase) && !this.isHalted && !this.stalls.cause ? 'running' : 'no-starts';
  }

  #enterPhase(phase: Phase, action = () => {}): void {
    if (isEarlierPhase(phase, this.#phase)) return;
    this.#phase = phase;
    this.#deferredActions.push(action);
    // The step in progress must not start another attempt.
    if (this.#isStepping && !this.#isPaused) this.engine.setMode('no-starts');
    this.step();
  }

  #advancePhase(): void {
    const { engine } = this;
    // A batch aborts when a stall times out or no usable core remains. The daemon waits.
    const isBatch = this.#queue.scope !== 'daemon';
    if (isBatch && engine.usableCores === 0) this.abort('no usable node is left');

    if (!this.isInputOpen && engine.unfinishedCount === 0) {
      void this.#close();
    } else if (this.#phase === 'interrupting') {
      if (engine.terminatingAttemptCount === 0) void this.#close();
    } else if (isBatch && this.stalls.durationSeconds > STALL_TIMEOUT_SECONDS.batch) {
      this.#error ??= this.stalls.cause;
      this.interrupt('leave');
    } else if (this.#phase === 'draining' && engine.attemptsOnCores.length === 0) {
      this.interrupt('leave');
    } else if (this.#phase === 'finishing' && engine.liveAttemptCount === 0) {
      this.interrupt('leave');
    }
  }

  async #close(): Promise<void> {
    const { storage, log, thread } = this.#queue;
    const timeout = this.#phase === 'working' ? STALL_TIMEOUT_SECONDS.batch : STALL_TIMEOUT_SECONDS.shutdown;
    this.#phase = 'stopped';
    clearTimeout(this.#progressTimer);
    this.stalls.close();
    await this.#runner.waitForSignals();
    this.#runner.close();
    this.#startLog.close();
    thread.allowBlocking();
    await storage.flushWithin(timeout - this.stalls.durationSeconds).catch((error) => {
      storage.abandon();
      this.#error ??= getErrorMessage(error);
    });
    this.#stopWatchdog();
    log.info({ run: this.run?.id, error: this.#error }, 'no longer supervising');
    this.#stopped.resolve({ error: this.#error });
  }

  readonly #handleEvent = (event: EngineEvent<CommandJob>): void => {
    const { run } = this;
    const { storage, log } = this.#queue;
    if (!run) throw new Error('jobs were admitted outside a run');
    run.record(event);
    if (event.type === 'attempt-started') {
      const { job, number, started } = event.attempt;
      // A job with `restart: false` or `on_kill` needs no entry, because it starts only after its attempt is committed.
      if (job.restart && !job.onKill) this.#startLog.recordStart(job.id, number, started - run.origin);
    } else if (event.type === 'attempt-ended') {
      const { attempt, outcome, exit } = event;
      log.debug({ job: attempt.job.id, attempt: attempt.number, outcome, ...exit }, 'attempt ended');
      // Until the commit, only the attempt's files record its exit status for the next supervisor.
      if (!attempt.job.restart)
        void storage.waitUntilCommitted().then((isWritten) => isWritten && this.#files.removeRecoveryFiles(attempt));
      // The attempt's processes have exited, so a launch that hit the process limit may succeed in another step.
      if (exit && this.stalls.clearLaunchStall()) this.#deferredActions.push(() => {});
    } else if (event.type === 'job-ended') {
      this.stalls.recordProgress();
    }
    this.#options.onEvent(event, run.id);
  };

  #createRunnerHost(): RunnerHost {
    const isSuspending = () => this.#policy.preemption === 'suspend';
    return {
      files: this.#files,
      clockOrigin: this.#options.clockOrigin,
      get suspends() {
        return isSuspending();
      },
      getGraceSeconds: () => this.settings.grace,
      getUnfinishedJobs: () => this.engine,
      requestStep: () => this.step(),
      persistAttempt: async ({ job }) =>
        (await this.#queue.storage.flush({ durably: !job.restart })) && !isEarlierPhase('draining', this.#phase),
      pauseLaunches: (cause) => {
        this.stalls.recordLaunchFailure(cause);
        const runningTimes = this.engine.attemptsOnCores.map((attempt) => getRunningTime(attempt, this.now()));
        if (runningTimes.some((seconds) => seconds > LAUNCH_CONFIRMED_SECONDS)) this.stalls.recordProgress();
      },
      warn: (message) => this.#queue.warn(message),
      abort: (message) => this.abort(message),
    };
  }

  /** Schedules the next progress read, but only while attempts run, so that an idle supervisor never wakes. */
  #scheduleProgressRead(): void {
    if (this.#progressTimer || this.#isPaused || this.engine.attemptsOnCores.length === 0) return;
    this.#progressTimer = setTimeout(() => {
      this.#progressTimer = undefined;
      this.#deferredActions.push(() => this.engine.readProgress());
      this.step();
    }, PROGRESS_INTERVAL_MS);
  }

  #warnOfLowMemory(): void {
    if (!this.#hasWarnedOfMemory)
      this.#queue.warn('available memory is low, so no further job starts until more is free (--memfree)');
    this.#hasWarnedOfMemory = true;
  }
}

import { EventEmitter } from 'node:events';
import { access } from 'node:fs';
import type { Admission } from '../engine/engine.ts';
import type { ThrottleReason } from '../model/claims.ts';
import { getErrorMessage } from '../model/errors.ts';
import type { CommandJob, Submission } from '../model/job.ts';
import type { JobReference } from '../model/job-event.ts';
import { toFifoSettings } from '../policies/traits.ts';
import { applyLaunchDefaults } from '../settings/resolve-settings.ts';
import type { History } from '../storage/db/history.ts';
import { removeLiveDirectory } from '../storage/db/live-directory.ts';
import { findUnfinishedRunByDirectory, getUsedCoreCount, type Run } from '../storage/read/runs.ts';
import { loadUnfinishedJobs } from '../storage/recovery.ts';
import type { DaemonSettings } from '../storage/write/daemon-settings.ts';
import { updateRun } from '../storage/write/runs.ts';
import { WriteBuffer } from '../storage/write/write-buffer.ts';
import { ActiveRun } from './active-run.ts';
import { JobAdmitter } from './admission.ts';
import { QueueConfiguration } from './configuration.ts';
import { HomeMonitor } from './home-monitor.ts';
import { FinishHooks, type JobEndedEvent } from './hooks.ts';
import { JobControl } from './job-control.ts';
import { JobEventMapper } from './job-event-mapper.ts';
import { type Logger, openLog } from './log.ts';
import { OutputCleaner } from './output-cleaner.ts';
import {
  killOrphanedAttempts,
  NO_SURVIVING_JOBS,
  prepareRunForResume,
  recoverRun,
  type SurvivingJobs,
} from './recovery/recovery.ts';
import { RequestSerializer } from './request-serializer.ts';
import type { QueueEvents, QueueResources } from './resources.ts';
import { fitSettingsToJobs, type QueueLease, type QueueSetup } from './setup.ts';
import { StorageThread } from './storage-thread.ts';
import { submitJobs } from './submit.ts';
import { Supervisor } from './supervisor.ts';
import { collectWaitReasons } from './wait-reasons.ts';
import { Waiters } from './waiters.ts';

interface QueueOptions {
  /** The policy's runtime history includes only runs before this id. By default it includes all runs. */
  readonly historyBeforeRun?: number;
  /** Whether the queue starts no job, and is opened only to modify its jobs while no other process supervises them. */
  readonly isIdle?: boolean;
  /** Whether the batch has so few jobs that it may end before the storage thread is needed. */
  readonly isSmall?: boolean;
}

export interface QueueStatus {
  /** The run in progress; null while the daemon's queue is empty. */
  readonly run: number | null;
  readonly unfinished: number;
  readonly stopping: boolean;
  /** Why no job can start at present, such as a full disk. */
  readonly stall: string | null;
  /** Why no further job starts although a core is free. */
  readonly holdUp: ThrottleReason | null;
  /** The error of a custom policy. Jobs run in FIFO order until another policy is set. */
  readonly policyFault: string | null;
  /** The effective settings, including defaults. */
  readonly settings: DaemonSettings;
}

/**
 * A set of jobs and the operations on them. A batch is a queue with one run, which ends when its input is closed and
 * its last job has ended. The daemon's queue ends only when it is stopped: a run begins when a job is added to the
 * empty queue, and ends when the queue is empty again.
 *
 * Lifecycle: `open`, add listeners, `start`, await `stopped`, `close`, `release`. Listeners are called inside the
 * engine's step, so they must not block.
 */
export class Queue extends EventEmitter<QueueEvents> implements QueueResources {
  readonly history: History;
  readonly lease: QueueLease;
  readonly log: Logger;
  readonly scope: number | 'daemon';
  readonly thread: StorageThread;
  readonly storage: WriteBuffer;
  readonly homeMonitor: HomeMonitor;
  readonly configuration: QueueConfiguration;
  readonly supervisor: Supervisor;
  readonly admitter = new JobAdmitter(this);
  readonly requests = new RequestSerializer(this);
  readonly jobControl = new JobControl(this);
  readonly outputCleaner = new OutputCleaner(this);
  readonly waiters = new Waiters();
  /** True once `cancelInput` has closed an input that had not reached its end. */
  isInputCancelled = false;
  readonly #isIdle: boolean | undefined;
  readonly #hooks = new FinishHooks(this);
  /** Notifications that are deferred until `start`, because no listener is attached earlier. */
  #earlyNotifications: (() => void)[] | undefined = [];
  #checkCapacity: (() => void) | undefined;

  /** Locks the queue, recovers the state of its previous supervisor, and loads its jobs. `history` must stay open. */
  static async open(history: History, setup: QueueSetup, options: QueueOptions = {}): Promise<Queue> {
    const { db, home } = history;
    // An invalid log level must be rejected before `setup` stores a run.
    const log = openLog(home);
    let queue: Queue | undefined;
    let lease: QueueLease | undefined;
    const thread = new StorageThread(history, (error) =>
      queue?.supervisor.fail(`the storage thread died: ${getErrorMessage(error)}`, error),
    );
    // The thread starts while `setup` runs, and before the jobs can exhaust the process limit.
    if (!options.isSmall) thread.start();
    // This call starts libuv's thread pool. At the process limit, a later start would abort the process.
    access('/', () => {});
    try {
      lease = await setup(history);
      const { run, backend, settings, isNew } = lease;
      const elapsed = run && !isNew ? await recoverRun(history, run, backend, log) : 0;
      if (run && !isNew && !options.isIdle) db.write(() => updateRun(db, run.id, settings, backend.bootId));
      queue = new Queue(history, lease, options, thread, log, elapsed, run ? loadUnfinishedJobs(history, run.id) : []);
      return queue;
    } catch (error) {
      lease?.lock.release();
      await thread.close();
      throw error;
    }
  }

  private constructor(
    history: History,
    lease: QueueLease,
    options: QueueOptions,
    thread: StorageThread,
    log: Logger,
    elapsed: number,
    admissions: Admission<CommandJob>[],
  ) {
    super();
    this.history = history;
    this.lease = lease;
    this.thread = thread;
    this.log = log;
    this.#isIdle = options.isIdle;
    this.setMaxListeners(0);
    const { db, home } = history;
    const { source, run, isNew } = lease;
    this.scope = source !== 'daemon' && run ? run.id : 'daemon';
    this.configuration = new QueueConfiguration(this);
    this.homeMonitor = new HomeMonitor(home, () => {
      log.level = 'silent';
      this.supervisor.fail(`${home.path} has been deleted or replaced`);
    });
    this.storage = new WriteBuffer(
      async (changes, durably) => this.admitter.acknowledgeCommit(await thread.commitChanges(changes, durably)),
      (error) => this.supervisor.fail(`the history cannot be written: ${getErrorMessage(error)}`, error),
    );
    const settings = options.isIdle ? toFifoSettings(lease.settings) : lease.settings;
    const eventMapper = new JobEventMapper(home);
    this.supervisor = new Supervisor(this, {
      settings,
      policy: this.admitter.createInitialPolicy(settings, admissions, options.historyBeforeRun),
      run: run && new ActiveRun(this.storage, run.id, 0, getUsedCoreCount(db, run)),
      clockOrigin: elapsed,
      onEvent: (event, run) => {
        if (event.type === 'job-ended') this.#handleJobEnd(event, run);
        const change = this.listenerCount('job') > 0 && eventMapper.toJobEvent(event, run);
        if (change) this.emit('job', change);
        this.emit('engine', event);
      },
      afterStep: () => {
        this.homeMonitor.checkIfDue();
        this.endRunIfEmpty();
        this.#checkCapacity?.();
      },
    });
    // A resumed batch no longer has its input pipe.
    this.supervisor.isInputOpen = source === 'daemon' || Boolean(isNew && run?.isInputOpen);
    this.reportHeldJobs(admissions);
    // Emptying the array lets each job be garbage-collected when it ends.
    this.supervisor.admit(admissions.splice(0));
    void this.stopped.then(() => {
      this.requests.clockMonitor.stop();
      this.homeMonitor.stop();
      if (this.supervisor.engine.unfinishedCount === 0) this.waiters.notifyQueueEmpty();
      this.waiters.close();
      this.#checkCapacity?.();
      this.emit('stopped');
    });
  }

  /** Settles when no job will start any more, with the error that stopped the queue, if any. */
  get stopped(): Supervisor['stopped'] {
    return this.supervisor.stopped;
  }

  /** A batch's run, as it was when the queue opened. */
  get batchRun(): Run {
    if (this.scope === 'daemon' || !this.lease.run) throw new Error('batchRun is undefined for the daemon’s queue');
    return this.lease.run;
  }

  get liveDirectory(): string {
    return this.history.home.getLiveDirectory(this.lease.supervisorContext.liveDirectoryId);
  }

  /** Allows jobs to start. */
  start(): void {
    for (const notify of this.#earlyNotifications ?? []) notify();
    this.#earlyNotifications = undefined;
    if (this.scope === 'daemon' && this.supervisor.run) this.requests.clockMonitor.start();
    this.supervisor.start({ isIdle: this.#isIdle, isPaused: this.configuration.overrides.paused });
  }

  getStatus(): QueueStatus {
    const { supervisor } = this;
    return {
      run: supervisor.run?.id ?? null,
      unfinished: supervisor.engine.unfinishedCount,
      stopping: supervisor.isStopping,
      stall: supervisor.stalls.cause ?? null,
      holdUp: supervisor.engine.throttleReason ?? null,
      policyFault: this.configuration.policyError ?? null,
      settings: { paused: false, ...applyLaunchDefaults(this.configuration.overrides), ...supervisor.settings },
    };
  }

  /** Returns why each of `ids`, by default every unfinished job, is not running. */
  getWaitReasons(ids: readonly number[] = this.supervisor.engine.listJobs().map(({ id }) => id)) {
    return collectWaitReasons(this.supervisor, ids, this.requests.clockMonitor.jumpSeconds);
  }

  /** Stores the jobs atomically. A submission from another process is JSON, which the storage thread parses. */
  async add(submission: Submission | ArrayBuffer) {
    if ('jobs' in submission) fitSettingsToJobs(submission.jobs, this.lease.backend, this.supervisor.settings);
    return submitJobs(this, (destination, timeout) => this.thread.call('addJobs', submission, destination, timeout));
  }

  /** Requeues ended jobs, with the dependants that were skipped because of them. */
  retry(jobs: readonly JobReference[], session?: string) {
    return submitJobs(this, (destination, timeout) =>
      this.thread.call('retryJobs', jobs, session, destination, timeout),
    );
  }

  /**
   * Resolves when fewer than `maxWaiting` jobs have no live attempt, or the queue is stopping. Supports one caller at a
   * time.
   */
  waitForCapacity(maxWaiting: number): Promise<void> {
    const { supervisor } = this;
    return new Promise((resolve) => {
      this.#checkCapacity = () => {
        if (
          supervisor.isStopping ||
          supervisor.engine.unfinishedCount - supervisor.engine.liveAttemptCount < maxWaiting
        )
          resolve();
      };
      this.#checkCapacity();
    });
  }

  /** Closes the batch's input, so that the batch ends with its last job. */
  endInput(): void {
    const { supervisor } = this;
    if (supervisor.isStopped || !supervisor.run || this.isInputCancelled) return;
    this.storage.record(['endInput', supervisor.run.id]);
    supervisor.endInput();
  }

  /** Closes the batch's input before its end. Resolves once a submission in progress has been admitted. */
  async cancelInput(): Promise<void> {
    if (this.scope === 'daemon' || !this.supervisor.isInputOpen) return;
    this.isInputCancelled = true;
    this.emit('warning', 'the run was cancelled, so no more input is read');
    await this.requests.runExclusively(async () => this.supervisor.endInput());
  }

  /** Applies `changes` to the daemon's settings atomically, and persists them across restarts. */
  configure(changes: DaemonSettings): Promise<void> {
    return this.configuration.applyChanges(changes);
  }

  warn(message: string): void {
    // The supervisor's constructor can warn, before `this.supervisor` is assigned.
    this.log.warn({ run: this.supervisor?.run?.id }, message);
    this.#notifyOnceStarted(() => this.emit('warning', message));
  }

  reportHeldJobs(admissions: readonly Admission<CommandJob>[]): void {
    const ids = admissions.filter(({ held }) => held).map(({ job }) => job.id);
    if (ids.length > 0) this.#notifyOnceStarted(() => this.emit('held', ids));
  }

  /** Resolves when the `on_finish` commands have ended, and `keep_output` has been applied. */
  async waitForHooks(): Promise<void> {
    await this.#hooks.pendingHooks.waitUntilIdle();
    await this.outputCleaner.flush();
  }

  get isHomeDeleted(): boolean {
    return this.homeMonitor.isDeleted;
  }

  /** Waits until the queue has stopped, and leaves an unfinished run consistent for the next supervisor. */
  async close(): Promise<SurvivingJobs> {
    const { error } = await this.stopped;
    await this.requests.lastRequest;
    await this.storage.flushWithin(0).catch(() => this.storage.abandon());
    await this.thread.close();
    if (this.isHomeDeleted) await killOrphanedAttempts(this.lease.supervisorContext, this.lease.backend);
    else if (this.supervisor.engine.unfinishedCount > 0 || error)
      return prepareRunForResume(this.history, this.lease, this.log);
    return NO_SURVIVING_JOBS;
  }

  /** Releases the lock for another supervisor or `prune`. Removes the live directory unless a run is unfinished. */
  async release(): Promise<void> {
    const { db, home } = this.history;
    const { supervisorContext, lock } = this.lease;
    try {
      if (!this.isHomeDeleted && !findUnfinishedRunByDirectory(db, supervisorContext.liveDirectoryId)) {
        await removeLiveDirectory(home, supervisorContext.liveDirectoryId);
      }
    } finally {
      lock.release();
    }
  }

  /** Ends the run if it has no unfinished job, except during an exclusive request, which may be adding jobs. */
  endRunIfEmpty(): void {
    const { supervisor } = this;
    const { run } = supervisor;
    if (!run || supervisor.engine.unfinishedCount > 0 || this.requests.isBusy || supervisor.isStopped) return;
    if (this.scope === 'daemon') {
      supervisor.run = undefined;
      this.requests.clockMonitor.stop();
      this.storage.record(['endRun', new Date().toISOString(), run.id]);
      this.emit('run-ended', run.id);
    }
    this.waiters.notifyQueueEmpty();
  }

  #handleJobEnd(event: JobEndedEvent, run: number): void {
    const { job, status, attempt } = event;
    const hookCommand = job.onFinish ?? this.configuration.overrides.onFinish;
    const hookEnded = hookCommand ? this.#hooks.scheduleHook(hookCommand, event, run) : undefined;
    if (status === 'succeeded') {
      this.admitter.recordSuccess(job.id);
      if (job.keepOutput === 'failed')
        this.outputCleaner.scheduleDeletion(run, job.id, attempt?.number ?? 0, hookEnded);
    }
    this.configuration.applyHaltRule(status);
    this.waiters.notifyJobEnded(job.id, status);
  }

  #notifyOnceStarted(notify: () => void): void {
    if (this.#earlyNotifications) this.#earlyNotifications.push(notify);
    else notify();
  }
}

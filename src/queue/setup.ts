// Setup functions that lock the queue of the daemon, a new batch or an unfinished batch. A setup function may block on
// the database, because no budget is running yet.

import { type Dependency, validateBatch } from '../model/batch.ts';
import { type JobClaims, validateClaims } from '../model/claims.ts';
import { getErrorMessage, UserError } from '../model/errors.ts';
import type { Submission } from '../model/job.ts';
import type { RunnerName, Settings } from '../model/settings.ts';
import { toFifoSettings } from '../policies/traits.ts';
import { findLockHolderPid } from '../process/linux/procfs.ts';
import { loadBackend } from '../runners/load-backend.ts';
import type { Backend, LaunchOptions } from '../runners/shared/backend.ts';
import { loadPolicy } from '../settings/load-policy.ts';
import { applyLaunchDefaults, mergeSettings, resolveSettings } from '../settings/resolve-settings.ts';
import type { History } from '../storage/db/history.ts';
import type { Home } from '../storage/db/home.ts';
import { removeLiveDirectory } from '../storage/db/live-directory.ts';
import { type Lock, tryLockWithDirectory, waitForLock } from '../storage/db/lock.ts';
import { listUnfinishedJobIds } from '../storage/read/jobs.ts';
import {
  findLatestDaemonRun,
  findRun,
  type Run,
  type RunSource,
  type SupervisorContext,
} from '../storage/read/runs.ts';
import { closeOrphanedRuns } from '../storage/recovery.ts';
import { loadJobClaims } from '../storage/rows/job-loader.ts';
import { type DaemonSettings, loadDaemonSettings, saveDaemonSettings } from '../storage/write/daemon-settings.ts';
import { createRun, createRunToken, type NewRun, resetRunStartTime } from '../storage/write/runs.ts';
import { findFailedJobIds, includeSkippedDependants, insertJobs, requeueJobs } from '../storage/write/submissions.ts';
import { validateBatchHeapUsage } from '../util/heap-limit.ts';

/** The exclusive right to supervise a queue, held through the lock of its live directory. */
export interface QueueLease {
  readonly source: RunSource;
  readonly backend: Backend;
  readonly supervisorContext: SupervisorContext;
  readonly lock: Lock;
  readonly settings: Settings;
  /** The unfinished run. Undefined only for the daemon's empty queue. */
  readonly run: Run | undefined;
  /** Whether the run was just created, and so needs no recovery. */
  readonly isNew?: boolean;
  /** The daemon's stored settings. */
  readonly overrides?: DaemonSettings;
  /** Why `settings` has the FIFO policy instead of the configured one. */
  readonly policyError?: string;
}

export type QueueSetup = (history: History) => Promise<QueueLease>;

/** The id of the daemon's live directory. No batch has this id. */
const DAEMON_DIRECTORY_ID = 0;
/**
 * The lock timeouts. A daemon waits until a watchdog has run its `on_kill` commands. A batch must report quickly that
 * its run is locked.
 */
const LOCK_TIMEOUT_SECONDS = { daemon: 90, batch: 5 } as const;

/** Opens the daemon's queue, applying `changes` to its stored settings. The caller holds the daemon lock. */
export const createDaemonSetup =
  (changes: DaemonSettings): QueueSetup =>
  async ({ db, home }) => {
    const overrides = mergeSettings(loadDaemonSettings(db), changes);
    const requested = resolveSettings(overrides);
    let policyError: string | undefined;
    const settings = await loadPolicy(requested).catch((error) => {
      // A stored policy file that no longer loads must not make the queue inaccessible.
      if (changes.policy) throw error;
      policyError = getErrorMessage(error);
      return toFifoSettings(requested);
    });
    const backend = await loadBackend('local', applyLaunchDefaults(overrides));
    if (Object.keys(changes).length > 0) saveDaemonSettings(db, overrides);

    const latestRun = findLatestDaemonRun(db);
    const run = latestRun?.finishedAt === null ? latestRun : undefined;
    closeOrphanedRuns(db, run?.id);
    // Jobs that outlived the previous daemon still use its live directory and run token.
    const supervisorContext = {
      liveDirectoryId: run?.liveDirectoryId ?? DAEMON_DIRECTORY_ID,
      runToken: run?.runToken ?? createRunToken(),
    };
    const lockPath = home.getRunLockPath(supervisorContext.liveDirectoryId);
    const lock = await waitForLock(lockPath, LOCK_TIMEOUT_SECONDS.daemon);
    if (!lock) throw new UserError(`${formatLockHolder(lockPath)} holds ${lockPath}`);
    return { source: 'daemon', backend, supervisorContext, lock, settings, run, overrides, policyError };
  };

/** The runner, launch options and settings of a batch. */
export interface BatchPlan extends LaunchOptions, Pick<NewRun, 'command' | 'cwd' | 'jobFiles' | 'isInputOpen'> {
  readonly source?: 'run' | 'bench';
  readonly runner?: RunnerName;
  /** Replaces `runner` and the launch options, if the caller has already loaded the backend. */
  readonly backend?: Backend;
  /** Settings that are not given here come from the saved defaults and the machine. */
  readonly overrides: Partial<Settings>;
}

/**
 * Creates the setup of a new batch. `dependencies` is the result of validating the jobs, if the caller has already
 * validated them.
 */
export const createBatchSetup =
  (
    plan: BatchPlan & { readonly submission: Submission; readonly dependencies?: readonly Dependency[][] },
  ): QueueSetup =>
  (history) => {
    const { submission, dependencies = submission.jobs.length > 0 ? validateBatch(submission.jobs) : [] } = plan;
    return createBatchRun(history, { ...plan, cwd: submission.cwd }, submission.jobs, (run) =>
      insertJobs(history, { run, now: 0 }, submission, dependencies),
    );
  };

/** Creates a batch from the failed jobs of `previousRun` and the dependants that were skipped because of them. */
export const createRetryFailedSetup =
  (previousRun: Run, plan: BatchPlan): QueueSetup =>
  (history) => {
    const { db } = history;
    const jobs = loadJobClaims(db, includeSkippedDependants(db, findFailedJobIds(db, previousRun.id)));
    // Query again inside the transaction, because another process may have retried some of the jobs meanwhile.
    return createBatchRun(history, plan, jobs, (run) =>
      requeueJobs(db, { run, now: 0 }, findFailedJobIds(db, previousRun.id)),
    );
  };

/** Opens an unfinished batch. Without `plan`, the queue is idle and starts no job. */
export const createResumeSetup =
  ({ id, source, runner, settings }: Run, plan?: BatchPlan): QueueSetup =>
  async ({ db, home }) => {
    const environment = plan
      ? await loadBackendAndSettings(loadJobClaims(db, listUnfinishedJobIds(db, id)), { ...plan, runner })
      : { backend: await loadBackend(runner), settings };
    const lock = await waitForLock(home.getRunLockPath(id), LOCK_TIMEOUT_SECONDS.batch);
    if (!lock) throw createRunLockedError(home, id);
    const run = findRun(db, id);
    if (!run.finishedAt) return { source, ...environment, supervisorContext: run, lock, run };
    // The previous supervisor finished the run while this one waited for the lock.
    await removeLiveDirectory(home, id);
    lock.release();
    throw createRunFinishedError(id);
  };

/** Commits a new run and the jobs that `addJobs` inserts, in one transaction. */
async function createBatchRun(
  { db, home }: History,
  plan: BatchPlan,
  jobs: readonly JobClaims[],
  addJobs: (run: number) => void,
) {
  const { source = 'run', command, cwd, jobFiles, isInputOpen } = plan;
  const { backend, settings } = await loadBackendAndSettings(jobs, plan);
  let lock: Lock | undefined;
  try {
    return db.writeDurably((): QueueLease => {
      const runFields = { source, settings, command, cwd, jobFiles, isInputOpen };
      const { id } = createRun(db, { ...runFields, runner: backend.name, boot: backend.bootId });
      addJobs(id);
      resetRunStartTime(db, id);
      lock = tryLockWithDirectory(home.getRunLockPath(id));
      if (!lock) throw createRunLockedError(home, id);
      const run = findRun(db, id);
      return { source, backend, supervisorContext: run, lock, settings, run, isNew: true };
    });
  } catch (error) {
    lock?.release();
    throw error;
  }
}

async function loadBackendAndSettings(jobs: readonly JobClaims[], plan: BatchPlan) {
  validateBatchHeapUsage(jobs.length);
  const { runner = 'local', overrides, launcher, pin } = plan;
  const backend = plan.backend ?? (await loadBackend(runner, { launcher, pin }));
  return {
    backend,
    settings: await loadPolicy(fitSettingsToJobs(jobs, backend, resolveSettings(overrides, backend.slots))),
  };
}

/**
 * Rejects a job whose claims exceed the pool, because a batch would wait for it forever. On a cluster, adds the
 * cluster's totals to `settings`.
 */
export function fitSettingsToJobs(jobs: readonly JobClaims[], backend: Backend, settings: Settings): Settings {
  if (backend.fitSettings) return backend.fitSettings(settings, jobs);
  validateClaims(jobs, settings);
  return settings;
}

export const createRunFinishedError = (run: number) =>
  new UserError(`run ${run} has finished: see bscale report ${run}`);

export const createRunLockedError = (home: Home, run: number) =>
  new UserError(
    `run ${run} is locked by ${formatLockHolder(home.getRunLockPath(run))}: wait for it to exit, or stop it`,
  );

function formatLockHolder(lockPath: string): string {
  const pid = findLockHolderPid(lockPath);
  return pid === undefined ? 'another bscale process' : `another bscale process (PID ${pid})`;
}

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { UserError } from '../../model/errors.ts';
import { isDeclaredRepeatable } from '../../model/job.ts';
import { type AttemptId, getAttemptLabel } from '../../process/attempt-label.ts';
import { runHook } from '../../process/launch/run-hook.ts';
import { readProofFile } from '../../process/tracer/proof-file.ts';
import type { Backend } from '../../runners/shared/backend.ts';
import { RunFiles } from '../../runners/shared/run-files.ts';
import { preventAttemptStart } from '../../runners/shared/start-file.ts';
import { toStorageError } from '../../storage/db/database.ts';
import type { History } from '../../storage/db/history.ts';
import type { Home } from '../../storage/db/home.ts';
import {
  findUnfinishedRunByDirectory,
  getElapsedSeconds,
  getLastRecordedTime,
  type Run,
  type SupervisorContext,
} from '../../storage/read/runs.ts';
import {
  closeInterruptedAttempt,
  insertUnrecordedAttempt,
  listOpenAttempts,
  loadJobs,
  markAttemptSideEffectFree,
  markJobLost,
  reopenSlice,
} from '../../storage/recovery.ts';
import type { Logger } from '../log.ts';
import type { QueueLease } from '../setup.ts';
import { readStartLog } from './start-log.ts';

/** Returns the paths of a supervisor's files. `getCurrentRun` returns the run whose output directory is used. */
export const createRunFiles = (
  home: Home,
  { runToken, liveDirectoryId }: SupervisorContext,
  getCurrentRun: () => number,
): RunFiles =>
  new RunFiles(runToken, home.getLiveDirectory(liveDirectoryId), (...attempt) =>
    home.getOutputPath(getCurrentRun(), ...attempt),
  );

/**
 * Recovers a run after its supervisor has exited. Restartable attempts are killed; the others keep running and stay
 * open for the next supervisor. Requires the lock of the run's live directory, and is idempotent. Returns the run's
 * elapsed seconds.
 */
export const recoverRun = (history: History, run: Run, backend: Backend, log: Logger): Promise<number> =>
  reconcileAttempts(history, run, backend, log).catch((error) =>
    Promise.reject(toStorageError(error, history.home.path)),
  );

async function reconcileAttempts(history: History, run: Run, backend: Backend, log: Logger): Promise<number> {
  const { db, home } = history;
  const files = createRunFiles(home, run, () => run.id);
  const attempts = loadOpenAttemptsWithJobs(history, run.id);
  // The next daemon continues the queue. A batch may never be resumed, so its suspended attempts get SIGCONT.
  const keptSuspended = attempts.filter(
    ({ job, status }) => run.source === 'daemon' && status === 'suspended' && !job.restart,
  );
  const killed = await backend.cleanUpAfterCrash(files, run.boot, new Set(keptSuspended.map(getAttemptLabel)));
  const lastRecorded = getLastRecordedTime(db, run.id);
  const now = Math.max(lastRecorded, getElapsedSeconds(run));

  // After a reboot, a missing start file may only mean that it never reached the disk.
  const endedAttempts = attempts.filter(
    (attempt) => attempt.job.restart || (run.boot === backend.bootId && preventAttemptStart(files, attempt)),
  );
  await Promise.all(
    endedAttempts.map(async (attempt) => {
      const { job } = attempt;
      const failure =
        job.onKill && (await runHook(job.onKill, job, files.getEnvironment(attempt), { launcher: backend.launcher }));
      if (failure) log.warn({ run: run.id }, `job ${job.id}: on_kill failed: ${failure}`);
      files.cleanUpAttempt(attempt);
    }),
  );
  const hasProof = (attempt: AttemptId) => run.boot === backend.bootId && readProofFile(files.getProofPath(attempt));
  /**
   * Records the proof of an interrupted attempt, or marks its job as lost if an automatic restart is unsafe. The next
   * daemon starts a queued job automatically, whereas a batch continues only on request.
   */
  const resolveInterruptedJob = (attempt: AttemptId) => {
    const { job, number } = attempt;
    if (hasProof(attempt)) markAttemptSideEffectFree(db, job.id, number);
    else if (run.source === 'daemon' && job.restart && !isDeclaredRepeatable(job, run.settings.preempt))
      markJobLost(db, job.id);
  };
  db.write(() => {
    for (const attempt of attempts) {
      if (endedAttempts.includes(attempt)) {
        // The kernel has killed a traced attempt, so it is not in `killed`.
        const wasAlive = killed.has(getAttemptLabel(attempt)) || hasProof(attempt);
        closeInterruptedAttempt(db, attempt, wasAlive ? now : lastRecorded);
        resolveInterruptedJob(attempt);
      } else if (attempt.sliceStart === null && !keptSuspended.includes(attempt)) {
        reopenSlice(db, attempt, now);
      }
    }
    for (const [id, number, time] of readStartLog(files.liveDirectory)) {
      const job = insertUnrecordedAttempt(db, run.id, id, number, time) && loadJobs(history, [id]).get(id);
      if (job) resolveInterruptedJob({ job, number });
    }
  });
  for (const attempt of endedAttempts) rmSync(files.getProofPath(attempt), { force: true });
  return Math.max(now, getElapsedSeconds(run));
}

/** The ids of non-restartable jobs whose processes outlive the queue. */
export interface SurvivingJobs {
  readonly running: readonly number[];
  readonly suspended: readonly number[];
}

export const NO_SURVIVING_JOBS: SurvivingJobs = { running: [], suspended: [] };

/** Leaves the unfinished run of a stopped queue, if there is one, consistent for the next supervisor. */
export async function prepareRunForResume(history: History, lease: QueueLease, log: Logger): Promise<SurvivingJobs> {
  const { backend, supervisorContext } = lease;
  const run = findUnfinishedRunByDirectory(history.db, supervisorContext.liveDirectoryId);
  if (!run) return NO_SURVIVING_JOBS;
  await recoverRun(history, { ...run, boot: backend.bootId }, backend, log).catch((error) => {
    // If the database is not writable, the next supervisor completes the recovery.
    if (!(error instanceof UserError)) throw error;
    log.warn({ run: run.id }, error.message);
  });
  const liveAttempts = listOpenAttempts(history.db, run.id);
  const getIdsWithStatus = (status: string) =>
    liveAttempts.filter((attempt) => attempt.status === status).map(({ jobId }) => jobId);
  return { running: getIdsWithStatus('running'), suspended: getIdsWithStatus('suspended') };
}

/**
 * Kills the restartable attempts of a queue whose home was deleted. Only the run token distinguishes them from those of
 * a new home.
 */
export async function killOrphanedAttempts({ runToken }: SupervisorContext, backend: Backend): Promise<void> {
  const emptyDirectory = mkdtempSync(`${tmpdir()}/bscale-`);
  await backend
    .cleanUpAfterCrash(new RunFiles(runToken, emptyDirectory, () => ''), backend.bootId)
    .finally(() => rmSync(emptyDirectory, { recursive: true }));
}

function loadOpenAttemptsWithJobs(history: History, run: number) {
  const attempts = listOpenAttempts(history.db, run);
  const jobIds = attempts.map(({ jobId }) => jobId);
  const jobs = loadJobs(history, jobIds);
  return attempts.flatMap((attempt) => {
    const job = jobs.get(attempt.jobId);
    return job ? [{ ...attempt, job }] : [];
  });
}

// Prepares `--resume` and `--retry-failed`, which take their jobs from an earlier run.
import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { UserError } from '../model/errors.ts';
import type { RunnerName, Settings } from '../model/settings.ts';
import {
  type BatchPlan,
  createResumeSetup,
  createRetryFailedSetup,
  createRunFinishedError,
  createRunLockedError,
  type QueueSetup,
} from '../queue/setup.ts';
import { printNotice } from '../report/output.ts';
import { pluralize } from '../report/text/format.ts';
import { loadBackend } from '../runners/load-backend.ts';
import type { LocalOptions } from '../runners/local/local-backend.ts';
import { getSettingOverrides } from '../settings/resolve-settings.ts';
import type { Database } from '../storage/db/database.ts';
import type { History } from '../storage/db/history.ts';
import { removeLiveDirectory } from '../storage/db/live-directory.ts';
import { isLocked, tryLock } from '../storage/db/lock.ts';
import { loadEndedJobStates } from '../storage/read/job-states.ts';
import { countJobsByStatus, listUnfinishedJobIds } from '../storage/read/jobs.ts';
import { findLatestRun, findRun, type Run } from '../storage/read/runs.ts';
import { findFailedJobIds } from '../storage/write/submissions.ts';
import { EXIT_CODES } from '../util/exit-codes.ts';
import { validateUserPath } from '../util/user-path.ts';
import { formatInvocation } from './invocation.ts';
import { PrintJournal } from './output/print-journal.ts';
import { type ConsoleOptions, RunConsole } from './output/run-console.ts';

export interface ResumeOptions extends Partial<Settings>, LocalOptions {
  readonly runner?: RunnerName;
  /** The run to resume, or true for the latest unfinished batch of the current directory. */
  readonly resume?: string | true;
  /** The run whose failed jobs to retry, or true for the latest batch of the current directory. */
  readonly retryFailed?: string | true;
}

/** Returns the latest batch of the current directory to which `flag` applies. */
function findDefaultBatch(db: Database, flag: '--resume' | '--retry-failed'): Run {
  const filter = { isBatch: true, isUnfinished: flag === '--resume' };
  const run = findLatestRun(db, { ...filter, cwd: process.cwd() });
  if (run) return run;
  const problem = filter.isUnfinished ? 'there is no unfinished run to resume' : 'no batch has been run yet';
  const otherRun = findLatestRun(db, filter);
  if (!otherRun) throw new UserError(problem);
  throw new UserError(`${problem} in this directory; for the latest in another: bscale run ${flag} ${otherRun.id}`);
}

/** Returns the setup for `--resume`, or undefined if the run had finished and only its output was left to print. */
export async function prepareResume(
  history: History,
  options: ResumeOptions,
  consoleOptions: ConsoleOptions,
): Promise<QueueSetup | undefined> {
  const { db, home } = history;
  const hasUnprintedOutput = (run: Run | undefined) =>
    run && new PrintJournal(home.getLiveDirectory(run.id)).unprintedJobIds.size > 0;
  const findDefaultRun = () =>
    [findLatestRun(db, { cwd: process.cwd(), isBatch: true })].find(hasUnprintedOutput) ??
    findDefaultBatch(db, '--resume');
  const run = typeof options.resume === 'string' ? findRun(db, options.resume) : findDefaultRun();
  if (run.finishedAt && hasUnprintedOutput(run)) return void (await printRemainingOutput(history, run, consoleOptions));
  if (run.finishedAt) throw createRunFinishedError(run.id);
  if (run.source === 'daemon')
    throw new UserError(`run ${run.id} belongs to the daemon: resume it with bscale daemon start`);
  if (options.runner && options.runner !== run.runner) {
    throw new UserError(`run ${run.id} must be resumed with --runner ${run.runner}`);
  }
  warnAboutChangedFiles(run);
  return createResumeSetup(run, await createPlanFromRun(run, options));
}

/**
 * Prints the output of a run whose supervisor died after the last job ended, but before a slow reader had consumed it.
 */
async function printRemainingOutput(history: History, run: Run, consoleOptions: ConsoleOptions): Promise<void> {
  const { id } = run;
  const { db, home } = history;
  const lock = tryLock(home.getRunLockPath(id));
  if (!lock) throw createRunLockedError(home, id);
  let exitStatus: number | undefined;
  const setExitStatus = (status: number) => {
    exitStatus = status;
  };
  using journal = new PrintJournal(home.getLiveDirectory(id));
  const controls = { journal, halt: setExitStatus, onOutputError: setExitStatus, isInputOpen: () => false };
  const runConsole = new RunConsole(consoleOptions, controls);
  runConsole.registerJobs([], loadEndedJobStates(history, id, [...journal.unprintedJobIds]));
  await runConsole.printer.flush();
  if (exitStatus === undefined) await removeLiveDirectory(home, id);
  lock.release();
  const haveAllSucceeded = Object.keys(countJobsByStatus(db, id)).every((status) => status === 'succeeded');
  process.exitCode = exitStatus ?? (!reportUnreadInput(run) && haveAllSucceeded ? 0 : EXIT_CODES.jobFailed);
}

/** Reports, and returns true, if the resumed `run` stopped before the end of its input, which cannot be read again. */
export function reportUnreadInput({ id, isInputOpen }: Run): boolean {
  if (isInputOpen) {
    printNotice(`run ${id} stopped before the end of its input: to run the rest, repeat the command with --skip-done`);
  }
  return isInputOpen;
}

/** Returns the setup for `--retry-failed`, or undefined if no job failed. */
export async function prepareRetry({ db, home }: History, options: ResumeOptions): Promise<QueueSetup | undefined> {
  const run =
    typeof options.retryFailed === 'string' ? findRun(db, options.retryFailed) : findDefaultBatch(db, '--retry-failed');
  if (run.source === 'daemon') {
    throw new UserError(`run ${run.id} belongs to the daemon: requeue its jobs with bscale retry --failed`);
  }
  if (!run.finishedAt && isLocked(home.getRunLockPath(run.id))) throw createRunLockedError(home, run.id);
  const unfinishedCount = listUnfinishedJobIds(db, run.id).length;
  if (unfinishedCount > 0)
    printNotice(
      `run ${run.id} also has ${pluralize(unfinishedCount, 'unfinished job')}: bscale run --resume ${run.id}`,
    );
  warnAboutChangedFiles(run);
  if (findFailedJobIds(db, run.id).length === 0) return void printNotice(`run ${run.id} has no failed job to retry`);
  const plan = { ...(await createPlanFromRun(run, options)), command: formatInvocation(), cwd: process.cwd() };
  return createRetryFailedSetup(run, { ...plan, jobFiles: run.jobFiles });
}

/** Merges `options` over an earlier run's settings. In a cluster, the new allocation determines the core count. */
async function createPlanFromRun(
  { runner: previousRunner, settings }: Run,
  options: ResumeOptions,
): Promise<BatchPlan> {
  const { runner = previousRunner, launcher, pin } = options;
  const backend = await loadBackend(runner, { launcher, pin });
  return { backend, overrides: getSettingOverrides(options, { ...settings, cores: backend.slots ?? settings.cores }) };
}

function warnAboutChangedFiles({ id, jobFiles }: Run): void {
  const hasChanged = ([path, digest]: [string, string]) => {
    try {
      return hash('sha256', readFileSync(validateUserPath(path))) !== digest;
    } catch {
      // A deleted job file cannot contain jobs that were added after the run.
      return false;
    }
  };
  for (const [path] of Object.entries(jobFiles).filter(hasChanged)) {
    const advice = 'to run the remaining jobs of the current file, pass it to bscale run --skip-done';
    printNotice(`${path} has changed since run ${id} read it, and the stored jobs are used: ${advice}`);
  }
}

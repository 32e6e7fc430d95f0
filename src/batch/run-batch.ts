import { toSubmissions } from '../library/supervise-batch.ts';
import type { Dependency } from '../model/batch.ts';
import type { JobSpec, Submission } from '../model/job.ts';
import { getPolicyName } from '../model/policy-names.ts';
import { validateResourceLimits } from '../process/resource-limits.ts';
import { Queue } from '../queue/queue.ts';
import { createBatchSetup, type QueueSetup } from '../queue/setup.ts';
import { getTerminalWidth, printLine, printNotice, toJson } from '../report/output.ts';
import { renderFailuresAndIncidents, renderRunFooter } from '../report/summary/run-footer.ts';
import { loadRunReport, type RunReport } from '../report/summary/run-report.ts';
import { getSettingOverrides } from '../settings/resolve-settings.ts';
import { listBlockDirectories, removeUnreferencedBlocks } from '../storage/db/blocks.ts';
import type { Database } from '../storage/db/database.ts';
import { withHistory } from '../storage/db/history.ts';
import { loadIncidents } from '../storage/read/incidents.ts';
import { listFailedJobs } from '../storage/read/jobs.ts';
import { findRun } from '../storage/read/runs.ts';
import { EXIT_CODES } from '../util/exit-codes.ts';
import { superviseInForeground } from './foreground.ts';
import { formatInvocation } from './invocation.ts';
import type { ConsoleOptions } from './output/run-console.ts';
import { getReadAheadLimit, type ReadAheadOptions } from './read-ahead.ts';
import { prepareResume, prepareRetry, type ResumeOptions, reportUnreadInput } from './resume.ts';

export interface ValidatedBatch {
  readonly submission: Submission;
  readonly dependencies: readonly Dependency[][];
  /** The rest of an input that was still open after the first chunk. The chunks are read on demand. */
  readonly remainingChunks?: AsyncIterable<readonly JobSpec[]>;
  /** Aborts a pending read, which would keep the process alive. */
  readonly stopReading?: () => void;
  /** Called with the run's id before any job starts. */
  readonly onOpen?: (run: number) => Promise<void>;
  /** The SHA-256 of each job file, by its absolute path. */
  readonly jobFiles?: Readonly<Record<string, string>>;
}

export interface RunOptions extends ResumeOptions, ReadAheadOptions {
  readonly quiet?: boolean;
  readonly progress: boolean;
  readonly json?: boolean;
}

const MAX_SMALL_BATCH_JOBS = 16;

/** Runs `batch`, or resumes or retries an earlier run if it is undefined, and prints the summary. */
export async function runBatch(
  batch: ValidatedBatch | undefined,
  options: RunOptions,
  consoleOptions: ConsoleOptions,
): Promise<void> {
  validateResourceLimits();
  await withHistory(async (history) => {
    const prepareExistingRun = () =>
      options.retryFailed ? prepareRetry(history, options) : prepareResume(history, options, consoleOptions);
    const runSetup = batch ? prepareNewRun(batch, options) : await prepareExistingRun();
    if (!runSetup) return;
    const queue = await Queue.open(history, runSetup, { isSmall: batch && isSmallBatch(batch) });
    const { id } = queue.batchRun;
    const { quiet } = options;
    await batch?.onOpen?.(id);
    if (batch?.stopReading) void queue.stopped.then(batch.stopReading);
    const { report, exitStatus } = await superviseInForeground(queue, {
      ...consoleOptions,
      title: `Run ${id}, ${getPolicyName(queue.supervisor.settings.policy)}`,
      progress: options.progress && !quiet,
      omitsAdvice: quiet && !options.json,
      more: batch?.remainingChunks && toSubmissions(batch.remainingChunks, batch.submission),
      readAheadLimit: getReadAheadLimit(options, queue.supervisor.settings.cores),
    });
    if (!queue.isHomeDeleted) {
      // The interrupted supervisor may have written blocks that it never submitted.
      if (options.resume) removeUnreferencedBlocks(history, listBlockDirectories(history.db, id));
      printRunSummary(history.db, id, report, { ...options, wasInterrupted: exitStatus !== undefined });
    }
    const hasUnreadInput = batch ? queue.isInputCancelled : reportUnreadInput(queue.batchRun);
    const isSuccess = !hasUnreadInput && report?.summary.jobs.every((job) => job.status === 'succeeded');
    process.exitCode = exitStatus ?? (isSuccess ? 0 : EXIT_CODES.jobFailed);
  });
}

/** Whether the batch may end without the storage thread, which a job with `restart: false` or `on_kill` needs. */
function isSmallBatch({ submission: { jobs }, remainingChunks }: ValidatedBatch): boolean {
  return (
    !remainingChunks && jobs.length <= MAX_SMALL_BATCH_JOBS && jobs.every((job) => job.restart !== false && !job.onKill)
  );
}

function prepareNewRun(
  { submission, dependencies, jobFiles, remainingChunks }: ValidatedBatch,
  options: RunOptions,
): QueueSetup {
  const plan = { ...options, overrides: getSettingOverrides(options), command: formatInvocation() };
  return createBatchSetup({ ...plan, submission, dependencies, jobFiles, isInputOpen: remainingChunks !== undefined });
}

/** Prints the summary of `run`, or only its failures if it was interrupted. An unfinished run has no `report`. */
function printRunSummary(
  db: Database,
  run: number,
  report: RunReport | undefined,
  { json, quiet, wasInterrupted }: RunOptions & { wasInterrupted: boolean },
): void {
  const width = getTerminalWidth(process.stderr);
  if (json) printLine(toJson((report ?? loadRunReport(db, findRun(db, run))).summary));
  const text =
    report && !json && !wasInterrupted
      ? renderRunFooter(report.summary, width, { quiet })
      : renderFailuresAndIncidents(run, json ? [] : listFailedJobs(db, { run }), loadIncidents(db, { run }), width);
  if (text) process.stderr.write(`${text}\n`);
  if (!report) printNotice(`run ${run} is unfinished; to resume: bscale run --resume ${run}`);
}

// Runs a batch from start to report, for both the CLI and the library.
import { serveBatch } from '../daemon/server/batch-server.ts';
import { addInputSizes } from '../input/jobs/input-sizes.ts';
import { getErrorMessage } from '../model/errors.ts';
import type { JobSpec, Submission } from '../model/job.ts';
import { LIMITS } from '../model/limits.ts';
import type { Queue } from '../queue/queue.ts';
import { loadRunReport, type RunReport } from '../report/summary/run-report.ts';
import { listUnfinishedJobIds } from '../storage/read/jobs.ts';
import { findRun } from '../storage/read/runs.ts';
import { finishRun } from '../storage/write/runs.ts';

export interface BatchInput {
  /** The jobs that are submitted after the batch has started. */
  readonly more?: AsyncIterable<Submission>;
  /** Whether the report is computed without advice, because the caller shows none. */
  readonly omitsAdvice?: boolean;
}

interface BatchResult {
  /** The run's report, which is undefined if the run is unfinished. */
  readonly report: RunReport | undefined;
  /** The error that stopped the queue. */
  readonly fatalError: string | undefined;
  /** The error that stopped the reading of `more`. The jobs read before it have run. */
  readonly inputError: unknown;
}

/** The time limit for measuring the input files of streamed jobs, since other jobs are running meanwhile. */
const INPUT_SIZE_TIMEOUT_MS = 20;

/**
 * Starts `queue`, serves its socket, submits the jobs of `input`, and closes the queue. The caller releases the queue
 * after reading the output, which `prune` may then delete.
 */
export async function superviseBatch(queue: Queue, input: BatchInput = {}): Promise<BatchResult> {
  const { db } = queue.history;
  const stopServing = await serveBatch(queue);
  queue.start();
  let inputError: unknown;
  // `feedQueue` is not awaited, because a read may block forever.
  feedQueue(queue, input).catch((error) => {
    if (!acceptsJobs(queue)) return;
    inputError = error;
    queue.emit('warning', `${getErrorMessage(error)}; no more input is read`);
    queue.supervisor.endInput();
  });
  const { error } = await queue.stopped;
  await stopServing();
  await queue.close();
  const run = queue.batchRun.id;
  if (error || listUnfinishedJobIds(db, run).length > 0) return { report: undefined, fatalError: error, inputError };
  const report = loadRunReport(db, { ...findRun(db, run), finishedAt: new Date().toISOString() }, input);
  finishRun(db, run, report.summary);
  return { report, fatalError: error, inputError };
}

/** Converts job groups to the submissions of `BatchInput.more`. */
export async function* toSubmissions(groups: AsyncIterable<readonly JobSpec[]>, submitter: Omit<Submission, 'jobs'>) {
  for await (const jobs of groups)
    yield { ...submitter, jobs: addInputSizes(jobs, submitter.cwd, INPUT_SIZE_TIMEOUT_MS) };
}

const acceptsJobs = (queue: Queue) => !queue.supervisor.isStopping && !queue.isInputCancelled;

async function feedQueue(queue: Queue, { more }: BatchInput): Promise<void> {
  if (!more) return;
  await queue.waitForCapacity(LIMITS.jobsReadAhead);
  for await (const submission of more) {
    if (!acceptsJobs(queue)) return;
    if (submission.jobs.length > 0) await queue.add(submission);
    await queue.waitForCapacity(LIMITS.jobsReadAhead);
    if (!acceptsJobs(queue)) return;
  }
  queue.endInput();
}

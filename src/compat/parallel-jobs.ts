// Builds the jobs that GNU parallel would run: a template's jobs, except those that an earlier invocation recorded.
import { mkdirSync, statSync } from 'node:fs';
import { insertArgumentFiles } from '../input/template/separators.ts';
import { streamTemplateJobs, type TemplateOptions } from '../input/template/template.ts';
import type { InputChunk } from '../input/text/input-stream.ts';
import { createValueError, getErrorMessage, UserError } from '../model/errors.ts';
import { type JobSpec, mergeFields } from '../model/job.ts';
import { isSuccessfulEntry, type Joblog, type JoblogEntry } from './joblog.ts';
import type { ParallelReporter } from './parallel-reporter.ts';
import { compileResultsPath, hasResultFiles } from './result-files.ts';

export interface ParallelJobOptions extends TemplateOptions {
  readonly argFile?: readonly string[];
  readonly results?: string;
  readonly dryRun?: boolean;
  /** `--resume` skips every job that has been recorded. */
  readonly skipsLogged?: boolean;
  /** `--resume-failed` skips the jobs that have succeeded. */
  readonly skipsSucceeded?: boolean;
  /** `--retry-failed` runs the failed commands of the joblog, and ignores the command line's. */
  readonly repeatsFailed?: boolean;
}

export async function* streamParallelJobs(
  args: readonly string[],
  options: ParallelJobOptions,
  joblog: Joblog | undefined,
  reporter: ParallelReporter,
): AsyncGenerator<InputChunk<JobSpec>> {
  const { skipsLogged, skipsSucceeded, repeatsFailed, results, dryRun } = options;
  const isResumed = Boolean(skipsLogged || skipsSucceeded || repeatsFailed);
  const entries = (isResumed && joblog?.readEntries()) || [];
  const doneEntries = skipsSucceeded || repeatsFailed ? entries.filter(isSuccessfulEntry) : entries;
  const doneSequences = new Set(doneEntries.map(({ sequence }) => sequence));
  const failedJobs = repeatsFailed && toRetryJobs(entries.filter(({ sequence }) => !doneSequences.has(sequence)));
  if (!dryRun) joblog?.open(isResumed);
  if (failedJobs) {
    reporter.jobCount = failedJobs.length;
    return yield { items: failedJobs, isLast: true };
  }

  let getResultsPath: ReturnType<typeof compileResultsPath> | undefined;
  const operands = insertArgumentFiles(args, options.argFile);
  const chunks = streamTemplateJobs(operands, {
    ...options,
    joinsWords: true,
    headerLineEnd: '\n',
    keepsEmptyLines: true,
    block: options.pipepart ? getPartSize(operands.at(-1) ?? '', options) : options.block,
    onRow(row, names, sequence) {
      if (results === undefined) return;
      getResultsPath ??= compileResultsPath(results, names, options);
      const path = getResultsPath(row, sequence);
      if (isResumed && !joblog && hasResultFiles(path)) doneSequences.add(sequence);
      if (!doneSequences.has(sequence)) reporter.resultsPaths.set(sequence, path);
    },
  });
  for await (const chunk of chunks) {
    const items = chunk.items.flatMap((job) => {
      const sequence = ++reporter.jobCount;
      if (doneSequences.has(sequence)) return [];
      if (job.cwd !== undefined && !dryRun) createWorkingDirectory(job.cwd);
      return isResumed ? setSequence(job, sequence) : job;
    });
    yield { ...chunk, items };
  }
}

/** Returns a job for the latest of the `entries` with each sequence number, in input order. */
function toRetryJobs(entries: readonly JoblogEntry[]): JobSpec[] {
  const latestEntries = [...new Map(entries.map((entry) => [entry.sequence, entry])).values()];
  const location = latestEntries.find(({ truncatedAt }) => truncatedAt)?.truncatedAt;
  if (location) {
    throw new UserError(
      `${location}: the command may be truncated, so --retry-failed cannot run it: complete the row and end it with a newline, or use --resume-failed`,
    );
  }
  return latestEntries
    .sort((a, b) => a.sequence - b.sequence)
    .map(({ command, sequence }) => setSequence({ command }, sequence));
}

/** Sets the job's sequence number, which otherwise defaults to its index in the batch. */
const setSequence = (job: JobSpec, sequence: number): JobSpec =>
  mergeFields(job, { env: { ...job.env, PARALLEL_SEQ: String(sequence) } });

/** Resolves a negative `block`, which counts the blocks per core. */
function getPartSize(path: string, { block, cores = 1 }: ParallelJobOptions): number | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw createValueError('--pipepart', 'a regular file', path);
  return block !== undefined && block < 0 ? 1 + Math.floor(stats.size / (cores * -block)) : block;
}

function createWorkingDirectory(path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new UserError(`--workdir: cannot create ${path}: ${getErrorMessage(error)}`);
  }
}

// Reads the jobs for `run`, `add` and `bench` from files, a directory, standard input or a template.
import { hash } from 'node:crypto';
import { fstatSync } from 'node:fs';
import { resolve } from 'node:path';
import { isatty } from 'node:tty';
import { getCallerContext } from '../../../batch/caller-context.ts';
import type { ValidatedBatch } from '../../../batch/run-batch.ts';
import { addInputSizes } from '../../../input/jobs/input-sizes.ts';
import { type JobFileOptions, streamJobFiles } from '../../../input/jobs/job-files.ts';
import { insertArgumentFiles, isListSeparator } from '../../../input/template/separators.ts';
import { addOutputLabels, streamTemplateJobs, type TemplateOptions } from '../../../input/template/template.ts';
import type { InputChunk } from '../../../input/text/input-stream.ts';
import { validateBatch } from '../../../model/batch.ts';
import { quoteValue, UserError } from '../../../model/errors.ts';
import type { JobSpec } from '../../../model/job.ts';
import type { CompleteJob, JobOptions } from '../../../model/job-options.ts';
import { PatternExpander } from '../../../model/name-patterns.ts';
import { printNotice } from '../../../report/output.ts';
import { applyJobDefaults } from '../../../settings/resolve-settings.ts';
import { Home } from '../../../storage/db/home.ts';
import type { BatchArgs } from '../../argv/batch-args.ts';
import { resolveScriptOperand } from '../../argv/piped-script.ts';
import { rejectCommandAsTag } from '../../argv/tag-validation.ts';

export interface BatchOptions extends JobOptions, JobFileOptions, TemplateOptions {
  readonly null?: boolean;
  readonly argFile?: readonly string[];
  readonly dryRun?: boolean;
  readonly skipDone?: boolean;
}

export interface BatchInput extends Disposable {
  /** The chunks of jobs. An input error is thrown immediately in the first chunk, otherwise after the earlier jobs. */
  readonly chunks: AsyncGenerator<InputChunk<CompleteJob>>;
  /** The SHA-256 of each job file, added as the files are read. */
  readonly jobFiles: Readonly<Record<string, string>>;
  stopReading(): void;
}

/** Starts to read the jobs that `readChunks` yields. Disposing of the result aborts the reading. */
export async function openJobInput(
  readChunks: (options: BatchOptions) => BatchInput['chunks'],
  options: BatchOptions,
): Promise<BatchInput> {
  validateGroupingOptions(options);
  const abortController = new AbortController();
  const jobFiles: Record<string, string> = {};
  const onFile = (path: string, bytes: Buffer) => {
    jobFiles[resolve(path)] = hash('sha256', bytes);
  };
  const blocks =
    options.pipe && !options.dryRun
      ? (await import('../../../storage/db/blocks.ts')).openBlockDirectory(new Home())
      : undefined;
  const { signal } = abortController;
  return {
    chunks: readChunks({ ...options, signal, blockDirectory: blocks?.path, onFile, notify: printNotice }),
    jobFiles,
    stopReading: () => abortController.abort(),
    [Symbol.dispose]() {
      abortController.abort();
      blocks?.close();
    },
  };
}

export const openBatchInput = (args: BatchArgs, options: BatchOptions): Promise<BatchInput> =>
  openJobInput((readOptions) => readJobChunks(args, readOptions), options);

export function toValidatedBatch(jobs: readonly JobSpec[], callerContext = getCallerContext()): ValidatedBatch {
  const dependencies = validateBatch(jobs);
  return { submission: { jobs: addInputSizes(jobs, callerContext.cwd), ...callerContext }, dependencies };
}

function validateGroupingOptions({ pipe, block, fill, maxArgs, maxReplaceArgs }: BatchOptions): void {
  if (block !== undefined && !pipe) throw new UserError('--block goes with --pipe');
  if (fill && pipe) throw new UserError('-X groups arguments, and --pipe has none: use --block or -N');
  if (maxArgs !== undefined && maxReplaceArgs !== undefined)
    throw new UserError('--max-args and -N cannot be combined');
}

async function* readJobChunks(batchArgs: BatchArgs, options: BatchOptions): AsyncGenerator<InputChunk<CompleteJob>> {
  const { operands, isTemplate, afterTag, ambiguousOptions } = await resolveScriptOperand(batchArgs, options);
  if (ambiguousOptions) {
    printNotice(
      `parsed ${ambiguousOptions.join(' ')} as options of bscale: to pass everything that follows as arguments, write ::: --`,
    );
  }
  const areJobFilesNamed = !isTemplate && operands.length > 0;
  let hasYielded = false;
  for await (const { items, isLast, error } of (isTemplate ? readTemplateChunks : readFileChunks)(operands, options)) {
    if (error && !hasYielded) throw error;
    if (afterTag !== undefined && !areJobFilesNamed) rejectCommandAsTag(afterTag, items);
    if (items.length === 0 && !isLast) continue;
    hasYielded = true;
    yield { items: applyJobDefaults(items, options), isLast: isLast && !error };
    if (error) throw error;
  }
}

async function* readFileChunks(paths: readonly string[], options: BatchOptions): AsyncGenerator<InputChunk<JobSpec>> {
  if (paths.length === 0 && isatty(0)) {
    throw new UserError("expected jobs: a file, a directory, - for standard input, or 'COMMAND {}' ::: ARG...");
  }
  // Whether a job is up to date depends on its dependencies, so `--skip-done` needs all jobs in one chunk.
  const streams = options.streams && !options.skipDone;
  const expander = new PatternExpander();
  let jobCount = 0;
  for await (const chunk of streamJobFiles(paths.length > 0 ? paths : ['-'], { ...options, streams })) {
    yield { ...chunk, items: addOutputLabels(expander.expandPatterns(chunk.items), options, jobCount) };
    jobCount += chunk.items.length;
  }
}

async function* readTemplateChunks(operands: readonly string[], options: BatchOptions) {
  const args = insertArgumentFiles(operands, options.argFile);
  const readsStandardInput = !args.some(isListSeparator);
  const missingArgsMessage = options.pipe
    ? '--pipe: expected something on standard input, or a file after -a'
    : `${quoteValue(operands.join(' '))} is not a job file, and as a command it has no arguments: pipe them in, or list them after :::`;
  if (readsStandardInput && isatty(0)) throw new UserError(missingArgsMessage);
  for await (const chunk of streamTemplateJobs(args, {
    ...options,
    delimiter: options.null ? '\0' : options.delimiter,
  })) {
    // Under cron and in CI, standard input is /dev/null, so `run make check` would succeed without running anything.
    if (readsStandardInput && chunk.items.length === 0 && fstatSync(0).isCharacterDevice())
      throw new UserError(missingArgsMessage);
    yield chunk;
  }
}

// The parts that `bscale xargs` and `bscale parallel` have in common.
import type { Command } from 'commander';
import type { BatchObserver } from '../../../batch/observer.ts';
import type { ConsoleOptions } from '../../../batch/output/run-console.ts';
import type { InputChunk } from '../../../input/text/input-stream.ts';
import { UserError } from '../../../model/errors.ts';
import type { JobSpec } from '../../../model/job.ts';
import { applyJobOptions } from '../../../model/job-options.ts';
import { printNotice } from '../../../report/output.ts';
import { EXIT_CODES } from '../../../util/exit-codes.ts';
import { getSettingOptions } from '../../options/shared-options.ts';
import { type BatchOptions, openJobInput } from './batch-input.ts';
import { type RunInputOptions, resolveInputOptions, resolveLaunchOptions, runInput } from './run-input.ts';

export interface CompatBatch {
  readonly options: RunInputOptions;
  readonly consoleOptions: ConsoleOptions & { readonly observer: BatchObserver };
  readJobs(options: BatchOptions): AsyncIterable<InputChunk<JobSpec>>;
}

/** bscale's own options, which neither xargs nor GNU parallel has. */
export const SCHEDULING_OPTIONS = getSettingOptions('policy', 'preempt');

/** Runs the batch and sets the observer's exit code, or `usageExitCode` after an invalid option or input. */
export async function runCompatBatch(usageExitCode: number, createBatch: () => CompatBatch): Promise<void> {
  try {
    const { options: givenOptions, consoleOptions, readJobs } = createBatch();
    // Scripts use one process at a time to run commands in order, so a saved default policy does not apply.
    const policy = givenOptions.policy ?? (givenOptions.cores === 1 ? 'fifo' : undefined);
    const options = resolveLaunchOptions({ ...givenOptions, policy, quiet: !givenOptions.progress });
    const readChunks = (readOptions: BatchOptions) => applyOptionsToChunks(readJobs(readOptions), options);
    using input = await openJobInput(readChunks, resolveInputOptions(options));
    await runInput(input, options, consoleOptions);
    await consoleOptions.observer.flush?.();
    const exitCode = Number(process.exitCode ?? 0);
    // An exit code above `EXIT_CODES.badInput` reports a signal, and is kept.
    if (exitCode > EXIT_CODES.badInput) return;
    process.exitCode = consoleOptions.observer.exitCode || (exitCode === 0 ? 0 : usageExitCode);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    printNotice(error.message);
    process.exitCode = usageExitCode;
  }
}

/** Applies `options` to each chunk. Yields the jobs that precede an input error, as xargs and GNU parallel run them. */
async function* applyOptionsToChunks(chunks: AsyncIterable<InputChunk<JobSpec>>, options: BatchOptions) {
  for await (const { items, isLast, error } of chunks) {
    if (items.length > 0 || (isLast && !error))
      yield { items: applyJobOptions(items, options), isLast: isLast && !error };
    if (error) throw error;
  }
}

/** Makes `command` exit with `usageExitCode` after an error in its options. */
export function setUsageExitCode(command: Command, usageExitCode: number): void {
  const parseOptions = command.parseOptions.bind(command);
  command.exitOverride(({ exitCode }) => process.exit(exitCode && usageExitCode));
  command.parseOptions = (args) => {
    try {
      return parseOptions(args);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return command.error(`error: ${error.message}`);
    }
  };
}

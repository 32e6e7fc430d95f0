import { getCallerContext } from '../../../batch/caller-context.ts';
import { printDryRun } from '../../../batch/dry-run.ts';
import type { ConsoleOptions } from '../../../batch/output/run-console.ts';
import { type RunOptions, runBatch } from '../../../batch/run-batch.ts';
import { type FilteredChunk, JobSkipper } from '../../../batch/skip-done.ts';
import { validateBatch } from '../../../model/batch.ts';
import { validateClaims } from '../../../model/claims.ts';
import type { JobSpec } from '../../../model/job.ts';
import { DEFAULT_POLICY_NAME } from '../../../model/policy-names.ts';
import type { Settings } from '../../../model/settings.ts';
import { readResourceLimits } from '../../../process/resource-limits.ts';
import { printResult } from '../../../report/output.ts';
import { applyLaunchDefaults, getSettingOverrides, resolveSettings } from '../../../settings/resolve-settings.ts';
import { sumBy } from '../../../util/arrays.ts';
import { type PrintOptions, requiresCompleteInput } from '../../options/batch-options.ts';
import { type BatchInput, type BatchOptions, toValidatedBatch } from './batch-input.ts';

export interface RunInputOptions extends RunOptions, BatchOptions, PrintOptions {}

/** Limits for `-j0`. GNU parallel uses four descriptors per job, and runs as many jobs as RLIMIT_NOFILE allows. */
const UNLIMITED_CORES = { descriptorsPerJob: 4, defaultDescriptorLimit: 1024, maxJobs: 4096 };

export const resolveLaunchOptions = (options: RunInputOptions): RunInputOptions =>
  applyLaunchDefaults(options.lineBuffer ? disableRestarts(options) : options);

/** Returns the options with which the input is read. */
export function resolveInputOptions(options: RunInputOptions): BatchOptions {
  const cores = options.fill || options.pipe ? resolveRunSettings(options).cores : undefined;
  return { ...options, streams: !requiresCompleteInput(options), cores };
}

export async function runInput(
  { chunks: inputChunks, jobFiles, stopReading }: BatchInput,
  givenOptions: RunInputOptions,
  consoleOptions: ConsoleOptions,
): Promise<void> {
  const callerContext = getCallerContext();
  const skipper = givenOptions.skipDone ? new JobSkipper(callerContext, givenOptions) : undefined;
  const chunks: AsyncGenerator<FilteredChunk<JobSpec>> = skipper?.filterChunks(inputChunks) ?? inputChunks;
  if (givenOptions.dryRun) {
    const settings = resolveRunSettings(givenOptions);
    const validate = createDryRunValidator(settings, givenOptions);
    return printDryRun(chunks, { ...givenOptions, cwd: callerContext.cwd, settings, validate });
  }
  const { items: jobs, isLast, skippedCount }: FilteredChunk<JobSpec> = (await chunks.next()).value;
  if (jobs.length === 0) {
    await printResult(givenOptions, { run: null, jobs, passedOver: skippedCount }, () => '');
  } else {
    const streamingInput = !isLast && { remainingChunks: streamRemainingJobs(chunks), stopReading };
    const onOpen = skipper && ((run: number) => skipper.record(run));
    const batch = { ...toValidatedBatch(jobs, callerContext), jobFiles, onOpen, ...streamingInput };
    await runBatch(batch, resolveUnlimitedCores(givenOptions, isLast ? jobs : undefined), consoleOptions);
  }
  await skipper?.recordRemainingJobs();
  skipper?.failIfUnfinished();
}

async function* streamRemainingJobs(chunks: AsyncIterable<FilteredChunk<JobSpec>>) {
  for await (const { items } of chunks) if (items.length > 0) yield items;
}

const resolveRunSettings = (options: RunInputOptions) =>
  resolveSettings(getSettingOverrides(resolveUnlimitedCores(options)));

/** Resolves `-j0` to one core per job, capped by `UNLIMITED_CORES`. */
export function resolveUnlimitedCores(options: RunInputOptions, jobs?: readonly JobSpec[]): RunInputOptions {
  if (options.cores !== 0) return options;
  if (options.runner === 'slurm') return { ...options, cores: undefined };
  const descriptorLimit = readResourceLimits(process.ppid).NOFILE?.[0] ?? UNLIMITED_CORES.defaultDescriptorLimit;
  const maxCores = Math.min(UNLIMITED_CORES.maxJobs, Math.floor(descriptorLimit / UNLIMITED_CORES.descriptorsPerJob));
  const requestedCores = jobs ? sumBy(jobs, ({ cpus = 1 }) => (cpus === 'all' ? 1 : cpus)) : maxCores;
  return { ...options, cores: Math.max(1, Math.min(maxCores, requestedCores)) };
}

/** Makes `--preempt auto` never kill a job, because with `--line-buffer` a restart would print its lines twice. */
function disableRestarts(options: RunInputOptions): RunInputOptions {
  const { policy = DEFAULT_POLICY_NAME, preempt = 'auto', strict } = getSettingOverrides(options);
  if (preempt !== 'auto' || strict) return options;
  // The default policy never has more live jobs than cores.
  if (policy === DEFAULT_POLICY_NAME) return { ...options, preempt: 'none' };
  return { ...options, preempt: 'suspend', suspendsCautiously: true };
}

/** Returns a function that validates each chunk of the input as a real run would. */
function createDryRunValidator(settings: Settings, { runner }: RunInputOptions): (jobs: readonly JobSpec[]) => void {
  const earlierNames = new Set<string | undefined>();
  return (jobs) => {
    validateBatch(jobs, (name) => (earlierNames.has(name) ? 0 : undefined));
    for (const { name } of jobs) earlierNames.add(name);
    // A cluster's capacity is known only inside its allocation.
    if (runner !== 'slurm') validateClaims(jobs, settings);
  };
}

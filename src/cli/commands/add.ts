import { getCallerContext } from '../../batch/caller-context.ts';
import type { FilteredChunk } from '../../batch/skip-done.ts';
import { requestDaemon, requestOrStartDaemon } from '../../daemon/client/requests.ts';
import { submitJobs, validateSubmission } from '../../daemon/client/submit.ts';
import type { RouteResponse } from '../../daemon/protocol.ts';
import type { InputChunk } from '../../input/text/input-stream.ts';
import { GPU } from '../../model/claims.ts';
import { UserError } from '../../model/errors.ts';
import { type JobSpec, mergeFields } from '../../model/job.ts';
import type { CompleteJob } from '../../model/job-options.ts';
import { printLine, printNotice, toJson } from '../../report/output.ts';
import { describeOverriddenDefaults } from '../../settings/overridden-defaults.ts';
import { applyJobDefaults, getUserDefaults, resolveSettings } from '../../settings/resolve-settings.ts';
import { Home } from '../../storage/db/home.ts';
import { createLiteralJob, splitAddArgs } from '../argv/add-args.ts';
import type { BatchArgs } from '../argv/batch-args.ts';
import { resolveDependencies } from '../argv/dependencies.ts';
import { rejectUnsupportedAddOptions } from '../argv/suggestions.ts';
import { defineCommand, JSON_OPTION, type OptionSpec } from '../command-spec.ts';
import {
  ARGUMENT_OPTIONS,
  DRY_RUN_OPTION,
  HALT_OPTION,
  PIPE_OPTIONS,
  PRINT_OPTIONS,
  type PrintOptions,
  requiresCompleteInput,
  SKIP_DONE_OPTION,
  toConsoleOptions,
} from '../options/batch-options.ts';
import {
  getCommandJobOptions,
  getReleaseDelay,
  JOB_OPTIONS,
  QUEUE_OPTIONS,
  type QueueOptions,
} from '../options/job-options.ts';
import { READ_OPTIONS } from '../options/shared-options.ts';
import type { BatchOptions } from './shared/batch-input.ts';

interface Options extends BatchOptions, QueueOptions, PrintOptions {
  readonly file?: string;
  readonly wait?: boolean;
}

type JobChunks = AsyncIterable<InputChunk<CompleteJob>> | Iterable<InputChunk<CompleteJob>>;

/** Removes the short flag `-n` from an option, because `add` uses `-n` for `--name`. */
const removeShortN = ([flags, ...rest]: OptionSpec): OptionSpec => [flags.replace(/^-n, /, ''), ...rest];

export default defineCommand({
  summary: 'add jobs to the queue, and print their ids',
  description:
    'Add jobs to the queue and print their ids. A daemon, which is started on demand, runs them in the background ' +
    'with your current directory and environment.',
  argument: ['[command...]', 'a program and its arguments, a shell command in quotes, or a template with its lists'],
  options: [
    ...getCommandJobOptions('add'),
    ...QUEUE_OPTIONS,
    SKIP_DONE_OPTION,
    DRY_RUN_OPTION,
    JSON_OPTION,
    'Execution:',
    ...JOB_OPTIONS,
    'Multiple jobs:',
    ['-f, --file <file>', 'add the jobs of a job file or a directory; if one is invalid, none is added'],
    ...ARGUMENT_OPTIONS.map(removeShortN),
    ...PIPE_OPTIONS,
    ...READ_OPTIONS,
    'Waiting:',
    ['--wait', 'print the output and exit as bscale run does; Ctrl-C leaves the jobs in the queue'],
    ...PRINT_OPTIONS,
    HALT_OPTION,
  ],
  examples: [
    'bscale add gzip -k big.log',
    "bscale add -n build --cpus 4 'make -j4 > build.log'",
    'bscale add --after build --at 22:30 ./deploy.sh',
    "bscale add 'convert {} {.}.jpg' ::: *.png     one job for each file",
    "bscale add -n 'call-{}' --after 'align-{}' './call {}' ::: s1 s2",
    "bscale add --after 'call-*' ./merge           after every job whose name matches",
    'ls *.log | bscale add gzip -k :::: -          one job for each line',
  ],
  footer: 'Templates are as for bscale run. Arguments after -- are never a template.',
  splitArgs: splitAddArgs,
  configure: rejectUnsupportedAddOptions,
  action: addJobs,
});

async function addJobs(options: Options, args: BatchArgs): Promise<void> {
  const { file, name } = options;
  if (file !== undefined && (args.isTemplate || args.operands.length > 0 || name !== undefined)) {
    throw new UserError('--file cannot be combined with a command or --name');
  }
  if (!options.wait && (options.keepOrder || options.lineBuffer || options.halt || options.quiet)) {
    throw new UserError('--keep-order, --line-buffer, --quiet and --halt require --wait');
  }
  if (file === undefined && !args.isTemplate) {
    const items = applyJobDefaults([{ name, ...createLiteralJob(args.operands) }], options);
    return enqueueJobs([{ items, isLast: true }], options, 'one');
  }
  const { openBatchInput } = await import('./shared/batch-input.ts');
  const batchArgs = file === undefined ? args : { operands: [file], isTemplate: false, isJobList: true };
  const streams = file === undefined && !requiresCompleteInput(options);
  const cores = options.fill || (options.pipe && options.wait) ? (await fetchQueueSettings()).cores || 1 : undefined;
  using input = await openBatchInput(batchArgs, { ...options, streams, cores, durable: true });
  // A template has already given each job its own dependencies.
  await enqueueJobs(input.chunks, args.isTemplate ? { ...options, after: [], afterAny: undefined } : options, 'many');
}

async function enqueueJobs(inputChunks: JobChunks, options: Options, cardinality: 'one' | 'many'): Promise<void> {
  const callerContext = getCallerContext();
  const scheduledChunks = applyQueueOptions(inputChunks, options);
  const skipper = options.skipDone
    ? new (await import('../../batch/skip-done.ts')).JobSkipper(callerContext, { ...options, isForDaemon: true })
    : undefined;
  const chunks: AsyncIterable<FilteredChunk<JobSpec>> = skipper?.filterChunks(scheduledChunks) ?? scheduledChunks;
  if (options.dryRun) {
    const { printDryRun } = await import('../../batch/dry-run.ts');
    const settings = await fetchQueueSettings();
    return printDryRun(chunks, { ...options, cwd: callerContext.cwd, settings, validate: validateSubmission });
  }

  const result = { run: null as number | null, passedOver: undefined as number | undefined };
  async function submitChunkJobs(jobs: readonly JobSpec[]) {
    const response = await submitJobs(new Home(), jobs, callerContext, options.first);
    if (result.run === null) await warnAboutQueueSettings(jobs, response);
    result.run = response.run;
    await skipper?.record(response.run, response.ids[0]);
    return response;
  }
  async function* generateSubmissions() {
    for await (const { items, skippedCount } of chunks) {
      result.passedOver = skippedCount;
      if (items.length > 0) yield () => submitChunkJobs(items);
    }
    // A later `--after` may refer to an omitted job by its name.
    if (cardinality === 'many' || options.name !== undefined) await skipper?.recordRemainingJobs();
  }
  if (options.wait) {
    const { addJobsAndWait } = await import('../../batch/add-and-wait.ts');
    await addJobsAndWait(generateSubmissions(), toConsoleOptions(options), options);
    return skipper?.failIfUnfinished();
  }

  let allIds: number[] = [];
  for await (const submitChunk of generateSubmissions()) {
    const { ids } = await submitChunk();
    if (options.json) allIds = allIds.concat(ids);
    else printLine(ids.join('\n'));
  }
  if (options.json)
    printLine(toJson({ ...(cardinality === 'one' && { id: allIds[0] ?? null }), ids: allIds, ...result }));
}

/** Applies the release time, dependencies and `--hold` to each job. */
async function* applyQueueOptions(chunks: JobChunks, options: Options): AsyncGenerator<InputChunk<JobSpec>> {
  const { hold, after = [], afterAny } = options;
  for await (const { items, isLast } of chunks) {
    const delay = getReleaseDelay(options) ?? 0;
    const applyToJob = (job: CompleteJob) =>
      mergeFields(job, {
        release: job.release + delay,
        after: [...job.after, ...after],
        afterAny: afterAny ? [...(job.afterAny ?? []), ...afterAny] : job.afterAny,
        ...(hold && { hold }),
      });
    yield { items: await resolveDependencies(items.map(applyToJob)), isLast };
  }
}

async function fetchQueueSettings() {
  return resolveSettings((await requestDaemon(new Home(), 'GET status', undefined))?.settings ?? {});
}

/** Warns if the daemon's `settings` differ from the user's defaults, or prevent every job from starting. */
async function warnAboutQueueSettings(jobs: readonly JobSpec[], { settings }: RouteResponse<'POST jobs'>) {
  const { gpus, ...defaults } = getUserDefaults();
  // Many shells set CUDA_VISIBLE_DEVICES, which is relevant only to jobs that claim a GPU.
  const relevant = jobs.some((job) => job.needs?.[GPU]) ? { ...defaults, gpus } : defaults;
  if (Object.keys(relevant).length > 0) {
    const effectiveSettings = settings ?? (await requestOrStartDaemon(new Home(), 'GET status', undefined)).settings;
    const warning = describeOverriddenDefaults(relevant, effectiveSettings);
    if (warning) printNotice(warning);
  }
  if (settings?.paused) printNotice('the queue is paused; to continue: bscale resume');
  else if (settings?.cores === 0) printNotice('the queue has no cores; to continue: bscale set --cores N');
}

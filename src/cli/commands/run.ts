import { runBatch } from '../../batch/run-batch.ts';
import { UserError } from '../../model/errors.ts';
import { pickJobOptions } from '../../model/job-options.ts';
import { printLine, printNotice } from '../../report/output.ts';
import { type BatchArgs, splitBatchArgs } from '../argv/batch-args.ts';
import { defineCommand } from '../command-spec.ts';
import {
  ARGUMENT_OPTIONS,
  DRY_RUN_OPTION,
  HALT_OPTION,
  PIPE_OPTIONS,
  PRINT_OPTIONS,
  SKIP_DONE_OPTION,
  toConsoleOptions,
  VERBOSE_OPTION,
} from '../options/batch-options.ts';
import { JOB_OPTIONS } from '../options/job-options.ts';
import {
  createCoresOption,
  FINE_TUNING_OPTIONS,
  getSettingOptions,
  LAUNCH_OPTIONS,
  NEGATED_OPTIONS,
  POOL_OPTIONS,
  READ_OPTIONS,
  RUNNER_OPTION,
} from '../options/shared-options.ts';
import { openBatchInput } from './shared/batch-input.ts';
import {
  type RunInputOptions,
  resolveInputOptions,
  resolveLaunchOptions,
  resolveUnlimitedCores,
  runInput,
} from './shared/run-input.ts';

const EXAMPLES = `Examples:
  bscale run gzip -k ::: *.log              one job for each file
  find . -name '*.png' | bscale run 'convert {} {.}.jpg'
  bscale run --header : './train --rate {rate}' :::: grid.csv
  bscale run jobs.txt                       one job for each line`;

const PLACEHOLDER_HELP = `In a command, {} is the argument, {.} the same without its extension, {/} its
base name, {//} its directory, {1} the first of several, {#} the job's number,
and {%} a number from 1 to --cores that no other running job has. Several :::
lists give every combination, and :::+ pairs a list with the one before it.
Put bscale's options before the command.`;

/** `run --help` shows the common options on one screen. `bscale help run` lists every option. */
const SHORT_HELP = `Usage: bscale run [options] COMMAND [::: ARG... | :::: FILE...]...
       bscale run [options] JOB-FILE...

Run jobs in parallel, so that the short ones finish early. A long job may be
killed and restarted, unless it has a side effect such as writing a file.

  -j, --cores <n>     parallel jobs: 4, 50%, -1 for all but one, 0 for no limit
  -k, --keep-order    print the output in input order
  -n, --max-args <n>  pass up to n arguments to each job
  -0, --null          arguments are separated by NUL, as from find -print0
  --dry-run           print the commands without running them
  --skip-done         skip the jobs that have succeeded before
  --resume            resume an interrupted run
  --timeout <time>    terminate a job that runs longer than this
  --retries <n>       retry a failed job up to n times
  --halt now,fail=1   abort at the first failure
  --policy <name>     fifo keeps input order, and never kills a job
  --preempt none      never kill or suspend a job

${EXAMPLES}

{} is the argument, {.} the same without its extension, and {/} its base name.
For every option and placeholder: bscale help run`;

export default defineCommand({
  summary: 'run a batch of jobs, and wait for it',
  description:
    'Run a batch of jobs in parallel, so that the short ones finish early. By default, a job that runs long ' +
    'while others wait is killed and restarted later, unless it has a side effect such as writing a file. ' +
    'With --preempt none, no job is killed or suspended.',
  usage: '[options] COMMAND [::: ARG... | :::: FILE...]...\n       bscale run [options] JOB-FILE...',
  argument: ['[jobs...]'],
  options: [
    DRY_RUN_OPTION,
    SKIP_DONE_OPTION,
    HALT_OPTION,
    ['--resume [run]', 'resume an interrupted run (default: the latest in this directory)'],
    ['--retry-failed [run]', "run a batch's failed jobs again (default: the latest in this directory)"],
    ['-h, --help', 'show the most common options'],
    'Input:',
    ...ARGUMENT_OPTIONS,
    ...PIPE_OPTIONS,
    ...READ_OPTIONS,
    "Output (by default, each job's is printed whole when it ends):",
    ...PRINT_OPTIONS,
    VERBOSE_OPTION,
    ['--no-progress', 'show no progress'],
    ['--json', "print the report as JSON, and leave the jobs' output to bscale logs"],
    'Defaults for each job:',
    ...JOB_OPTIONS,
    'Scheduling (bscale config saves other defaults):',
    createCoresOption(0),
    ...getSettingOptions('policy', 'preempt', 'aim'),
    ...POOL_OPTIONS,
    RUNNER_OPTION,
    'Fine tuning:',
    ...FINE_TUNING_OPTIONS,
    ...LAUNCH_OPTIONS,
    ...NEGATED_OPTIONS,
  ],
  footer: `${EXAMPLES}\n\n${PLACEHOLDER_HELP}`,
  splitArgs: splitBatchArgs,
  configure: (command) =>
    command.helpOption(false).on('option:help', () => {
      printLine(SHORT_HELP);
      process.exit();
    }),
  action: runJobs,
});

async function runJobs(givenOptions: RunInputOptions, args: BatchArgs): Promise<void> {
  const options = resolveLaunchOptions(givenOptions);
  if (options.resume || options.retryFailed) {
    validateResumeOptions(args, options);
    return runBatch(undefined, resolveUnlimitedCores(options), toConsoleOptions(options));
  }
  using input = await openBatchInput(args, resolveInputOptions(options));
  await runInput(input, options, toConsoleOptions(options));
}

function validateResumeOptions({ operands }: BatchArgs, options: RunInputOptions): void {
  if (options.resume && options.retryFailed) throw new UserError('--resume and --retry-failed are mutually exclusive');
  const flag = options.resume ? '--resume' : '--retry-failed';
  if (operands.length > 0 || options.dryRun || options.skipDone) {
    throw new UserError(
      `${flag} reads its jobs from the history, and cannot be combined with other jobs, --dry-run or --skip-done`,
    );
  }
  const [ignored] = Object.keys(pickJobOptions(options));
  if (ignored) printNotice(`${flag} runs the jobs as they were submitted, so options for jobs have no effect`);
}

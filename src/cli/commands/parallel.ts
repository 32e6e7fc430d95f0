import { statSync } from 'node:fs';
import { split } from 'shlex';
import { Joblog } from '../../compat/joblog.ts';
import { type ParallelJobOptions, streamParallelJobs } from '../../compat/parallel-jobs.ts';
import { PARALLEL_ERROR_EXIT_CODE, ParallelReporter } from '../../compat/parallel-reporter.ts';
import { decodeEscapes } from '../../input/text/escapes.ts';
import { createValueError, UserError } from '../../model/errors.ts';
import { splitGetoptArgs } from '../argv/getopt.ts';
import { FLAG_ALIASES, findAlternative, IGNORED_FLAGS } from '../argv/parallel-options.ts';
import {
  createIntegerKind,
  defineCommand,
  type OptionValues,
  POSITIVE_DURATION,
  SCALAR_TEXT,
  TEXT,
  type ValueKind,
} from '../command-spec.ts';
import {
  ARGUMENT_OPTIONS,
  HALT_OPTION,
  PRINT_OPTIONS,
  toConsoleOptions,
  VERBOSE_OPTION,
} from '../options/batch-options.ts';
import { createCoresOption, getSettingOptions } from '../options/shared-options.ts';
import { type CompatBatch, runCompatBatch, SCHEDULING_OPTIONS, setUsageExitCode } from './shared/compat-batch.ts';
import type { RunInputOptions } from './shared/run-input.ts';

type Options = OptionValues<typeof OPTIONS> & Omit<RunInputOptions, 'resume' | 'retryFailed'> & ParallelJobOptions;

/** Parses a size. A lower-case suffix is a power of 1000; an upper-case one, or one with `i`, is a power of 1024. */
function parseSize(text: string): number | undefined {
  const [, amount, unit = '', binary] = /^(-?\d*\.?\d+)(?:([kmgtp])(i?))?$/i.exec(text) ?? [];
  const base = binary || unit === unit.toUpperCase() ? 1024 : 1000;
  return amount ? Math.trunc(Number(amount) * base ** ' kmgtp'.indexOf(unit.toLowerCase())) : undefined;
}

const SIZE: ValueKind<number> = {
  expected: 'a size, such as 500k or 10M',
  read: (text) => (text.startsWith('-') ? undefined : parseSize(text)),
};
const BLOCK_SIZE: ValueKind<number> = { ...SIZE, read: (text) => parseSize(text) || undefined };
const ESCAPED_TEXT: ValueKind<string> = { expected: 'text', read: decodeEscapes };
const HEADER: ValueKind<true | number | string> = {
  expected: 'a colon, a number of lines or a regular expression',
  read: (text) => text === ':' || (/^\d+$/.test(text) ? Number(text) : text),
};

/** The options of `run` that mean the same in GNU parallel. */
const SHARED_OPTIONS = [...ARGUMENT_OPTIONS, ...PRINT_OPTIONS].filter(
  ([flags]) => !/--(header|quiet|quote)\b/.test(flags),
);

const OPTIONS = [
  createCoresOption(0),
  ...SHARED_OPTIONS,
  ['-q, --quote', 'each word of the command is one literal argument'],
  ['--tag', "start each line with the job's arguments", undefined, 'tagsLines'],
  VERBOSE_OPTION,
  ['--dry-run', 'print the commands without running them'],
  ['--progress', 'show the progress and a summary', undefined, 'showsProgress'],
  ['--retries <n>', 'run a failing job up to n times in total', createIntegerKind(1), 'tries'],
  ['--timeout <time>', 'terminate a job after this running time', POSITIVE_DURATION],
  HALT_OPTION,
  ['--joblog <file>', 'log each finished job in this file; +FILE appends to it', TEXT],
  ['--results <directory>', "store each job's output under this directory instead of printing it", TEXT],
  ['--resume', 'skip the jobs that are in --joblog or --results', undefined, 'skipsLogged'],
  ['--resume-failed', 'skip the jobs that succeeded according to --joblog', undefined, 'skipsSucceeded'],
  ['--retry-failed', 'run the failed commands of --joblog again', undefined, 'repeatsFailed'],
  ['--workdir <directory>', 'the working directory, which is created and may contain {}', TEXT, 'cwd'],
  ['--tmpdir <directory>', 'the value of TMPDIR for the jobs', TEXT],
  ['--env <name>', 'ignored, since jobs inherit every variable', SCALAR_TEXT, 'exportedName'],
  [
    '--header <match>',
    'a colon names the columns by the first line; with --pipe, lines to repeat in each block',
    HEADER,
  ],
  ['--pipe', 'split standard input into blocks, and pass each to a job as its standard input'],
  ['--pipepart', 'as --pipe, for the file after -a or ::::'],
  ['--block <size>', 'the size of a block (default: 1M); with --pipepart, -N is N blocks per core', BLOCK_SIZE],
  ['--recstart <text>', 'a block starts only with this text', ESCAPED_TEXT, 'recordStart'],
  ['--recend <text>', 'a block ends only with this text (default: a newline, without --recstart)', ESCAPED_TEXT],
  ['--memfree <size>', 'start no job while free memory is below this size', SIZE],
  ...getSettingOptions('delay', 'maxLoad'),
  ...SCHEDULING_OPTIONS,
  ['--will-cite', 'ignored'],
] as const;

const ALIASES = new Map([
  ...FLAG_ALIASES,
  ...[...IGNORED_FLAGS].map((flag) => [flag, '--will-cite'] as const),
  ...Object.entries({
    '--progress': ['--progress', '--bar', '--eta'],
    '--joblog': ['--jl'],
    '--results': ['--res', '--result'],
    '--resume-failed': ['--resumefailed'],
    '--retry-failed': ['--retryfailed'],
    '--workdir': ['--wd', '--work-dir'],
    '--tmpdir': ['--tempdir'],
    '--pipepart': ['--pipe-part'],
  }).flatMap(([flag, aliases]) => aliases.map((alias) => [alias, flag] as const)),
]);

export default defineCommand({
  summary: 'run a GNU parallel command line as a batch',
  description: 'Run jobs as GNU parallel does, so that the short ones finish early, and record them.',
  usage: '[options] [COMMAND] [::: ARG... | :::: FILE...]...',
  argument: ['[args...]'],
  options: OPTIONS,
  splitArgs: (args, command) =>
    splitGetoptArgs([...split(process.env.PARALLEL ?? ''), ...args], command, { aliases: ALIASES, findAlternative }),
  configure: (command) => setUsageExitCode(command, PARALLEL_ERROR_EXIT_CODE),
  action: (options: Options, { operands }) =>
    runCompatBatch(PARALLEL_ERROR_EXIT_CODE, () => createBatch(operands, options)),
});

function createBatch(args: readonly string[], givenOptions: Options): CompatBatch {
  validateOptions(args, givenOptions);
  const { tagsLines, tagstring, tries = 1, tmpdir, recordStart, recend, results } = givenOptions;
  const pipe = givenOptions.pipe || givenOptions.pipepart;
  const argumentDelimiter = givenOptions.null ? '\0' : givenOptions.delimiter;
  const options = {
    ...givenOptions,
    pipe,
    delimiter: pipe ? (recend ?? (recordStart ? '' : '\n')) : argumentDelimiter,
    tagstring: tagstring ?? (tagsLines ? (givenOptions.placeholder ?? '{}') : undefined),
    retries: tries - 1,
    env: tmpdir === undefined ? undefined : { TMPDIR: tmpdir },
    shell: process.env.PARALLEL_SHELL || undefined,
    progress: Boolean(givenOptions.showsProgress),
  };
  const consoleOptions = toConsoleOptions({ ...options, quiet: results !== undefined });
  const joblog = options.joblog === undefined ? undefined : new Joblog(options.joblog);
  const observer = new ParallelReporter(consoleOptions.halt, joblog);
  return {
    options,
    consoleOptions: { ...consoleOptions, observer },
    readJobs: (readOptions) => streamParallelJobs(args, { ...options, ...readOptions }, joblog, observer),
  };
}

function validateOptions(args: readonly string[], options: Options): void {
  const { joblog, results, tmpdir, pipepart, block = 0, maxArgs, maxReplaceArgs, maxLines } = options;
  if ((options.skipsLogged || options.skipsSucceeded) && !joblog && !results)
    throw new UserError('--resume and --resume-failed require --joblog or --results');
  if (options.repeatsFailed && !joblog) throw new UserError('--retry-failed requires --joblog');
  if (options.cwd === '...') throw new UserError('--workdir ... is not supported: name a directory, such as work/{#}');
  if (tmpdir !== undefined && !statSync(tmpdir, { throwIfNoEntry: false })?.isDirectory())
    throw createValueError('--tmpdir', 'an existing directory', tmpdir);
  if (options.recend === '' && !options.recordStart) throw new UserError('an empty --recend requires --recstart');
  if (block < 0 && !pipepart) throw new UserError('a negative --block requires --pipepart');
  if (pipepart && !options.argFile && !args.includes('::::')) throw new UserError('--pipepart requires -a FILE');
  if (pipepart && (maxArgs ?? maxReplaceArgs ?? maxLines) !== undefined)
    throw new UserError('--pipepart cannot be combined with -n, -N or -L');
}

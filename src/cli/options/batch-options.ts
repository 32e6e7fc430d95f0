// The input and output options of a batch, shared by `run` and `add`.
import type { ConsoleOptions } from '../../batch/output/run-console.ts';
import { decodeEscapes } from '../../input/text/escapes.ts';
import { HALT_RULE } from '../../model/halt.ts';
import { formatCommand } from '../../shell/quoting.ts';
import {
  createIntegerKind,
  createRepeatedKind,
  type JSON_OPTION,
  type OptionSpec,
  type OptionValues,
  SIZE,
  TEXT,
  type ValueKind,
} from '../command-spec.ts';

/** Text with backslash escapes, such as `\t`. */
const ESCAPED_TEXT: ValueKind<string> = {
  expected: 'non-empty text',
  read: (text) => decodeEscapes(text) || undefined,
};
const PATTERN: ValueKind<string> = {
  expected: 'a character or a regular expression',
  read: (text) => text || undefined,
};
const HEADER: ValueKind<true> = {
  expected: 'a colon, which stands for the first line',
  read: (text) => text === ':' || undefined,
};
const BLOCK_SIZE: ValueKind<number> = {
  expected: 'a size above 0, such as 64K or 10M',
  read: (text) => SIZE.read(text) || undefined,
};

export const ARGUMENT_OPTIONS: readonly OptionSpec[] = [
  ['-0, --null', 'arguments in a pipe or a file are separated by NUL, as from find -print0'],
  ['-d, --delimiter <text>', 'as --null, but with this text as the separator', ESCAPED_TEXT],
  [
    '-a, --arg-file <file>',
    'read a list of arguments from this file, like :::: FILE (repeatable)',
    createRepeatedKind('a file'),
  ],
  ['-r, --skip-empty', 'skip arguments that are empty or only whitespace'],
  ['-C, --colsep <regex>', 'split each argument into the columns {1}, {2} and so on', PATTERN],
  ['--header <:>', 'write "--header :" if the first line names the columns, to use them as {name}', HEADER],
  ['--link', 'pair the lists item by item, repeating shorter ones, instead of forming every combination'],
  ['-I, --placeholder <text>', 'use this text in place of {}', TEXT],
  ['--quote', 'pass each word of the command as one argument, even if it looks like shell syntax'],
  ['--plus', 'also expand {..}, {/..}, {%suffix}, {#prefix}, {/old/new} and similar placeholders'],
  ['-n, --max-args <n>', 'pass up to n arguments to each job', createIntegerKind(0)],
  [
    '-N, --max-replace-args <n>',
    'as --max-args, and repeat a word that contains {} for each argument',
    createIntegerKind(0),
  ],
  ['-L, --max-lines <n>', 'as -N, but a line that ends in a space continues on the next', createIntegerKind(1)],
  ['-X, --fill', 'as -N, with as many arguments as fit, shared among the cores'],
];

export const PIPE_OPTIONS: readonly OptionSpec[] = [
  ['--pipe', 'split standard input into blocks of whole lines, and pass each to a job as its standard input'],
  ['--block <size>', 'the size of a block, unless -N counts its lines (default: 1M)', BLOCK_SIZE],
];

export const SKIP_DONE_OPTION: OptionSpec = [
  '--skip-done',
  'skip each job that has succeeded and whose files are unchanged, or whose --outputs are up to date',
];

export const DRY_RUN_OPTION: OptionSpec = [
  '--dry-run',
  'print the commands and their expected duration, without running them',
];

export const HALT_OPTION = [
  '--halt <when,fail=n>',
  'abort after n failures, or n% of the jobs: now terminates the running jobs, soon waits for them',
  HALT_RULE,
] as const;

export const PRINT_OPTIONS = [
  ['-k, --keep-order', 'print the output in input order'],
  ['--line-buffer', 'print each line as soon as it is written'],
  ['--tagstring <text>', 'start each line with this label, in which {} is the argument', ESCAPED_TEXT],
  ['-q, --quiet', 'print only errors and warnings'],
] as const;

export const VERBOSE_OPTION = ['-t, --verbose', 'print each command to standard error when it starts'] as const;

export type PrintOptions = OptionValues<
  [...typeof PRINT_OPTIONS, typeof HALT_OPTION, typeof VERBOSE_OPTION, typeof JSON_OPTION]
>;

/**
 * Whether the input cannot be streamed: a `--halt` percentage needs the job count, and `--dry-run --json` prints a
 * single value.
 */
export const requiresCompleteInput = (options: PrintOptions & { readonly dryRun?: boolean }) =>
  Boolean(toConsoleOptions(options).halt?.isPercentage || (options.dryRun && options.json));

export function toConsoleOptions({ quiet, json, keepOrder, lineBuffer, halt, verbose }: PrintOptions): ConsoleOptions {
  const outputOrder = keepOrder ? 'in-order' : 'as-ended';
  return {
    output: quiet || json ? 'none' : outputOrder,
    lineByLine: lineBuffer,
    formatStartedCommand: verbose ? formatCommand : undefined,
    halt: halt === 'never' ? undefined : halt,
  };
}

import { fstatSync } from 'node:fs';
import type { Command } from 'commander';
import { streamXargsJobs } from '../../compat/xargs-jobs.ts';
import { formatXargsCommand, XARGS_EXIT_CODES, XargsReporter } from '../../compat/xargs-reporter.ts';
import { decodeEscapes } from '../../input/text/escapes.ts';
import { LIMITS } from '../../model/limits.ts';
import type { Settings } from '../../model/settings.ts';
import { printNotice } from '../../report/output.ts';
import { splitGetoptArgs } from '../argv/getopt.ts';
import { createIntegerKind, defineCommand, type OptionValues, SCALAR_TEXT, type ValueKind } from '../command-spec.ts';
import { type CompatBatch, runCompatBatch, SCHEDULING_OPTIONS, setUsageExitCode } from './shared/compat-batch.ts';

type Options = OptionValues<typeof OPTIONS> & Partial<Settings>;

const COUNT = createIntegerKind(1);
const NON_EMPTY_TEXT: ValueKind<string> = { expected: 'non-empty text', read: (text) => text || undefined };
const DELIMITER: ValueKind<string> = {
  expected: 'one ASCII character, or an escape such as \\n, \\0 or \\x1e',
  read: (text) => [decodeEscapes(text)].find(({ length }) => length === 1 && Buffer.byteLength(text) === text.length),
};

const OPTIONS = [
  ['-0, --null', 'arguments end in NUL, and quotes and backslashes are literal'],
  ['-d, --delimiter <character>', 'as -0, but arguments end in this character', DELIMITER],
  ['-a, --arg-file <file>', 'read this file instead of standard input', NON_EMPTY_TEXT],
  ['-E <text>', 'stop reading at this argument', SCALAR_TEXT, 'eof'],
  ['-e, --eof [text]', 'as -E, with the value attached', SCALAR_TEXT],
  [
    '-I <text>',
    "run one command per line, which replaces this text in the command's arguments",
    NON_EMPTY_TEXT,
    'replace',
  ],
  ['-i, --replace [text]', 'as -I, with the value attached (default: {})', NON_EMPTY_TEXT],
  ['-L <n>', 'pass up to n lines to each command', COUNT, 'maxLines'],
  ['-l, --max-lines [n]', 'as -L, with the value attached (default: 1)', COUNT],
  ['-n, --max-args <n>', 'pass up to n arguments to each command', COUNT],
  ['-s, --max-chars <n>', 'the maximum size of a command in bytes (default: 131072)', COUNT],
  ['-x, --exit', 'fail if the arguments of -n exceed that size'],
  ['-r, --no-run-if-empty', 'run no command if the input has no arguments', undefined, 'skipEmpty'],
  ['-t, --verbose', 'print each command to standard error when it starts'],
  [
    '-P, --max-procs <n>',
    'parallel commands; 0 for no limit (default: 1)',
    createIntegerKind(0, LIMITS.cores),
    'cores',
  ],
  ...SCHEDULING_OPTIONS,
] as const;

/** The default values of `-e`, `-i` and `-l`, used when the flag has no attached value. */
const PRESETS: Record<string, string> = { eof: '', replace: '{}', maxLines: '1' };
const GROUPING_KEYS = ['replace', 'maxLines', 'maxArgs'];

export default defineCommand({
  summary: 'run an xargs command line as a batch',
  description: 'Run commands as GNU xargs does, and record them. With -P, short commands finish early.',
  usage: '[options] [COMMAND [ARG...]]',
  argument: ['[command...]'],
  options: OPTIONS,
  splitArgs: splitGetoptArgs,
  configure(command) {
    setUsageExitCode(command, XARGS_EXIT_CODES.usage);
    command.on('option:null', () => command.setOptionValue('delimiter', '\0'));
    for (const option of command.options) {
      const key = option.attributeName();
      // Commander negates a flag that starts with `--no-`.
      option.negate = false;
      if (option.optional) option.preset(PRESETS[key]);
      if (GROUPING_KEYS.includes(key)) command.on(`option:${option.name()}`, () => selectGrouping(command, key));
    }
    command.setOptionValue('skipEmpty', undefined);
  },
  action: (options, { operands }) => runCompatBatch(XARGS_EXIT_CODES.usage, () => createBatch(operands, options)),
});

/** Selects the last of `-I`, `-L` and `-n`, except that `-n1` after `-I` is ignored as redundant. */
function selectGrouping(command: Command, key: string): void {
  const { replace, maxArgs } = command.opts();
  const selectedKey = key === 'maxArgs' && maxArgs === 1 && replace !== undefined ? 'replace' : key;
  for (const otherKey of GROUPING_KEYS) {
    if (otherKey === selectedKey || command.getOptionValue(otherKey) === undefined) continue;
    if (selectedKey === key) printNotice('-I, -L and -n are mutually exclusive: only the last one applies');
    command.setOptionValue(otherKey, undefined);
  }
}

function createBatch(args: readonly string[], options: Options): CompatBatch {
  const { cores = 1, policy, preempt, verbose, eof } = options;
  const isSerial = cores === 1 && policy === undefined;
  const [stdout, stderr] = [fstatSync(1), fstatSync(2)];
  // After `2>&1`, stdout and stderr refer to the same file.
  const mergeOutput = (stdout.dev === stderr.dev && stdout.ino === stderr.ino) || undefined;
  const observer = new XargsReporter();
  return {
    // `fill` selects the read-ahead limit for commands with many arguments.
    options: { cores, policy, preempt, progress: false, fill: true, mergeOutput },
    consoleOptions: {
      output: 'as-ended',
      lineByLine: isSerial,
      formatStartedCommand: verbose ? formatXargsCommand : undefined,
      observer,
    },
    async *readJobs({ signal }) {
      const command = args.length > 0 ? args : ['echo'];
      for await (const chunk of streamXargsJobs(command, { ...options, eof: eof || undefined }, signal)) {
        observer.jobCount += chunk.items.length;
        yield chunk;
      }
    },
  };
}

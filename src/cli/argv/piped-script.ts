// In `… | bscale run ./script.sh`, the executable file is a command if standard input has data, or else a job file.
import { readFileSync } from 'node:fs';
import { isatty } from 'node:tty';
import { readJobFiles } from '../../input/jobs/job-files.ts';
import { isPipeOrTerminal, peekStandardInput } from '../../input/text/input-stream.ts';
import type { ReadOptions } from '../../input/text/source.ts';
import { printNotice } from '../../report/output.ts';
import { isPosixShell } from '../../shell/programs.ts';
import { shellQuote } from '../../shell/quoting.ts';
import type { BatchArgs } from './batch-args.ts';
import { isExecutable, readFileHeader } from './command-detection.ts';

/** The timeout for data on standard input. ssh and many CI systems keep that stream open without writing to it. */
const STDIN_TIMEOUT_MS = 2000;
/** Extensions of data files. On a file system without permissions, such as FAT, data files are executable too. */
const DATA_EXTENSION = /\.(txt|jobs|jsonl?|ndjson|jsonc|ya?ml|[ct]sv|gz)$/i;
const USES_ARGUMENTS = /\$\{?[1-9@*#]|\b(getopts|shift)\b|\bfor \w+\s*(;|\n|do\b)/;

/** Converts `args` to a template if the first operand is a script and standard input has arguments for that script. */
export async function resolveScriptOperand(args: BatchArgs, { format }: ReadOptions): Promise<BatchArgs> {
  const { operands, isTemplate, isJobList, laterOptions = [] } = args;
  const [script = '', ...rest] = operands;
  if (isTemplate || isJobList || format !== undefined || isatty(0) || !isScript(script)) return args;
  if (rest.includes('-') || (rest.length > 0 && rest.every(isScript))) return args;

  const command = shellQuote(script.includes('/') ? script : `./${script}`);
  const isKnownCommand = isPipeOrTerminal('-') && (await requiresArguments(script));
  const stdinState = isKnownCommand ? 'data' : await peekStandardInput(STDIN_TIMEOUT_MS);
  if (stdinState === 'timeout') {
    printNotice(`${script} is read as a job file; to run it on each line of the pipe: bscale run ${command} {}`);
  }
  if (stdinState !== 'data') return args;
  if (laterOptions.length > 0) {
    printNotice(
      `parsed ${laterOptions.join(' ')} as options of bscale: to pass options to ${script}, put {} after them`,
    );
  }
  return { ...args, operands: [command, ...rest], isTemplate: true };
}

const isScript = (path: string) =>
  isExecutable(path) && (!DATA_EXTENSION.test(path) || readFileHeader(path).startsWith('#!'));

/** Whether `script` must be a command: it has a non-shell shebang, or uses arguments and is not a valid job file. */
async function requiresArguments(script: string): Promise<boolean> {
  const header = readFileHeader(script);
  const shebangWords = /^#!(.*)/.exec(header)?.[1]?.split(/\s+/);
  if (shebangWords && !shebangWords.some(isPosixShell)) return true;
  if (header === '' || !USES_ARGUMENTS.test(readFileSync(script, 'latin1'))) return false;
  // In a job file, `$1` may belong to an awk program.
  return readJobFiles([script]).then(
    () => false,
    () => true,
  );
}

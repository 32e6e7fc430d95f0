// Distinguishes a command from the name of a job file when there is no `:::` separator.
import { accessSync, closeSync, constants, existsSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { delimiter, join, parse } from 'node:path';
import { hasPlaceholder } from '../../input/template/placeholders.ts';
import { getFunctionVariableName, SHELL_BUILTINS, SHELL_KEYWORDS } from '../../shell/programs.ts';
import { validateUserPath } from '../../util/user-path.ts';

/** Matches the shell builtins and keywords that, as the only operand, more likely name a missing job file. */
const FILE_LIKE_BUILTIN = /^(jobs|history|help|local|done|dirs|times)$/;

const JOB_FILE_EXTENSION = /^\.(txt|sh|jobs|jsonl?|ya?ml|[ct]sv)$/i;
const EXECUTABLE_MAGIC = /^(7f454c46|cffaedfe|cafebabe)$/;

/**
 * Whether the operands, from the first argument that is not an option of bscale, are a command. An ambiguous operand
 * counts as a job file, so that a mistyped file name is an error.
 */
export function isCommand([first = '', ...rest]: readonly string[], hasForeignOption: boolean): boolean {
  if (first === '-') return false;
  const nonFileArgs = [first, ...rest].filter((token) => !existsSync(token));
  if (nonFileArgs.some(hasPlaceholder)) return true;
  if (!existsSync(first)) return startsWithCommand(first) && !(rest.length === 0 && isJobFileStem(first));
  if (first.includes('/')) return isExecutable(first) && (hasForeignOption || isBinaryExecutable(first));
  // In `run make -C`, `make` is the program even if a directory has that name.
  return hasForeignOption && startsWithCommand(first);
}

/** Whether a shell would resolve the first token of `text` to a command. */
export function startsWithCommand(text: string): boolean {
  const token = getFirstToken(text);
  // The token starts with an expansion, a quote, a subshell or an assignment.
  if (/^[$"'(~]|^\w+=/.test(token)) return true;
  if (token.includes('/')) return isExecutable(token);
  const searchPath = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return (
    ((SHELL_BUILTINS.has(token) || SHELL_KEYWORDS.has(token)) && !FILE_LIKE_BUILTIN.test(text)) ||
    process.env[getFunctionVariableName(token)] !== undefined ||
    searchPath.some((directory) => isExecutable(join(directory, token)))
  );
}

export const getFirstToken = (text: string): string => /^\s*([^\s;&|<>]*)/.exec(text)?.[1] ?? '';

export const isExecutable = (path: string): boolean => canAccess(path, constants.X_OK) && statSync(path).isFile();

function canAccess(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

/** Whether `token` is a job file's name without its extension: beside `batch.yaml`, `batch` is probably a typo. */
const isJobFileStem = (token: string) =>
  canAccess('.', constants.R_OK) &&
  readdirSync('.').some((file) => parse(file).name === token && JOB_FILE_EXTENSION.test(parse(file).ext));

const isBinaryExecutable = (path: string) =>
  !canAccess(path, constants.R_OK) ||
  EXECUTABLE_MAGIC.test(Buffer.from(readFileHeader(path), 'latin1').toString('hex', 0, 4));

/** Returns the first 256 bytes of a file as Latin-1, or an empty string if it is unreadable. */
export function readFileHeader(path: string): string {
  if (!canAccess(path, constants.R_OK)) return '';
  const header = Buffer.alloc(256);
  const descriptor = openSync(validateUserPath(path), 'r');
  const length = readSync(descriptor, header);
  closeSync(descriptor);
  return header.toString('latin1', 0, length);
}

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { getErrorMessage, UserError } from '../model/errors.ts';
import { validateUserPath } from '../util/user-path.ts';
import { escapeControlCharacters } from './text/format.ts';

export const printLine = (text: string): void => void process.stdout.write(`${text}\n`);

/** Streamed text is written once this many UTF-16 code units are buffered. */
export const STREAM_BUFFER_LENGTH = 1 << 16;

/** Writes `parts` to standard output in constant memory: it reads them no faster than the consumer does. */
export async function printStream(parts: Iterable<string>): Promise<void> {
  let buffer = '';
  for (const part of parts) {
    buffer += part;
    if (buffer.length < STREAM_BUFFER_LENGTH) continue;
    if (!process.stdout.write(buffer)) await once(process.stdout, 'drain');
    buffer = '';
  }
  process.stdout.write(buffer);
}

/** Writes a diagnostic to standard error, with control characters escaped. */
export const printNotice = (message: string): void =>
  void process.stderr.write(`bscale: ${escapeControlCharacters(message)}\n`);

export const canRedraw = (stream: NodeJS.WriteStream): boolean => Boolean(stream.isTTY) && process.env.TERM !== 'dumb';

export const getTerminalWidth = (stream: NodeJS.WriteStream): number => (stream.isTTY && stream.columns) || 160;

/** Serializes `value` with DEL and the C1 controls escaped: `JSON.stringify` keeps them, and terminals obey them. */
export const toJson = (value: unknown): string =>
  JSON.stringify(value).replace(/[\u007f-\u009f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);

/** Prints `value` as JSON if `options.json` is set, and otherwise the result of `renderText`. */
export async function printResult(
  options: { json?: boolean },
  value: unknown,
  renderText: () => string | Promise<string>,
): Promise<void> {
  const text = options.json ? toJson(value) : await renderText();
  if (text) printLine(text);
}

/** Calls `writeToPath` with the validated `path`, and reports any error as a failure to write that file. */
export function wrapWriteError<Result>(path: string, writeToPath: (path: string) => Result): Result {
  try {
    return writeToPath(validateUserPath(path));
  } catch (error) {
    throw new UserError(`cannot write ${path}: ${getErrorMessage(error)}`);
  }
}

export const writeOutputFile = (path: string, text: string): void =>
  wrapWriteError(path, (validPath) => writeFileSync(validPath, text));

// Splits input into arguments by the rules of POSIX and GNU xargs.
import { isUtf8 } from 'node:buffer';
import { UserError } from '../model/errors.ts';

export interface TokenizerOptions {
  /** `-d`: one byte, as a Latin-1 character, that ends each argument. Quotes and backslashes are then literal. */
  readonly delimiter?: string;
  /** `-E`: the argument that ends the input. */
  readonly eof?: string;
  /** `-I`: only a newline ends an argument. */
  readonly splitsLines?: boolean;
  readonly maxBytes: number;
}

export interface XargsArgument {
  readonly value: string;
  /** Whether the argument ends a line for `-L`. A line that ends in a blank continues on the next. */
  readonly endsLine: boolean;
}

/** Matches an argument, with its quotes and backslashes, and the separator after it if the argument is complete. */
const createArgumentPattern = (separators: string) =>
  new RegExp(String.raw`[ \t\n\r\f\v]*((?:[^\\'"${separators}]+|\\.|'[^'\n]*'|"[^"\n]*")*)([${separators}])?`, 'gsy');
const QUOTED_TEXT = /\\(.)|'([^']*)'|"([^"]*)"/gs;
/** An incomplete argument is too long at this multiple of `maxBytes`, which allows for its quotes. */
const MAX_QUOTING_FACTOR = 4;

/** Input is scanned as Latin-1, so that each character is one byte. Only complete arguments are decoded as UTF-8. */
export class XargsTokenizer {
  /** Whether the `eof` argument has been read. */
  hasEnded = false;
  /** The input from the start of the incomplete argument. */
  #pendingText = '';
  #isFirstInLine = true;
  readonly #pattern: RegExp;
  readonly #options: TokenizerOptions;

  constructor(options: TokenizerOptions) {
    const delimiter = options.delimiter && RegExp.escape(options.delimiter);
    this.#options = options;
    this.#pattern = delimiter
      ? new RegExp(`([^${delimiter}]*)(${delimiter})?`, 'gy')
      : createArgumentPattern(options.splitsLines ? '\n' : ' \t\n');
  }

  /** Yields the arguments that `bytes` complete. Undefined marks the end of the input. */
  *tokenize(bytes: Buffer | undefined): Generator<XargsArgument> {
    const { delimiter, maxBytes } = this.#options;
    const text = this.#pendingText + (bytes?.toString('latin1') ?? '');
    for (const { 0: matchedText, 1: token = '', 2: separator, index } of text.matchAll(this.#pattern)) {
      if (separator !== undefined) {
        const value = this.#decodeToken(token);
        if (this.hasEnded) return;
        yield { value, endsLine: delimiter !== undefined || (separator === '\n' && !/[ \t]$/.test(token)) };
        this.#isFirstInLine = separator === '\n';
        continue;
      }
      // `tail` is empty, a final backslash, or an open quote and the text after it.
      const tail = text.slice(index + matchedText.length);
      this.#pendingText = token + tail;
      if (tail.includes('\n') || (!bytes && tail.length > 1)) throw createUnmatchedQuoteError(tail);
      if (this.#pendingText.length > MAX_QUOTING_FACTOR * maxBytes) throw createTooLongError(maxBytes);
      // GNU xargs ignores empty quotes at the very end of the input.
      const value = bytes ? '' : this.#decodeToken(token);
      if (value === '') return;
      if (/^['"]/.test(tail)) throw createUnmatchedQuoteError(tail);
      // GNU xargs treats an unterminated `eof` after another argument on its line as an ordinary argument.
      if (!this.hasEnded || !this.#isFirstInLine) yield { value, endsLine: true };
      return;
    }
  }

  #decodeToken(token: string): string {
    const { delimiter, eof, maxBytes } = this.#options;
    const bytes = Buffer.from(delimiter === undefined ? token.replace(QUOTED_TEXT, '$1$2$3') : token, 'latin1');
    const value = bytes.toString();
    if (bytes.length >= maxBytes) throw createTooLongError(maxBytes);
    if (value.includes('\ufffd') && !isUtf8(bytes))
      throw new UserError(`an argument is not UTF-8, and would reach its job altered: ${value}`);
    if (value.includes('\0')) throw new UserError('the input contains a NUL character: to split it there, use -0');
    this.hasEnded = delimiter === undefined && value === eof;
    return value;
  }
}

function createUnmatchedQuoteError(quotedText: string): UserError {
  const kind = quotedText.startsWith('"') ? 'double' : 'single';
  return new UserError(`unmatched ${kind} quote in the input: with -0 or -d, quotes are ordinary characters`);
}

export const createTooLongError = (maxBytes: number): UserError =>
  new UserError(`argument list too long: the limit for a command is ${maxBytes} bytes (-s)`);

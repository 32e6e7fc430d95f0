// The start of an input that `--pipe --header` repeats in every block.
import type { InputStream } from '../text/input-stream.ts';
import { createTooLargeError } from '../text/source.ts';
import { compileUserPattern } from './patterns.ts';

export interface BlockHeaderOptions {
  /** The header of every block: the input's first line, a number of its lines, or the match of a regular expression. */
  readonly header?: boolean | number | string;
  /** The line terminator. */
  readonly delimiter?: string;
  /** The terminator of the header's lines, if it is not `delimiter`. */
  readonly headerLineEnd?: string;
}

const MAX_HEADER_BYTES = 16 << 20;

/** Re-encodes `text` with one character per byte, so that an offset in the text is a byte offset in the input. */
const toLatin1 = (text: string) => Buffer.from(text).toString('latin1');

/** Consumes the header of `input`, and returns it. */
export async function readBlockHeader(input: InputStream, options: BlockHeaderOptions): Promise<Buffer> {
  const { header, delimiter = '\n', headerLineEnd = delimiter } = options;
  if (!header) return Buffer.alloc(0);
  const pattern = compileHeaderPattern(header === true ? 1 : header, headerLineEnd);
  for (let bytes = Buffer.alloc(0); ;) {
    const chunk = await input.read();
    if (chunk) bytes = Buffer.concat([bytes, chunk]);
    const length = pattern.exec(bytes.toString('latin1'))?.[0].length;
    // A pattern such as `(#.*\n)*` may match more, until a complete line follows the match.
    const isComplete =
      length !== undefined && (typeof header === 'string' ? bytes.includes('\n', length) : length < bytes.length);
    if (isComplete || !chunk) {
      input.unread(bytes.subarray(length ?? 0));
      return bytes.subarray(0, length ?? 0);
    }
    if (bytes.length > MAX_HEADER_BYTES) throw createTooLargeError(input.name, 'for --header', MAX_HEADER_BYTES);
  }
}

function compileHeaderPattern(header: number | string, lineEnd: string): RegExp {
  if (typeof header === 'number')
    return new RegExp(`^(?:.*?(?:${RegExp.escape(toLatin1(lineEnd))}|$)){${header}}`, 's');
  const { source } = compileUserPattern(toLatin1(header), '--header');
  // Perl's `.` matches a carriage return, and JavaScript's does not.
  const perlSource = source.replace(/\\.|\[(?:\\.|[^\]\\])*\]|\./gs, (part) => (part === '.' ? '[^\\n]' : part));
  return new RegExp(`^(?:${perlSource})`);
}

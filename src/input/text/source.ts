import { createReadStream, readFileSync, statSync } from 'node:fs';
import { getErrorCode, getErrorMessage, UserError } from '../../model/errors.ts';
import { formatMebibytes, LIMITS } from '../../model/limits.ts';
import { validateUserPath } from '../../util/user-path.ts';
import { decodeText, type EncodingOptions } from './encoding.ts';

export interface ReadOptions extends EncodingOptions {
  /** Overrides the detection of the format. */
  readonly format?: string;
  /** Receives warnings about the input. */
  readonly notify?: (message: string) => void;
  /** Whether `text` may contain NUL, which otherwise indicates a binary file. */
  readonly allowsNul?: (text: string) => boolean;
}

/** A file in the form that every parser receives: decompressed, decoded, and with LF line endings. */
export interface Source {
  readonly name: string;
  /** The file name's extension in lower case, without the dot and without `.gz`. */
  readonly extension: string;
  readonly text: string;
}

const READ_ERROR_MESSAGES: Record<string, string> = {
  ENOENT: 'no such file or directory',
  EACCES: 'permission denied',
  EISDIR: 'it is a directory',
};

/** Reads and decodes the file at `path`, or standard input if `path` is `-`. */
export async function readSource(path: string, options: ReadOptions): Promise<Source> {
  return createSource(path, await readBytes(path), options);
}

export async function createSource(path: string, rawBytes: Buffer, options: ReadOptions): Promise<Source> {
  const name = getInputName(path);
  const bytes = await decompressGzip(rawBytes, name);
  const extension = /\.(\w+?)(\.gz)?$/i.exec(path)?.[1]?.toLowerCase() ?? '';
  if (bytes.toString('latin1', 0, 4) === 'PK\x03\x04') {
    throw new UserError(`${name}: this is a workbook or an archive: save it as CSV`);
  }
  const text = await decodeText(bytes, name, options);
  if (text.includes('\0') && !options.allowsNul?.(text)) {
    throw new UserError(
      `${name}:${text.slice(0, text.indexOf('\0')).split('\n').length}: expected text, got a NUL byte: ` +
        'use -0 for NUL-terminated arguments, or --encoding for UTF-16 without a byte-order mark',
    );
  }
  return { name, extension, text: normalizeLineEndings(text) };
}

/** Converts line endings to LF, and removes the byte-order marks of concatenated files and DOS's end-of-file mark. */
function normalizeLineEndings(text: string): string {
  const lines = text.includes('\r') ? text.replace(text.includes('\n') ? /\r+(\n|$)/g : /\r/g, '\n') : text;
  const unmarked = lines.includes('\ufeff') ? lines.replace(/^\ufeff+/gm, '') : lines;
  return unmarked.endsWith('\x1a') ? unmarked.slice(0, -1) : unmarked;
}

export function createTooLargeError(name: string, limitDescription: string, limit: number): UserError {
  return new UserError(`${name}: too large: the limit ${limitDescription} is ${formatMebibytes(limit)}`);
}

export const getInputName = (path: string): string => (path === '-' ? 'standard input' : path);

/** Reads a file's raw bytes, up to `LIMITS.fileBytes`. */
export async function readBytes(path: string): Promise<Buffer> {
  const name = getInputName(path);
  const validateSize = (size: number) => {
    if (size > LIMITS.fileBytes) throw createTooLargeError(name, 'for a file', LIMITS.fileBytes);
  };
  try {
    const stats = path === '-' ? undefined : statSync(validateUserPath(path));
    if (stats?.isFile() && stats.size > 0) {
      validateSize(stats.size);
      return readFileSync(path);
    }
    // The size of a pipe or device is unknown in advance.
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of stats ? createReadStream(path, { highWaterMark: 1 << 20 }) : process.stdin) {
      size += chunk.length;
      validateSize(size);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw createReadError(name, error);
  }
}

export const createReadError = (name: string, error: unknown): UserError =>
  new UserError(`cannot read ${name}: ${READ_ERROR_MESSAGES[getErrorCode(error) ?? ''] ?? getErrorMessage(error)}`);

/** Whether the byte 0x0A ends a line in an input with this `prefix`. The result is false for gzip, ZIP and UTF-16. */
export const hasByteLineEndings = (prefix: Buffer): boolean =>
  !/^(1f8b|fffe|feff|504b0304)/.test(prefix.toString('hex', 0, 4)) && !prefix.subarray(0, 200).includes(0);

async function decompressGzip(bytes: Buffer, name: string): Promise<Buffer> {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  const { gunzipSync } = await import('node:zlib');
  try {
    return gunzipSync(bytes, { maxOutputLength: LIMITS.unpackedBytes, chunkSize: 1 << 20 });
  } catch (error) {
    if (getErrorCode(error) === 'ERR_BUFFER_TOO_LARGE')
      throw createTooLargeError(name, 'once unpacked', LIMITS.unpackedBytes);
    throw new UserError(`${name}: corrupt gzip data: ${getErrorMessage(error)}`);
  }
}

/** Lazily yields each line with its 1-based number. The last line needs no `terminator`. */
export function* iterateLines(text: string, terminator = '\n'): Generator<[line: string, lineNumber: number]> {
  for (let start = 0, lineNumber = 1; start < text.length; lineNumber++) {
    const index = text.indexOf(terminator, start);
    const end = index < 0 ? text.length : index;
    yield [text.slice(start, end), lineNumber];
    start = end + terminator.length;
  }
}

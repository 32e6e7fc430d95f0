// Reads a pipe that may stay open for a long time.
import { createReadStream, fstatSync, openSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { isatty } from 'node:tty';
import type { UserError } from '../../model/errors.ts';
import { raceWithTimeout, TIMED_OUT } from '../../util/timeout.ts';
import { validateUserPath } from '../../util/user-path.ts';
import { createReadError, getInputName } from './source.ts';

export interface StreamOptions {
  /** Whether an input that stays open is read in chunks. Otherwise every input is read to its end. */
  readonly streams?: boolean;
  /** Cancels reading the input when aborted. */
  readonly signal?: AbortSignal;
}

/** A part of an input. An input that is not streamed has a single chunk. */
export interface InputChunk<Item> {
  readonly items: readonly Item[];
  readonly isLast: boolean;
  /** The error in the input that follows `items`. If `error` is set, this chunk is the last. */
  readonly error?: UserError;
}

/** The delay from an input's first byte until streaming starts. An input that ends sooner is one chunk. */
export const STREAMING_DELAY_MS = 1000;

const READ_BYTES = 1 << 20;

/** Reads a file, or standard input for `-`, on demand and with little read-ahead. */
export class InputStream {
  readonly name: string;
  readonly #chunks: AsyncIterator<Buffer>;
  #pendingRead: Promise<Buffer | undefined> | undefined;

  constructor(path: string, signal?: AbortSignal) {
    this.name = getInputName(path);
    const stream = openReadable(path);
    signal?.addEventListener('abort', () => stream.destroy());
    this.#chunks = stream[Symbol.asyncIterator]();
  }

  /** Returns the next chunk of bytes, or undefined at the end of the input. */
  async read(): Promise<Buffer | undefined> {
    const chunk = await this.#startRead();
    this.#pendingRead = undefined;
    return chunk;
  }

  /** Makes the next read return `bytes`. No read may be pending. */
  unread(bytes: Buffer): void {
    this.#pendingRead = Promise.resolve(bytes);
  }

  /** Like `read`, but times out at `deadline`, a `performance.now()` value. The next call then returns the data. */
  async readBefore(deadline: number): Promise<Buffer | undefined | typeof TIMED_OUT> {
    if (deadline === Infinity) return this.read();
    const result = await raceWithTimeout(deadline - performance.now(), this.#startRead());
    return result === TIMED_OUT ? result : this.read();
  }

  #startRead(): Promise<Buffer | undefined> {
    this.#pendingRead ??= this.#chunks.next().then(
      ({ value }) => value,
      (error) => Promise.reject(createReadError(this.name, error)),
    );
    return this.#pendingRead;
  }
}

function openReadable(path: string): Readable {
  if (path === '-') return process.stdin;
  try {
    const fd = openSync(validateUserPath(path), 'r');
    // A file stream would block a thread on a pipe, and that read cannot be cancelled.
    if (fstatSync(fd).isFIFO()) return new Socket({ fd, readable: true, writable: false });
    return createReadStream(path, { fd, highWaterMark: READ_BYTES });
  } catch (error) {
    throw createReadError(path, error);
  }
}

/** Whether `path` is a stream whose end another process controls. */
export function isPipeOrTerminal(path: string): boolean {
  try {
    const stats = path === '-' ? fstatSync(0) : statSync(path);
    return stats.isFIFO() || stats.isSocket() || (path === '-' && isatty(0));
  } catch {
    return false;
  }
}

/**
 * Checks whether standard input has data, without consuming the data. Closes the stream if no data arrives within
 * `timeoutMs`.
 */
export async function peekStandardInput(timeoutMs: number): Promise<'data' | 'empty' | 'timeout'> {
  if (!fstatSync(0).isFile() && !isPipeOrTerminal('-')) return 'empty';
  const { stdin } = process;
  const readable = new Promise((resolve) =>
    stdin.once('readable', resolve).once('end', resolve).once('error', resolve),
  );
  const hasTimedOut = (await raceWithTimeout(timeoutMs, readable)) === TIMED_OUT;
  if (stdin.readableLength > 0) return 'data';
  stdin.destroy();
  return hasTimedOut ? 'timeout' : 'empty';
}

/** Converts `text` for `Buffer.indexOf`, which finds a byte faster as a number than in a buffer. */
export const toBufferSearchValue = (text: string): number | Buffer =>
  Buffer.byteLength(text) === 1 ? text.charCodeAt(0) : Buffer.from(text);

import { appendFile, appendFileSync, closeSync, constants, readSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Socket, SocketConstructorOpts } from 'node:net';
import { getErrorCode } from '../../model/errors.ts';
import { openOutputFile } from './output-file.ts';
import { type Pipe, reopenPipe } from './pipe-pool.ts';

const CHUNK_BYTES = 1 << 16;
/**
 * The maximum number of chunks read when draining. A pipe holds at most 1 MiB, so more data means that a process is
 * still writing.
 */
const MAX_DRAIN_CHUNKS = 17;

const drainBuffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
const require = createRequire(import.meta.url);

/** Copies a pipe to a file, which is created on the first write. */
export class OutputCollector {
  byteCount = 0;
  /** The first error in storing the output. The pipe is still drained, so that the job does not block. */
  error: unknown;
  #file: number | undefined;
  #reader: Socket | undefined;
  #pendingWrite: Promise<void> | undefined;
  readonly pipe: Pipe;
  readonly path: string;

  constructor(pipe: Pipe, path: string) {
    this.pipe = pipe;
    this.path = path;
  }

  /** Starts copying output as it arrives. */
  startStreaming(): void {
    if (this.#reader) return;
    const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    const callback = (size: number) => {
      this.#pendingWrite = this.#writeChunkAsync(buffer.subarray(0, size)).then(() => {
        this.#pendingWrite = undefined;
        this.#reader?.resume();
      });
      // Returning false pauses the socket until `buffer` has been written.
      return false;
    };
    const fd = reopenPipe(this.pipe, constants.O_RDONLY | constants.O_NONBLOCK);
    const net: typeof import('node:net') = require('node:net');
    this.#reader = new net.Socket({ fd, writable: false, onread: { buffer, callback } } as SocketConstructorOpts);
    this.#reader.on('error', (error) => (this.error ??= error)).unref();
  }

  /** Stores the pipe's remaining contents. Returns false if a process still has the write end open. */
  async finish(): Promise<boolean> {
    this.#reader?.destroy();
    this.#reader = undefined;
    if (this.#pendingWrite) await this.#pendingWrite;
    const isAtEof = this.#drainPipe();
    try {
      if (this.#file !== undefined) closeSync(this.#file);
    } catch (error) {
      this.error ??= error;
    }
    return isAtEof;
  }

  #drainPipe(): boolean {
    for (let chunkCount = 0; chunkCount < MAX_DRAIN_CHUNKS; chunkCount++) {
      const size = this.#readChunk();
      if (!size) return size === 0;
      try {
        appendFileSync(this.#prepareWrite(size), drainBuffer.subarray(0, size));
      } catch (error) {
        this.error ??= error;
      }
    }
    return false;
  }

  /** Reads one chunk and returns its byte count, or undefined if the pipe is empty but still has a writer. */
  #readChunk(): number | undefined {
    try {
      return readSync(this.pipe, drainBuffer, 0, CHUNK_BYTES, null);
    } catch (error) {
      if (getErrorCode(error) !== 'EAGAIN') this.error ??= error;
      return undefined;
    }
  }

  /** Writes `chunk` asynchronously, so that a slow disk blocks the job and not the event loop that enforces budgets. */
  async #writeChunkAsync(chunk: Buffer): Promise<void> {
    try {
      const file = this.#prepareWrite(chunk.length);
      await new Promise<void>((resolve, reject) =>
        appendFile(file, chunk, (error) => (error ? reject(error) : resolve())),
      );
    } catch (error) {
      this.error ??= error;
    }
  }

  #prepareWrite(byteCount: number): number {
    this.byteCount += byteCount;
    this.#file ??= openOutputFile(this.path);
    return this.#file;
  }
}

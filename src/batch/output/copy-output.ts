import { closeSync, fstatSync, openSync, readSync, statSync, write, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { getErrorCode, getErrorMessage, UserError } from '../../model/errors.ts';

const CHUNK_BYTES = 1 << 16;
const NEWLINE = 10;
const CARRIAGE_RETURN = 13;

export const getOutputSize = (path: string): number =>
  ignoreMissingFile(() => statSync(path, { throwIfNoEntry: false })?.size) ?? 0;

/** One in this many small file writes is asynchronous, to yield to the event loop. The others are synchronous. */
const MAX_CONSECUTIVE_SYNC_WRITES = 50;
let syncWriteCount = 0;
const writeAsync = promisify(write);
/** The buffer of the last `copyOutput`. Allocating one for each short output would cost more than copying it. */
let spareChunk: Buffer | undefined;

/**
 * Writes `bytes` without blocking on a full pipe. `process.stdout` would block, and budgets would expire unnoticed. A
 * regular file never blocks.
 */
export async function writeAllBytes(targetFd: number, bytes: Buffer): Promise<void> {
  const isSync =
    bytes.length < CHUNK_BYTES && ++syncWriteCount % MAX_CONSECUTIVE_SYNC_WRITES > 0 && fstatSync(targetFd).isFile();
  for (let offset = isSync ? writeSync(targetFd, bytes) : 0; offset < bytes.length;) {
    try {
      offset += (await writeAsync(targetFd, bytes, offset)).bytesWritten;
    } catch (error) {
      if (getErrorCode(error) !== 'EAGAIN') throw error;
      await sleep(2);
    }
  }
}

/** Transforms each chunk of output before it is written. */
export type OutputTransform = (bytes: Buffer) => Buffer;

/**
 * Copies `path` from `startOffset` to `targetFd`, byte for byte and in constant memory. A missing file counts as empty.
 */
export async function copyOutput(
  path: string,
  targetFd: number,
  startOffset = 0,
  { endOffset = Infinity, transform }: { endOffset?: number; transform?: OutputTransform } = {},
): Promise<{ end: number; endsLine: boolean }> {
  const copied = { end: startOffset, endsLine: true };
  const fd = openIfExists(path);
  if (fd === undefined) return copied;
  const chunk = spareChunk ?? Buffer.allocUnsafe(CHUNK_BYTES);
  spareChunk = undefined;
  const readChunk = () =>
    chunk.subarray(0, readSync(fd, chunk, 0, Math.min(CHUNK_BYTES, endOffset - copied.end), copied.end));
  try {
    for (let bytes = readChunk(); bytes.length > 0; bytes = readChunk()) {
      await writeAllBytes(targetFd, transform ? transform(bytes) : bytes);
      copied.end += bytes.length;
      copied.endsLine = bytes.at(-1) === NEWLINE;
    }
    return copied;
  } finally {
    spareChunk = chunk;
    closeSync(fd);
  }
}

/** Returns the offset after the last LF or CR between `startOffset` and `endOffset`, or undefined if there is none. */
export function findLastLineEnd(path: string, startOffset: number, endOffset: number): number | undefined {
  for (const { offset, bytes } of readChunksBackwards(path, startOffset, endOffset)) {
    const lastIndex = Math.max(bytes.lastIndexOf(NEWLINE), bytes.lastIndexOf(CARRIAGE_RETURN));
    if (lastIndex >= 0) return offset + lastIndex + 1;
  }
  return undefined;
}

/** Returns the byte offset of the last `lineCount` lines, as `tail -n` counts them. A missing file counts as empty. */
export function findTailOffset(path: string, lineCount: number): number {
  const size = getOutputSize(path);
  if (lineCount === 0) return size;
  let remainingLines = lineCount;
  // A newline in the last byte does not start a line.
  for (const { offset, bytes } of readChunksBackwards(path, 0, size - 1)) {
    const index = bytes.findLastIndex((byte) => byte === NEWLINE && --remainingLines === 0);
    if (index >= 0) return offset + index + 1;
  }
  return 0;
}

function* readChunksBackwards(path: string, startOffset: number, endOffset: number) {
  const fd = endOffset > startOffset ? openIfExists(path) : undefined;
  if (fd === undefined) return;
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  try {
    for (let end = endOffset; end > startOffset; end -= CHUNK_BYTES) {
      const offset = Math.max(startOffset, end - CHUNK_BYTES);
      yield { offset, bytes: chunk.subarray(0, readSync(fd, chunk, 0, end - offset, offset)) };
    }
  } finally {
    closeSync(fd);
  }
}

const openIfExists = (path: string) => ignoreMissingFile(() => openSync(path, 'r'));

function ignoreMissingFile<T>(accessFile: () => T): T | undefined {
  try {
    return accessFile();
  } catch (error) {
    if (getErrorCode(error) === 'ENOENT' || getErrorCode(error) === 'ENOTDIR') return undefined;
    throw new UserError(`cannot read a job's output: ${getErrorMessage(error)}`);
  }
}

// Implements `--pipe`: splits an input at line endings into blocks, and writes each to a file as it is read.
import { type FileHandle, open } from 'node:fs/promises';
import { join } from 'node:path';
import { getErrorMessage, UserError } from '../../model/errors.ts';
import { TIMED_OUT } from '../../util/timeout.ts';
import {
  type InputChunk,
  InputStream,
  STREAMING_DELAY_MS,
  type StreamOptions,
  toBufferSearchValue,
} from '../text/input-stream.ts';
import { type BlockHeaderOptions, readBlockHeader } from './block-header.ts';
import type { GroupOptions } from './groups.ts';

export interface BlockOptions extends StreamOptions, GroupOptions, BlockHeaderOptions {
  /** The maximum size of a block in bytes, unless a single record is larger or `-N` counts the records. */
  readonly block?: number;
  /** The text that must follow `delimiter` for it to end a line. */
  readonly recordStart?: string;
  /** Whether `block` is a minimum, so that a block ends with the first record that exceeds it. */
  readonly pipepart?: boolean;
  /** The directory for the block files. Without it, blocks are only measured. */
  readonly blockDirectory?: string;
  /** Whether each block is synced to disk before it is yielded. */
  readonly durable?: boolean;
}

interface Block {
  readonly path: string;
  readonly bytes: number;
}

const DEFAULT_BLOCK_BYTES = 1 << 20;
/** The number of blocks per core in a chunk. The next chunk is read when fewer blocks than that are unfinished. */
export const BLOCKS_PER_CORE = 2;
/** The size of a chunk without `cores`, when the whole input is queued without waiting for its jobs. */
const BLOCKS_PER_CHUNK = 100;
const END_OF_BLOCK = Symbol('end of block');

export async function* readBlocks(path: string, options: BlockOptions): AsyncGenerator<InputChunk<Block>> {
  const { streams, cores, signal } = options;
  const input = new InputStream(path, signal);
  await using writer = new BlockWriter(options, await readBlockHeader(input, options));
  const splitChunk = createBlockSplitter(options);
  const maxBlocks = cores ? BLOCKS_PER_CORE * cores : BLOCKS_PER_CHUNK;
  const blocks: Block[] = [];
  let deadline = Infinity;
  const takeChunk = () => {
    deadline = 0;
    return { items: blocks.splice(0), isLast: false };
  };
  for (;;) {
    const bytes = await input.readBefore(streams && blocks.length > 0 ? deadline : Infinity);
    deadline = Math.min(deadline, performance.now() + STREAMING_DELAY_MS);
    for (const part of bytes === TIMED_OUT ? [] : splitChunk(bytes)) {
      if (part === END_OF_BLOCK ? writer.isEmpty : part.length === 0) continue;
      // A full chunk is yielded only when more data follows, because otherwise it must be marked as the last chunk.
      if (streams && blocks.length >= maxBlocks) yield takeChunk();
      if (part === END_OF_BLOCK) blocks.push(await writer.endBlock());
      else await writer.write(part);
    }
    if (bytes === undefined) return yield { items: blocks, isLast: true };
    if (streams && blocks.length > 0 && (bytes === TIMED_OUT || performance.now() > deadline)) yield takeChunk();
  }
}

/**
 * Returns a function that takes each chunk of the input, then undefined, and yields the bytes to write, with
 * `END_OF_BLOCK` after each block. A record is one line, or `-L` lines. Only a record that may still fit into the
 * current block is buffered; the first record of a block is passed through as it arrives.
 */
function createBlockSplitter(options: BlockOptions) {
  const { delimiter = '\n', recordStart = '', maxLines = 1, block = DEFAULT_BLOCK_BYTES, pipepart } = options;
  const needle = toBufferSearchValue(delimiter + recordStart);
  const [delimiterBytes, needleBytes] = [Buffer.byteLength(delimiter), Buffer.byteLength(delimiter + recordStart)];
  const maxRecords = (options.maxReplaceArgs ?? options.maxArgs) || Infinity;
  const maxBytes = maxRecords < Infinity ? Infinity : block + (pipepart ? delimiterBytes : 0);
  /** The end of the last chunk, which may be the start of `needle`. */
  let carryOver: Buffer = Buffer.alloc(0);
  /** The buffered start of the current record, from earlier chunks. */
  const partialRecord: Buffer[] = [];
  let [recordBytes, lineCount, blockBytes, recordCount] = [0, 0, 0, 0];
  const wouldOverflow = (size: number) => !pipepart && recordCount > 0 && blockBytes + size > maxBytes;

  return function* splitChunk(chunk: Buffer | undefined): Generator<Buffer | typeof END_OF_BLOCK> {
    const bytes = chunk && carryOver.length > 0 ? Buffer.concat([carryOver, chunk]) : (chunk ?? carryOver);
    // The bytes before `written` have been yielded, and the current record begins at `start`.
    let [written, start, searchStart] = [0, 0, 0];
    function* endBlock() {
      yield* [bytes.subarray(written, start), END_OF_BLOCK] as const;
      [written, blockBytes, recordCount] = [start, 0, 0];
    }
    for (let index = bytes.indexOf(needle); index >= 0; index = bytes.indexOf(needle, searchStart)) {
      searchStart = index + needleBytes;
      const lineEnd = index + delimiterBytes;
      const size = recordBytes + lineEnd - start;
      // The size is 0 if the input begins with `recordStart`.
      if (size === 0 || ++lineCount < maxLines) continue;
      if (wouldOverflow(size)) yield* endBlock();
      if (partialRecord.length > 0) yield* partialRecord.splice(0);
      [start, recordBytes, lineCount] = [lineEnd, 0, 0];
      blockBytes += size;
      if (++recordCount === maxRecords || blockBytes >= maxBytes) yield* endBlock();
    }
    const end = chunk ? Math.max(searchStart, bytes.length - needleBytes + 1) : bytes.length;
    carryOver = bytes.subarray(end);
    partialRecord.push(bytes.subarray(start, end));
    recordBytes += end - start;
    if (wouldOverflow(recordBytes)) yield* endBlock();
    yield bytes.subarray(written, start);
    if (!chunk || recordCount === 0 || maxBytes === Infinity) yield* partialRecord.splice(0);
    if (!chunk) yield END_OF_BLOCK;
  };
}

/** Writes blocks to numbered files, one at a time. Each block starts with `header`. */
class BlockWriter {
  #blockNumber = 1;
  #bytes = 0;
  #file: FileHandle | undefined;
  readonly #options: BlockOptions;
  readonly #header: Buffer;

  constructor(options: BlockOptions, header: Buffer) {
    this.#options = options;
    this.#header = header;
  }

  get isEmpty(): boolean {
    return this.#bytes === 0;
  }

  get #path(): string {
    return join(this.#options.blockDirectory ?? '', String(this.#blockNumber));
  }

  async write(part: Buffer): Promise<void> {
    const bytes = this.isEmpty && this.#header.length > 0 ? Buffer.concat([this.#header, part]) : part;
    this.#bytes += bytes.length;
    if (this.#options.blockDirectory === undefined) return;
    this.#file ??= await open(this.#path, 'wx', 0o600).catch(this.#throwWriteError);
    await this.#file.writeFile(bytes).catch(this.#throwWriteError);
  }

  async endBlock(): Promise<Block> {
    if (this.#options.durable) await this.#file?.datasync().catch(this.#throwWriteError);
    await this.#file?.close().catch(this.#throwWriteError);
    const block = { path: this.#path, bytes: this.#bytes };
    [this.#blockNumber, this.#bytes, this.#file] = [this.#blockNumber + 1, 0, undefined];
    return block;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#file?.close();
  }

  readonly #throwWriteError = (error: unknown): never => {
    throw new UserError(`--pipe: cannot write block ${this.#blockNumber} to ${this.#path}: ${getErrorMessage(error)}`);
  };
}

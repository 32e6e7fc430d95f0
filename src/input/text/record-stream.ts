// An input that ends within `STREAMING_DELAY_MS` is read as one chunk. Any other input is split at record boundaries
// and streamed.
import { UserError } from '../../model/errors.ts';
import { LIMITS } from '../../model/limits.ts';
import { sumBy } from '../../util/arrays.ts';
import { TIMED_OUT } from '../../util/timeout.ts';
import {
  type InputChunk,
  InputStream,
  STREAMING_DELAY_MS,
  type StreamOptions,
  toBufferSearchValue,
} from './input-stream.ts';
import { createTooLargeError } from './source.ts';

/** How to split an input into records and parse them. */
interface RecordFormat<Item> {
  /** The record terminator. */
  readonly delimiter: string;
  /** Whether the input can be streamed, given a `prefix` with at least one complete record. */
  isSplittable(prefix: Buffer): boolean;
  /** Whether the first record is a header, which is prepended to every chunk. */
  readonly hasHeader?: boolean;
  /** Whether a delimiter between double quotes is part of the record. */
  readonly hasQuotes?: boolean;
  parse(bytes: Buffer, isCompleteInput: boolean): Promise<readonly Item[]>;
}

const RECORDS_PER_CHUNK = 1000;
/** The number of buffered bytes at which streaming starts, even before `STREAMING_DELAY_MS`. */
const MAX_PREFIX_BYTES = 64 << 20;
const MAX_RECORD_BYTES = 16 << 20;
const DOUBLE_QUOTE = 34;

export async function* streamRecords<Item extends { readonly origin?: string }>(
  path: string,
  format: RecordFormat<Item>,
  { signal }: StreamOptions,
): AsyncGenerator<InputChunk<Item>> {
  const input = new InputStream(path, signal);
  const prefix = await readPrefix(input, format);
  if (prefix.hasEnded) return yield { items: await format.parse(prefix.bytes, true), isLast: true };

  let unsplitBytes: Buffer = prefix.bytes;
  let lineOffset = 0;
  async function readRecords(maxCount: number): Promise<{ records: Buffer[]; isLast: boolean }> {
    for (;;) {
      const records = splitLeadingRecords(unsplitBytes, format, maxCount);
      unsplitBytes = unsplitBytes.subarray(sumBy(records, ({ length }) => length));
      if (records.length > 0) return { records, isLast: false };
      if (unsplitBytes.length > MAX_RECORD_BYTES)
        throw createTooLargeError(`${input.name}:${lineOffset + 1}`, 'for a line', MAX_RECORD_BYTES);
      const chunk = await input.read();
      // The last record needs no delimiter.
      if (!chunk) return { records: [unsplitBytes], isLast: true };
      unsplitBytes = Buffer.concat([unsplitBytes, chunk]);
    }
  }

  const header = format.hasHeader ? await readRecords(1) : undefined;
  // The header is copied, so that it does not keep the whole prefix in memory.
  const headerBytes = Buffer.concat(header && !header.isLast ? header.records : []);
  for (;;) {
    const { records, isLast } = await readRecords(RECORDS_PER_CHUNK);
    const { items, error } = await parseChunk(input.name, format, headerBytes, records, lineOffset);
    yield { items, error, isLast: isLast || error !== undefined };
    if (isLast || error) return;
    lineOffset += countOccurrences(format.delimiter, Buffer.concat(records));
  }
}

/** Reads the whole input, or only a prefix if the input is slow or large and can be streamed. */
async function readPrefix(input: InputStream, format: RecordFormat<unknown>) {
  const chunks: Buffer[] = [];
  let [size, recordCount, deadline, mayStream] = [0, 0, Infinity, true];
  for (;;) {
    const chunk = await input.readBefore(mayStream && recordCount > 0 ? deadline : Infinity);
    if (chunk === undefined) return { bytes: Buffer.concat(chunks), hasEnded: true };
    if (chunk !== TIMED_OUT) {
      chunks.push(chunk);
      size += chunk.length;
      recordCount += countOccurrences(format.delimiter, chunk);
      deadline = Math.min(deadline, performance.now() + STREAMING_DELAY_MS);
    }
    const isPastDeadline = chunk === TIMED_OUT || performance.now() > deadline + STREAMING_DELAY_MS / 4;
    if (mayStream && recordCount > 0 && (isPastDeadline || size > MAX_PREFIX_BYTES || recordCount > LIMITS.batchJobs)) {
      const bytes = Buffer.concat(chunks);
      if (format.isSplittable(bytes)) return { bytes, hasEnded: false };
      mayStream = false;
    }
    if (size > LIMITS.fileBytes) throw createTooLargeError(input.name, 'for a file', LIMITS.fileBytes);
  }
}

/** Returns up to `maxRecords` complete records, each with its delimiter. */
function splitLeadingRecords(
  bytes: Buffer,
  { delimiter, hasQuotes }: RecordFormat<unknown>,
  maxRecords: number,
): Buffer[] {
  const records: Buffer[] = [];
  const delimiterBytes = Buffer.from(delimiter);
  for (let start = 0, end = 0, quoteCount = 0; records.length < maxRecords;) {
    const delimiterIndex = bytes.indexOf(delimiterBytes, end);
    if (delimiterIndex < 0) break;
    if (hasQuotes) for (; end < delimiterIndex; end++) quoteCount += Number(bytes[end] === DOUBLE_QUOTE);
    end = delimiterIndex + delimiterBytes.length;
    if (quoteCount % 2 === 1) continue;
    records.push(bytes.subarray(start, end));
    start = end;
  }
  return records;
}

/** Parses the records before the first invalid one. Line numbers are relative to the start of the whole input. */
async function parseChunk<Item extends { readonly origin?: string }>(
  name: string,
  format: RecordFormat<Item>,
  header: Buffer,
  records: readonly Buffer[],
  lineOffset: number,
): Promise<Omit<InputChunk<Item>, 'isLast'>> {
  const addLineOffset = (text: string) =>
    text.startsWith(`${name}:`)
      ? name + text.slice(name.length).replace(/^:(\d+)/, (_, line) => `:${Number(line) + lineOffset}`)
      : text;
  let items: readonly Item[] = [];
  let inputError: UserError | undefined;
  // Binary search for the longest valid prefix, starting with the whole chunk.
  let [validCount, invalidCount] = [0, records.length + 1];
  for (let count = records.length; count > validCount; count = (validCount + invalidCount) >> 1) {
    try {
      items = await format.parse(Buffer.concat([header, ...records.slice(0, count)]), false);
      validCount = count;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      inputError = new UserError(addLineOffset(error.message));
      invalidCount = count;
    }
  }
  return {
    items: items.map((item) => ({ ...item, origin: item.origin && addLineOffset(item.origin) })),
    error: inputError,
  };
}

function countOccurrences(delimiter: string, bytes: Buffer): number {
  const [needle, length] = [toBufferSearchValue(delimiter), Buffer.byteLength(delimiter)];
  let count = 0;
  for (let index = bytes.indexOf(needle); index >= 0; index = bytes.indexOf(needle, index + length)) count++;
  return count;
}

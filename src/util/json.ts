// Encodes and decodes JSON as `ArrayBuffer`s, which are transferred between threads without a copy.
import { UserError } from '../model/errors.ts';
import { sumBy } from './arrays.ts';

export function encodeJson(value: unknown): ArrayBuffer {
  return new TextEncoder().encode(`${JSON.stringify(value)}\n`).buffer as ArrayBuffer;
}

const CHUNK_LENGTH = 2 ** 15;

/** As `encodeJson`, but serializes `jobs` incrementally, so that they are never all on the heap. */
export function encodeJsonWithJobs({ jobs, ...otherFields }: { readonly jobs: Iterable<unknown> }): ArrayBuffer {
  const chunks: Buffer[] = [];
  let text = JSON.stringify({ ...otherFields, jobs: [] }).slice(0, -']}'.length);
  let separator = '';
  for (const job of jobs) {
    text += separator + JSON.stringify(job);
    separator = ',';
    if (text.length < CHUNK_LENGTH) continue;
    chunks.push(Buffer.from(text));
    text = '';
  }
  return concatToArrayBuffer([...chunks, Buffer.from(`${text}]}\n`)]);
}

/**
 * Concatenates `chunks` into a new `ArrayBuffer`. `Buffer.concat` may return a slice of the shared pool, which is not
 * transferable.
 */
function concatToArrayBuffer(chunks: readonly Buffer[]): ArrayBuffer {
  const result = new Uint8Array(sumBy(chunks, ({ length }) => length));
  let offset = 0;
  for (const chunk of chunks) offset += chunk.copy(result, offset);
  return result.buffer;
}

export function decodeJson(body: ArrayBuffer): unknown {
  try {
    return body.byteLength === 0 ? {} : JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch {
    throw new UserError('the request is not valid JSON in UTF-8');
  }
}

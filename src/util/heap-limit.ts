// V8 aborts the process when its heap is full, so input that would fill it is rejected in advance.
import { UserError } from '../model/errors.ts';
import { MEBIBYTE } from '../model/limits.ts';

/** The part of `heap_size_limit` that is reserved for the young generation. */
const YOUNG_GENERATION_BYTES = 96 * MEBIBYTE;
/** The size of the smallest usable heap. Input that needs no more is accepted without loading `node:v8`. */
const MIN_HEAP_BYTES = 32 * MEBIBYTE;

/** Peak heap usage per unit of input, measured with short commands and rounded up. docs/limits.md has the limits. */
export const HEAP_BYTES_PER = {
  /** Bytes per job of a batch, from parsing until the closing summary. */
  job: 2000,
  /** Heap bytes per byte of ASCII text. V8 stores other text in two bytes per character. */
  textByte: 4,
  jobFileByte: 16,
  yamlToken: 400,
  /** Heap bytes per byte of a JSON workload, which is parsed as a whole. */
  jsonByte: 7,
  /** Bytes per workload job that is only held in memory. The `simulatedJob*` values include these bytes. */
  storedJob: 300,
  simulatedJob: 1000,
  simulatedJobWithSuspension: 1300,
  simulatedJobWithHistory: 2200,
} as const;

const getHeapLimit = () =>
  process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit - YOUNG_GENERATION_BYTES;

export const fitsInHeap = (bytes: number): boolean => bytes <= MIN_HEAP_BYTES || bytes <= getHeapLimit();

/** Throws if `bytes` exceed the heap limit. `subject` names the input in the error. */
export function validateHeapUsage(bytes: number, subject: string): void {
  if (fitsInHeap(bytes)) return;
  throw new UserError(
    `${subject}: too large for Node's heap limit of ${Math.round(getHeapLimit() / MEBIBYTE)} MiB: ` +
      `set NODE_OPTIONS=--max-old-space-size=${Math.ceil(bytes / MEBIBYTE)} or more`,
  );
}

export const validateBatchHeapUsage = (jobCount: number): void =>
  validateHeapUsage(jobCount * HEAP_BYTES_PER.job, `a batch of ${jobCount} jobs`);

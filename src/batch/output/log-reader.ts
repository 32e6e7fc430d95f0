// Reads the stored output of jobs.
import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { UserError } from '../../model/errors.ts';
import type { History } from '../../storage/db/history.ts';
import { findAttempt, type StoredJob } from '../../storage/read/jobs.ts';
import { findTailOffset, getOutputSize } from './copy-output.ts';

export interface LogOptions {
  /** The number of lines to read from the end of each stream. */
  readonly tail?: number;
  /** The attempt's number, counted from 1. The default is the last attempt. */
  readonly attempt?: number;
}

const MAX_JSON_BYTES = 32 * 1024 * 1024;

/** Returns the output of `jobs` as text. Throws if a stream exceeds `MAX_JSON_BYTES` in total. */
export async function readJobLogs(
  { db, home }: History,
  jobs: readonly StoredJob[],
  { attempt: number, tail }: LogOptions,
) {
  const remainingBytes = { stdout: MAX_JSON_BYTES, stderr: MAX_JSON_BYTES };
  const outputs = [];
  for (const { id } of jobs) {
    const attempt = findAttempt(db, id, number);
    const output = { id, attempt: attempt?.number ?? null, stdout: '', stderr: '' };
    outputs.push(output);
    if (!attempt) continue;
    for (const stream of ['stdout', 'stderr'] as const) {
      const path = home.getOutputPath(attempt.run, id, attempt.number, stream);
      const start = tail === undefined ? 0 : findTailOffset(path, tail);
      const length = getOutputSize(path) - start;
      remainingBytes[stream] -= length;
      if (remainingBytes[stream] < 0)
        throw new UserError(`too large for --json (the limit is 32 MiB): use --tail, or read ${path}`);
      if (length > 0) output[stream] = String(await buffer(createReadStream(path, { start, end: start + length - 1 })));
    }
  }
  return outputs;
}

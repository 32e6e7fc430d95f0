// Stores the tail of a failed attempt's output in the database, where it can be queried after the files are deleted.
import { stripVTControlCharacters } from 'node:util';
import type { Outcome, Stream } from '../../model/attempt.ts';
import { extractErrorSummary } from '../../util/error-summary.ts';
import { readFileTail } from '../../util/read-file-tail.ts';
import { tryCall } from '../../util/try-call.ts';
import type { History } from '../db/history.ts';

/**
 * The number of bytes read. More is read than stored, because a stack trace or a progress bar may follow the error
 * message.
 */
const MAX_READ_BYTES = 32 * 1024;
const MAX_STORED_BYTES = 4096;

interface EndedAttempt {
  readonly run: number;
  readonly job: number;
  readonly number: number;
  readonly outcome: Outcome;
  readonly exitCode: number | null | undefined;
  readonly signal: string | null | undefined;
}

/**
 * Stores `stderr_tail` and `cause` if the attempt failed or timed out. Call this function in the transaction that ends
 * the attempt.
 */
export function storeFailureCause({ db, home }: History, attempt: EndedAttempt): void {
  const { run, job, number, outcome, exitCode, signal } = attempt;
  if (outcome !== 'timed_out' && (outcome !== 'finished' || exitCode === 0)) return;
  const killed = outcome === 'timed_out' || Boolean(signal);
  const { tail, cause } = readFailureCause((stream) => home.getOutputPath(run, job, number, stream), killed);
  const sql = 'UPDATE attempts SET stderr_tail = ?, cause = ? WHERE job_id = ? AND number = ?';
  if (tail) db.run(sql, tail, cause, job, number);
}

/** Returns the tail of an attempt's stderr (of stdout, if stderr is blank) and the line that summarizes the error. */
export function readFailureCause(
  getOutputPath: (stream: Stream) => string,
  killed: boolean,
): { tail: string; cause: string | null } {
  const stderr = readTailText(getOutputPath('stderr'));
  let stdout: string | undefined;
  const readStdout = () => (stdout ??= readTailText(getOutputPath('stdout')));
  const text = Buffer.from(stderr.trim() ? stderr : readStdout());
  return {
    tail: decodeTail(text.subarray(-MAX_STORED_BYTES)),
    cause: extractErrorSummary(stderr, readStdout, { killed }) ?? null,
  };
}

/** Returns the file's tail without escape sequences, and with only the last state of each redrawn line. */
function readTailText(path: string): string {
  const getLastState = (line: string) => line.split(/\r|[\b]{2,}/).findLast((state) => state.trim()) ?? '';
  // An unreadable file must not prevent recording the attempt's end.
  return stripVTControlCharacters(tryCall(() => decodeTail(readFileTail(path, MAX_READ_BYTES).bytes)) ?? '')
    .split('\n')
    .map(getLastState)
    .join('\n')
    .replaceAll('\0', '\ufffd')
    .replace(/[^\P{Cc}\n\t]/gu, '');
}

/** Decodes UTF-8, dropping the remainder of a truncated first character. */
const decodeTail = (bytes: Buffer) => bytes.toString().replace(/^\ufffd{1,3}/, '');

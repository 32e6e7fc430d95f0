import { isUtf8 } from 'node:buffer';
import { readFileSync, realpathSync } from 'node:fs';
import { UserError } from '../model/errors.ts';
import type { Submission } from '../model/job.ts';
import { getProcessContext } from '../process/process-context.ts';
import { printNotice } from '../report/output.ts';

/** Node decodes each invalid UTF-8 sequence to this character. */
const REPLACEMENT_CHARACTER = '\uFFFD';

/**
 * Returns the directory, environment and limits that jobs inherit from this process. Throws if an argument or the
 * directory is not UTF-8, and warns if a variable is not.
 */
export function getCallerContext(): Omit<Submission, 'jobs'> {
  validateArgumentEncoding();
  warnOfNonUtf8Variables();
  const context = getProcessContext();
  validateDirectoryEncoding(context.cwd);
  return context;
}

function validateDirectoryEncoding(cwd: string): void {
  const bytes = cwd.includes(REPLACEMENT_CHARACTER) && realpathSync.native('.', 'buffer');
  if (bytes && !isUtf8(bytes)) {
    throw new UserError(
      `the name of the current directory is not UTF-8: ${escapeBytes(bytes)}: rename it, or start from another`,
    );
  }
}

function validateArgumentEncoding(): void {
  const candidates = process.argv.filter((arg) => arg.includes(REPLACEMENT_CHARACTER));
  const [invalidArg] = candidates.length > 0 ? (readNonUtf8Entries('cmdline')?.map(escapeBytes) ?? candidates) : [];
  if (invalidArg === undefined) return;
  throw new UserError(
    `an argument is not UTF-8, and would reach its job altered: ${invalidArg}: rename the file, or write $'${invalidArg}' in the command`,
  );
}

function warnOfNonUtf8Variables(): void {
  const candidates = Object.keys(process.env).filter((name) =>
    `${name}${process.env[name]}`.includes(REPLACEMENT_CHARACTER),
  );
  // Node omits a variable whose name it cannot decode, so /proc is read even if `candidates` is empty.
  const names = readNonUtf8Entries('environ')?.map((entry) => escapeBytes(entry).split('=', 1)[0]) ?? candidates;
  if (names.length > 0) printNotice(`jobs get these variables altered, since they are not UTF-8: ${names.join(', ')}`);
}

/** Returns the raw entries of /proc/self/`file` that are not UTF-8, or undefined without procfs. */
function readNonUtf8Entries(file: 'cmdline' | 'environ'): Buffer[] | undefined {
  try {
    const bytes = readFileSync(`/proc/self/${file}`);
    const entries = isUtf8(bytes) ? [] : bytes.toString('latin1').split('\0');
    return entries.map((entry) => Buffer.from(entry, 'latin1')).filter((entry) => !isUtf8(entry));
  } catch {
    return undefined;
  }
}

/** Escapes `bytes` for bash's `$'…'` quoting. */
function escapeBytes(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(/[^ -~]|['\\]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

// Groups failed jobs by cause.
import { isFailure } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import { getAt } from '../../util/arrays.ts';
import { formatExitResult } from '../text/format.ts';

export type Failure = Pick<
  JobResult,
  'id' | 'name' | 'status' | 'exitCode' | 'signal' | 'error' | 'cause' | 'argumentText'
>;

/**
 * Returns a job's display name. A failed job of a template is named by its arguments, which a shortened command may
 * hide.
 */
export const getDisplayName = ({ name, argumentText }: Pick<Failure, 'name' | 'argumentText'>): string =>
  argumentText ?? name;

export interface FailureGroup {
  /** The message of the group's first job. */
  readonly cause: string;
  readonly count: number;
}

/** Matches the system errors in which a quoted or colon-delimited token is a path even without a slash. */
const FILE_ERROR = /No such file|Permission denied|File exists|(?:Is|Not) a directory/;
const BARE_PATH = /['"`‘][^'"’]*['"’]|(?<=: )[^\s:]+(?=: )/g;
const QUOTED_PATH = /(?<!\w)['"`‘][^'"’/]*\/[^'"’]*['"’]/g;
const TOKEN = /[^\s'"`‘’()[\]<>,;=]+/g;
const PATH = /\/|\w\.[a-z][a-z\d]{0,4}(?::|\.?$)/;
/** Matches numbers, and also hashes, addresses, and the unit after a size or duration. */
const NUMBER = /\b(?:0x)?(?=[a-f]*\d)[\da-f-]{6,}\b|-?\d+(?:[.,]\d+)*(?:e[+-]?\d+)?(?: ?(?:[KMGT]i?B|bytes|m?s)\b)?/gi;

/** Replaces paths and numbers with placeholders, so that messages that differ only in those are equal. */
function normalizeMessage(message: string): string {
  return message
    .replace(FILE_ERROR.test(message) ? BARE_PATH : QUOTED_PATH, '/')
    .replace(TOKEN, (token) => (PATH.test(token) ? '/' : token))
    .replace(/['"`‘]\/['"’]|\/:/g, '/')
    .replace(NUMBER, '0');
}

/** Returns the job's cause for display, and its grouping key. Exit codes are not normalized. */
export function classifyFailure(job: Omit<Failure, 'id' | 'name'>): { cause: string; key: string } {
  const message = job.error ?? job.cause;
  const exitResult = formatExitResult(job);
  if (!message) return { cause: exitResult, key: exitResult };
  const cause = job.error || (job.status === 'failed' && !job.signal) ? message : `${exitResult}, after: ${message}`;
  return { cause, key: normalizeMessage(cause) };
}

export interface FailedJobGroup extends FailureGroup {
  readonly jobs: readonly Failure[];
}

/** Groups the failed jobs among `jobs` by cause, and returns the largest group first. */
export function groupFailures(jobs: readonly Failure[]): FailedJobGroup[] {
  const failedJobs = jobs.filter((job) => isFailure(job.status));
  return Array.from(Map.groupBy(failedJobs, (job) => classifyFailure(job).key).values(), (group) => ({
    cause: classifyFailure(getAt(group, 0)).cause,
    count: group.length,
    jobs: group,
  })).sort((a, b) => b.count - a.count);
}

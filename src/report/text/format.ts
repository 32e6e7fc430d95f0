import { homedir } from 'node:os';
import type { ThrottleReason } from '../../model/claims.ts';
import { FINAL_STATUSES, isFailure, STATUSES, type Status } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import type { PolicyDescription } from '../../policies/traits.ts';
import type { Ratio } from '../../simulation/metrics.ts';

/** Inserts thousands separators without `Intl`, which takes longer to load than some commands take to run. */
export const formatCount = (value: number): string => String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ',');

export const pluralize = (quantity: number, noun: string): string =>
  `${formatCount(quantity)} ${noun}${quantity === 1 ? '' : 's'}`;

/** Rounds `value` to four significant digits, or to an integer from 1000 up. */
export function formatAmount(value: number): string {
  if (value >= 1e12) return value.toExponential(3);
  return value >= 1000 ? formatCount(value) : String(Number(value.toPrecision(4)));
}

export function formatDuration(seconds: number | null | undefined): string {
  if (seconds === null || seconds === undefined) return '';
  if (seconds === 0) return '0 s';
  if (seconds < 0.9995) return `${Number((seconds * 1000).toPrecision(seconds < 0.01 ? 2 : 3))} ms`;
  if (seconds < 120) return `${seconds.toPrecision(3)} s`;
  if (seconds < 7200) return `${(seconds / 60).toPrecision(3)} min`;
  return seconds < 172_800
    ? `${(seconds / 3600).toPrecision(3)} h`
    : `${formatAmount(Number((seconds / 86_400).toPrecision(3)))} d`;
}

/** Formats `bytes` in powers of 1024, the units of the size options. */
export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toPrecision(3))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export const formatPeakMemory = (bytes: number | null | undefined): string => (bytes ? formatBytes(bytes) : '');

/** Formats `time` in the local time zone, as in `2025-03-31 18:00`. */
export function formatLocalTime(time: Date): string {
  const shifted = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  return Number.isNaN(shifted.getTime()) ? 'out of range' : shifted.toISOString().replace(/T(\d\d:\d\d).*/, ' $1');
}

/** Formats `time` in the local time zone, without the date if it is on the same day as `now`. */
export function formatShortTime(time: Date, now = new Date()): string {
  return time.toDateString() === now.toDateString() ? time.toTimeString().slice(0, 5) : formatLocalTime(time);
}

/** Abbreviates the `home` prefix to `~`. */
export function formatDirectory(path: string, home = homedir()): string {
  return home.length > 1 && `${path}/`.startsWith(`${home}/`) ? `~${path.slice(home.length)}` : path;
}

export const formatProgress = (fraction: number | null): string =>
  fraction === null ? '' : `${Math.floor(100 * fraction)}%`;

export const formatRange = (low: string, high: string): string => (low === high ? low : `${low} to ${high}`);

export const formatRatio = ({ low, high }: Ratio, digits = 2): string =>
  formatRange(low.toFixed(digits), high.toFixed(digits));

export function formatPolicy({ name, base, firstBudget, quantum, seed, preempt, strict }: PolicyDescription): string {
  const details = [
    base && `base ${base}`,
    firstBudget === 0 ? 'ideal start' : firstBudget && `first budget ${formatDuration(firstBudget).replace('.00', '')}`,
    quantum && `quantum ${formatDuration(quantum)}`,
    seed !== undefined && `seed ${seed}`,
    preempt && `preempt ${preempt}`,
    strict && 'strict',
  ].filter(Boolean);
  return details.length > 0 ? `${name} (${details.join(', ')})` : name;
}

type ExitFields = Pick<JobResult, 'status' | 'exitCode' | 'signal' | 'error'>;

/** Formats how a job ended, as in `exit 3`, `SIGSEGV` or `timed out`. */
export function formatExitResult({ status, exitCode, signal, error }: ExitFields): string {
  return status === 'failed' ? (error ?? signal ?? `exit ${exitCode}`) : status.replace('_', ' ');
}

/** Formats the job's status with the exit result of a failure, as in `failed (exit 3)` or `queued`. */
export const formatJobStatus = (job: ExitFields): string =>
  job.status === 'failed' ? `failed (${formatExitResult(job)})` : formatExitResult(job);

/** The display order of status counts, with failures first. */
export const STATUS_DISPLAY_ORDER: readonly Status[] = [
  ...new Set([...FINAL_STATUSES.filter(isFailure), ...FINAL_STATUSES, ...STATUSES]),
];

export function formatStatusCounts(counts: Iterable<[status: string, jobCount: number]>): string {
  return [...counts]
    .filter(([, jobCount]) => jobCount > 0)
    .map(([status, jobCount]) => `${formatCount(jobCount)} ${status.replace('_', ' ')}`)
    .join(', ');
}

const THROTTLE_MESSAGES: Record<ThrottleReason, string | undefined> = {
  'low-memory': 'Jobs wait for memory: the machine has too little free (see --memfree).',
  'expected-memory': 'Jobs wait for memory: the next job is predicted not to fit.',
  'suspended-memory': 'Jobs wait for memory: suspended jobs hold too much (see --suspend-memory).',
  load: 'Jobs wait for the load to fall (see --load).',
  delay: undefined,
};

/** Explains why cores are idle while jobs wait. Returns undefined without a reason, or for `--delay`. */
export const formatThrottleReason = (throttleReason: ThrottleReason | null | undefined): string | undefined =>
  throttleReason ? THROTTLE_MESSAGES[throttleReason] : undefined;

const NAMED_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Escapes control and bidirectional-override characters, so that `text` cannot send commands to a terminal. */
export function escapeControlCharacters(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return NAMED_ESCAPES[character] ?? (hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, '0')}`);
  });
}

// Renders one frame of the live view. Bars show only progress; the time until preemption is a text countdown.
import { styleText } from 'node:util';
import type { Slowdown } from '../../forecast/slowdowns.ts';
import type { PreemptionMethod, StartReason } from '../../model/attempt.ts';
import type { ThrottleReason } from '../../model/claims.ts';
import { isFailure, isFinalStatus, STATUSES, type Status } from '../../model/job.ts';
import type { PredictionInterval } from '../../policies/prediction/estimate.ts';
import { findMax, findMin, sumBy } from '../../util/arrays.ts';
import { toConsecutiveRanges } from '../../util/ranges.ts';
import type { FailureGroup } from '../failures/groups.ts';
import { formatSlowJobs } from '../summary/slowdown-text.ts';
import { formatApproximateDuration, formatExpectedFinish, formatShortPrediction } from '../text/approximate-time.ts';
import { truncateText } from '../text/display-width.ts';
import {
  escapeControlCharacters,
  formatCount,
  formatProgress,
  formatStatusCounts,
  formatThrottleReason,
  pluralize,
} from '../text/format.ts';
import type { NameShortener } from '../text/name-shortener.ts';
import { wrapText } from '../text/paragraphs.ts';
import { START_REASON_TEXT } from '../text/reason-text.ts';
import { type Column, renderTable } from '../text/table.ts';

export interface RunningJob {
  readonly name: string;
  readonly cores: readonly number[];
  readonly attempt: number;
  readonly startReason?: StartReason | null;
  readonly elapsed: number;
  readonly budget: number;
  readonly isNonPreemptible: boolean;
  /** The fraction done, or null if the job reports no progress. */
  readonly progress: number | null;
  readonly finish: PredictionInterval | null;
}

/** The state of a run at one point in time. */
export interface RunSnapshot {
  readonly title: string;
  readonly cores: number;
  /** How the policy preempts a job whose budget expires while others wait. */
  readonly interruption: PreemptionMethod | 'none';
  readonly running: readonly RunningJob[];
  /** The first of the waiting jobs, in the order in which they are due to start. */
  readonly waiting?: readonly { readonly id: number; readonly name: string; readonly waitsFor: string }[];
  readonly counts: Partial<Record<Status, number>>;
  readonly failures?: readonly FailureGroup[];
  readonly slowdowns?: readonly Slowdown[];
  readonly wasted: number;
  readonly finish: PredictionInterval | null;
  /** A sample of the run's job names, from which `NameShortener` finds the common parts. */
  readonly names: readonly string[];
  /** Why no job can make progress. Undefined if the run is not blocked. */
  readonly blockedMessage?: string;
  readonly throttleReason?: ThrottleReason | null;
}

interface Viewport {
  readonly columns: number;
  readonly rows: number;
  readonly colour: boolean;
  /** Keeps the progress columns while no job reports progress, so that the layout does not shift. */
  readonly keepProgress?: boolean;
}

/** A column of the running jobs has a fixed `width`, so that the layout does not shift between frames. */
interface LiveColumn extends Column<RunningJob> {
  readonly width: number;
  /** In a narrow terminal, the columns with the lowest priority are dropped first. */
  readonly priority: number;
}

interface Line {
  readonly text: string;
  readonly style?: 'bold' | 'dim' | 'red' | 'yellow';
}

const GAP = '  ';
const MAX_FRAME_WIDTH = 130;
const MIN_NAME_WIDTH = 18;
export const MAX_JOB_ROWS = 32;
const MAX_CAUSES = 3;
/** The number of rows reserved for the heading, the column headers, the idle cores and the cursor. */
const RESERVED_ROWS = 4;
const MAX_CORE_LABEL_WIDTH = 9;
const MAX_REASON_WIDTH = findMax(Object.values(START_REASON_TEXT), (text) => text.length);

export const hasJobProgress = ({ running }: RunSnapshot): boolean => running.some((job) => job.progress !== null);

const countWaiting = ({ queued = 0, suspended = 0 }: RunSnapshot['counts']) => queued + suspended;

/** Formats the job counts by status, followed by the time lost to kills. */
export function formatCountsLine({ counts, running, wasted }: RunSnapshot): string {
  const ended = STATUSES.filter(isFinalStatus).map((status): [string, number] => [status, counts[status] ?? 0]);
  const jobs =
    formatStatusCounts([...ended, ['running', running.length], ['waiting', countWaiting(counts)]]) || 'no jobs';
  return wasted > 0 ? `${jobs}; ${formatApproximateDuration(wasted)} lost to kills` : jobs;
}

/** Returns lines that are fewer and narrower than `viewport`, so that they can be redrawn in place. */
export function renderFrame(snapshot: RunSnapshot, shortener: NameShortener, viewport: Viewport): string[] {
  const width = Math.max(1, Math.min(viewport.columns - 1, MAX_FRAME_WIDTH));
  const { counts, failures = [], slowdowns = [], blockedMessage, finish } = snapshot;
  const total = sumBy(Object.values(counts), Number);
  const ended = sumBy(STATUSES.filter(isFinalStatus), (status) => counts[status] ?? 0);
  const hasFailures = STATUSES.some((status) => isFailure(status) && counts[status]);
  const wrapLine = (text: string | false | undefined, style?: Line['style']): Line[] =>
    (text ? wrapText(text, width).split('\n') : []).map((part) => ({ text: part, style }));
  const footer = [
    ...wrapLine(formatCountsLine(snapshot), hasFailures ? 'red' : undefined),
    ...failures.slice(0, MAX_CAUSES).map(({ count, cause }) => ({ text: `  ${pluralize(count, 'job')}: ${cause}` })),
    ...formatSlowJobs(slowdowns, snapshot.names, width).map((text): Line => ({ text, style: 'yellow' })),
    ...wrapLine(formatThrottleReason(snapshot.throttleReason), 'yellow'),
    ...wrapLine(blockedMessage, 'yellow'),
    ...wrapLine(!blockedMessage && ended < total && `Expected finish: ${formatExpectedFinish(finish)}`),
  ];
  const lines: Line[] = [{ text: formatHeading(snapshot.title, ended, total, width), style: 'bold' }];
  if (ended < total) {
    const maxRows = Math.min(MAX_JOB_ROWS, viewport.rows - RESERVED_ROWS - footer.length);
    const columns = getLiveColumns(snapshot, viewport.keepProgress || hasJobProgress(snapshot));
    lines.push(...renderRunningJobs(snapshot, shortener, columns, width, maxRows));
    lines.push(...renderWaitingJobs(snapshot, shortener, width, viewport.rows - 1 - lines.length - footer.length));
  }
  lines.push(...footer);
  return lines.slice(-Math.max(1, viewport.rows - 1)).map(({ text, style }) => {
    const fitted = truncateText(escapeControlCharacters(text), width);
    return style && viewport.colour ? styleText(style, fitted, { validateStream: false }) : fitted;
  });
}

function formatHeading(title: string, ended: number, total: number, width: number): string {
  if (total === 0) return title;
  const fractionText = `${formatCount(ended).padStart(formatCount(total).length)} of ${formatCount(total)} ended`;
  const barWidth = Math.min(30, width - title.length - fractionText.length - 2 * GAP.length);
  return [title, ...(barWidth >= 8 ? [renderProgressBar(ended / total, barWidth)] : []), fractionText].join(GAP);
}

/** Renders a progress bar. The filled width is rounded down, so the bar is full only when `fraction` is 1. */
const renderProgressBar = (fraction: number, width: number) =>
  '█'.repeat(Math.floor(fraction * width)).padEnd(width, '░');

/** Renders `rows` as a table with a dimmed header. */
function renderTableLines<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): Line[] {
  const texts = renderTable(columns, rows).split('\n');
  return texts.map((text, index) => ({ text, style: index === 0 ? 'dim' : undefined }));
}

function renderRunningJobs(
  { running, cores }: RunSnapshot,
  shortener: NameShortener,
  columns: readonly LiveColumn[],
  width: number,
  maxRows: number,
): Line[] {
  const jobs = running.toSorted((a, b) => (a.cores[0] ?? cores) - (b.cores[0] ?? cores));
  const shown = jobs.length > maxRows ? jobs.slice(0, Math.max(0, maxRows - 1)) : jobs;
  const coreWidth = findMax(shown, (job) => formatCoreRanges(job.cores).length, 'core'.length);
  const getNameWidth = () => width - coreWidth - GAP.length - sumBy(columns, (column) => GAP.length + column.width);
  while (columns.length > 0 && getNameWidth() < MIN_NAME_WIDTH) {
    const minPriority = findMin(columns, (column) => column.priority);
    columns = columns.filter((column) => column.priority > minPriority);
  }
  const nameWidth = Math.max(1, getNameWidth());
  const tableColumns: Column<RunningJob>[] = [
    { header: 'core', cell: (job) => formatCoreRanges(job.cores) },
    { header: 'job'.padEnd(nameWidth), cell: (job) => shortener.shorten(job.name, nameWidth) },
  ];
  for (const { header, width: columnWidth, cell } of columns)
    tableColumns.push({ header: header.padEnd(columnWidth), cell: (job) => truncateText(cell(job), columnWidth) });
  const lines = renderTableLines(tableColumns, shown);
  const omittedCount = jobs.length - shown.length;
  if (omittedCount > 0) lines.push({ text: `… and ${formatCount(omittedCount)} more running`, style: 'dim' });
  const idle = [...new Set(Array(cores).keys()).difference(new Set(jobs.flatMap((job) => job.cores)))];
  if (idle.length > 0) lines.push({ text: `${formatCoreRanges(idle).padEnd(coreWidth)}${GAP}idle`, style: 'dim' });
  return lines;
}

/** Returns at most `maxRows` lines, and none unless a job fits between the header and the count of omitted jobs. */
function renderWaitingJobs(snapshot: RunSnapshot, shortener: NameShortener, width: number, maxRows: number): Line[] {
  const { waiting = [], counts } = snapshot;
  const total = Math.max(waiting.length, countWaiting(counts));
  const shown = total < maxRows && total === waiting.length ? waiting : waiting.slice(0, Math.max(0, maxRows - 2));
  if (shown.length === 0) return [];
  const idWidth = findMax(shown, ({ id }) => String(id).length, 'id'.length);
  const nameWidth = Math.max(MIN_NAME_WIDTH, Math.floor(0.6 * width) - idWidth);
  const columns: Column<(typeof shown)[number]>[] = [
    { header: 'id', cell: (job) => String(job.id), kind: 'number' },
    { header: 'waiting job', cell: (job) => shortener.shorten(job.name, nameWidth) },
    { header: 'waits for', cell: (job) => job.waitsFor },
  ];
  const lines = renderTableLines(columns, shown);
  if (shown.length < total)
    lines.push({ text: `… and ${formatCount(total - shown.length)} more waiting`, style: 'dim' });
  return lines;
}

function getLiveColumns(snapshot: RunSnapshot, hasProgress: boolean): LiveColumn[] {
  const { interruption, counts, blockedMessage, running } = snapshot;
  const hasWaitingJobs = countWaiting(counts) > 0;
  const formatBar = ({ progress }: RunningJob) => (progress === null ? '' : renderProgressBar(progress, 10));
  const formatStartReason = ({ startReason }: RunningJob) => (startReason ? START_REASON_TEXT[startReason] : '');
  const formatCountdown = ({ isNonPreemptible, budget, elapsed }: RunningJob) => {
    if (isNonPreemptible) return 'not preemptible';
    return budget < Infinity ? `${interruption} in ${formatApproximateDuration(budget - elapsed)}` : 'no time limit';
  };
  const hasCountdown = hasWaitingJobs && interruption !== 'none' && !blockedMessage;
  const hasStartReasons = hasWaitingJobs && running.some((job) => job.startReason);
  const columns: (LiveColumn | false)[] = [
    interruption === 'kill' && { header: 'attempt', width: 7, priority: 2, cell: (job) => String(job.attempt) },
    { header: 'elapsed', width: 7, priority: 7, cell: (job) => formatApproximateDuration(job.elapsed) },
    hasProgress && { header: 'done', width: 4, priority: 5, cell: (job) => formatProgress(job.progress).padStart(4) },
    hasProgress && { header: '', width: 10, priority: 1, cell: formatBar },
    !blockedMessage && { header: 'ends in', width: 16, priority: 3, cell: (job) => formatShortPrediction(job.finish) },
    hasCountdown && {
      header: 'preemption',
      width: Math.max('not preemptible'.length, `${interruption} in 9.9 min`.length),
      priority: interruption === 'kill' ? 6 : 0,
      cell: formatCountdown,
    },
    hasStartReasons && { header: 'why first', width: MAX_REASON_WIDTH, priority: 4, cell: formatStartReason },
  ];
  return columns.filter((column) => column !== false);
}

/** Returns `3` or `0-3,6`, or the core count if the list exceeds `MAX_CORE_LABEL_WIDTH`. */
function formatCoreRanges(cores: readonly number[]): string {
  const list = toConsecutiveRanges(cores)
    .map(([first, last]) => (first === last ? first : `${first}-${last}`))
    .join(',');
  return list.length > MAX_CORE_LABEL_WIDTH ? `${cores.length} cores` : list || 'none';
}

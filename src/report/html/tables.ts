import { isCompletedStatus, isFailure } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import type { Comparison } from '../../simulation/compare.ts';
import { getAt } from '../../util/arrays.ts';
import { createComparisonTable } from '../experiments/comparison-columns.ts';
import { summarizeIdRanges } from '../failures/failure-text.ts';
import { type FailedJobGroup, getDisplayName, groupFailures } from '../failures/groups.ts';
import { JOB_COLUMNS } from '../summary/summary-text.ts';
import { truncateText } from '../text/display-width.ts';
import { formatAmount, formatCount, formatDuration, formatJobStatus, pluralize } from '../text/format.ts';
import { NameShortener } from '../text/name-shortener.ts';
import { type Column, filterInformativeColumns } from '../text/table.ts';
import { html, type Markup } from './markup.ts';

const MAX_JOB_ROWS = 1000;
const MAX_CAUSES = 10;
/** The maximum number of policy columns that fit the page. `bscale compare` prints all columns. */
const MAX_POLICY_COLUMNS = 8;
/** The maximum number of characters per cell, which bounds the page size when names are very long. */
const MAX_CELL_WIDTH = 160;

interface RowOptions<Row> {
  getTooltip?(row: Row): string;
  isFailure?(row: Row): boolean;
  /** Renders the markup that precedes the text of the row's first cell. */
  renderIcon?(row: Row): Markup | undefined;
}

export function renderHtmlTable<Row>(
  id: string,
  allColumns: readonly Column<Row>[],
  rows: readonly Row[],
  { getTooltip, isFailure, renderIcon }: RowOptions<Row> = {},
): Markup {
  const columns = filterInformativeColumns(allColumns, rows);
  const shortener = new NameShortener(columns.flatMap(({ cell, kind }) => (kind === 'elastic' ? rows.map(cell) : [])));
  const formatCell = ({ cell, kind }: Column<Row>, row: Row) =>
    kind === 'elastic' ? shortener.shorten(cell(row), MAX_CELL_WIDTH) : truncateText(cell(row), MAX_CELL_WIDTH);
  const getClass = ({ kind, optional }: Column<Row>) => (optional ? `${kind} optional` : kind);
  const renderRow = (row: Row) => {
    const cells = columns.map(
      (column, index) =>
        html`<td class="${getClass(column)}">${index === 0 && renderIcon?.(row)}${formatCell(column, row)}</td>`,
    );
    return html`<tr${isFailure?.(row) && html` class="failure"`}${getTooltip && html` title="${getTooltip(row)}"`}>${cells}</tr>\n`;
  };
  const headers = columns.map((column) => html`<th class="${getClass(column)}">${column.header}</th>`);
  return html`<div class="scroll"><table id="${id}"><thead><tr>${headers}</tr></thead><tbody>${rows.map(renderRow)}</tbody></table></div>`;
}

export function renderPolicyTable(comparison: Comparison): Markup {
  const { columns: allColumns, rows } = createComparisonTable(comparison);
  const columns = allColumns.slice(0, MAX_POLICY_COLUMNS);
  const legend = columns.map(({ header, meaning }) => meaning && html`<dt>${header}</dt><dd>${meaning}</dd>`);
  return html`${renderHtmlTable('policies', columns, rows)}<dl class="note">${legend}</dl>`;
}

/**
 * Renders the table of `jobs`. `bestCompletions` has each complete job's completion time in the best schedule found.
 */
export function renderJobTable(jobs: readonly JobResult[], bestCompletions: ArrayLike<number>): Markup {
  const getCost = (job: JobResult) => job.weight * (job.completion ?? 0);
  const getStatusRank = ({ status }: JobResult) => (isFailure(status) ? 0 : status === 'succeeded' ? 1 : 2);
  const isTruncated = jobs.length > MAX_JOB_ROWS;
  const shown = isTruncated
    ? jobs.toSorted((a, b) => getStatusRank(a) - getStatusRank(b) || getCost(b) - getCost(a)).slice(0, MAX_JOB_ROWS)
    : jobs;
  const shownJobs = new Set(shown);
  const bestCompletionByJob = new Map<JobResult, number>();
  for (const [index, job] of jobs.filter(({ status }) => isCompletedStatus(status)).entries())
    if (shownJobs.has(job)) bestCompletionByJob.set(job, getAt(bestCompletions, index));
  const getTooltip = (job: JobResult) => {
    const arrived = `Arrived at ${formatDuration(job.release)}`;
    if (job.completion === null) return `${arrived}; it is excluded from the cost.`;
    const waited = Math.max(0, job.completion - job.release - (job.runtime ?? 0));
    return `${arrived}; ${formatDuration(waited)} spent waiting or in killed attempts; adds ${formatAmount(getCost(job))} to the cost; in the best schedule it ends at ${formatDuration(bestCompletionByJob.get(job))}.`;
  };
  const cause: Column<JobResult> = {
    header: 'cause',
    cell: (job) => job.cause ?? '',
    kind: 'sentence',
    defaultText: '',
  };
  return html`<p class="note">${isTruncated && `${formatCount(MAX_JOB_ROWS)} of ${formatCount(jobs.length)} jobs: those that failed, then those that add most to the cost. `}Hover over a row for details.</p>
${renderHtmlTable('jobs', [...JOB_COLUMNS, cause], shown, { getTooltip, isFailure: (job) => isFailure(job.status) })}`;
}

const CAUSE_COLUMNS: readonly Column<FailedJobGroup>[] = [
  { header: 'jobs', cell: (group) => formatCount(group.count), kind: 'number' },
  { header: 'cause', cell: (group) => group.cause, kind: 'sentence' },
  { header: 'example', cell: ({ jobs }) => getDisplayName(getAt(jobs, 0)), kind: 'elastic' },
  { header: 'status', cell: ({ jobs }) => formatJobStatus(getAt(jobs, 0)) },
  { header: 'ids', cell: ({ jobs }) => summarizeIdRanges(jobs.map(({ id }) => id)) },
];

/** Renders one row per cause, or nothing if no job failed. */
export function renderFailureTable(jobs: readonly JobResult[]): Markup {
  const groups = groupFailures(jobs);
  if (groups.length === 0) return html``;
  const omittedCount = groups.length - MAX_CAUSES;
  return html`${renderHtmlTable('failures', CAUSE_COLUMNS, groups.slice(0, MAX_CAUSES), { isFailure: () => true })}
${omittedCount > 0 && html`<p class="note">… and ${pluralize(omittedCount, 'other cause')}, under “Jobs” below.</p>`}`;
}

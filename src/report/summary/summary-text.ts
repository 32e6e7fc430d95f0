// Renders the full text report on a run.
import { isFailure } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import { renderFailures } from '../failures/failure-text.ts';
import { formatAmount, formatCount, formatDuration, formatPeakMemory } from '../text/format.ts';
import { joinLines, joinParagraphs, wrapText } from '../text/paragraphs.ts';
import { type Column, renderLabelledFields, renderTable, STATUS_COLUMN } from '../text/table.ts';
import {
  type AnySummary,
  describeMeanFlowTime,
  formatAdvice,
  formatHeadline,
  formatRetries,
  formatShowAllCommand,
} from './assessment.ts';
import { renderIncidents } from './incident-text.ts';
import { formatSlowJobs, getJobNames } from './slowdown-text.ts';
import { formatSummaryFields } from './summary-fields.ts';

const MAX_ROWS = 20;

export const JOB_COLUMNS: readonly Column<JobResult>[] = [
  { header: 'id', cell: (job) => String(job.id), kind: 'number' },
  { header: 'name', cell: (job) => job.name, kind: 'elastic' },
  { header: 'weight', cell: (job) => formatAmount(job.weight), kind: 'number', defaultText: '1', optional: true },
  { header: 'attempts', cell: (job) => String(job.attempts), kind: 'number', defaultText: '1', optional: true },
  { header: 'runtime', cell: (job) => formatDuration(job.runtime), kind: 'number' },
  { header: 'CPU', cell: (job) => formatDuration(job.cpuSeconds), kind: 'number', defaultText: '' },
  { header: 'memory', cell: (job) => formatPeakMemory(job.peakMemory), kind: 'number', defaultText: '' },
  { header: 'ended at', cell: (job) => formatDuration(job.completion), kind: 'number', optional: true },
  STATUS_COLUMN,
];

/** Renders `summary`. Above `MAX_ROWS` jobs, only the unsuccessful jobs are listed, unless `listAllJobs` is set. */
export function renderSummary(summary: AnySummary, width: number, listAllJobs = false): string {
  const { run, jobs, source, incidents = [], slowdowns = [], advice } = summary;
  const maxRows = listAllJobs ? Infinity : MAX_ROWS;
  const showAllCommand = formatShowAllCommand(run);
  const assessment = describeMeanFlowTime(summary);
  const adviceText = formatAdvice(summary);
  const listedJobs = jobs.length <= maxRows ? jobs : listUnsuccessfulJobs(jobs);
  return joinParagraphs(
    joinLines(
      wrapText(`${formatHeadline(summary)} ${formatRetries(summary.retried)}`.trimEnd(), width),
      renderFailures(jobs, { maxGroups: maxRows, showAllCommand }, width),
    ),
    assessment &&
      joinLines(
        wrapText(`${assessment.statement}:`, width),
        ...assessment.comparisons.map((comparison) => `  ${wrapText(comparison, width, 2)}`),
        assessment.makespanSentence && wrapText(assessment.makespanSentence, width),
      ),
    renderLabelledFields(formatSummaryFields(summary), width),
    joinLines(
      listedJobs.length > 0 && renderTable(JOB_COLUMNS, listedJobs.slice(0, maxRows), width),
      listedJobs.length > maxRows && `… and ${formatCount(listedJobs.length - maxRows)} more: ${showAllCommand}`,
    ),
    joinLines(...formatSlowJobs(slowdowns, getJobNames(jobs), width, maxRows)),
    renderIncidents(incidents, { maxJobs: maxRows, showAllCommand, inQueue: source === 'daemon' }, width),
    adviceText && `${wrapText(adviceText, width)}\n  ${advice?.command}`,
  );
}

const listUnsuccessfulJobs = (jobs: readonly JobResult[]) => [
  ...jobs.filter(({ status }) => isFailure(status)),
  ...jobs.filter(({ status }) => !isFailure(status) && status !== 'succeeded' && status !== 'skipped'),
];

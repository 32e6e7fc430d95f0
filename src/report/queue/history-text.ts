import { computeCostRatio } from '../../simulation/metrics.ts';
import type { Incident } from '../../storage/read/incidents.ts';
import type { ListedJob, RunListing } from '../../storage/read/listings.ts';
import { getDisplayName } from '../failures/groups.ts';
import { formatRetries } from '../summary/assessment.ts';
import { formatIncident } from '../summary/incident-text.ts';
import {
  formatCount,
  formatDirectory,
  formatDuration,
  formatLocalTime,
  formatRatio,
  formatShortTime,
  formatStatusCounts,
  STATUS_DISPLAY_ORDER,
} from '../text/format.ts';
import { type Column, STATUS_COLUMN } from '../text/table.ts';

const createTimeColumn = <Row>(header: string, getTimestamp: (row: Row) => string): Column<Row> => ({
  header,
  cell: (row) => formatLocalTime(new Date(getTimestamp(row))),
  shortCell: (row) => formatShortTime(new Date(getTimestamp(row))),
});

const formatNonPreemptedCount = ({ spared }: RunListing) => (spared > 0 ? formatCount(spared) : '');

export const RUN_COLUMNS: readonly Column<RunListing>[] = [
  { header: 'run', cell: (run) => String(run.id), kind: 'number' },
  createTimeColumn('started', (run) => run.startedAt),
  { header: 'duration', cell: (run) => (run.finishedAt ? formatDuration(run.duration) : 'unfinished'), kind: 'number' },
  { header: 'jobs', cell: formatRunCounts, kind: 'sentence' },
  { header: 'not preempted', cell: formatNonPreemptedCount, kind: 'number', defaultText: '' },
  { header: 'policy', cell: (run) => run.policy, optional: true },
  { header: 'cores', cell: (run) => String(run.cores), kind: 'number', optional: true },
  { header: 'ratio', cell: formatRunRatio, kind: 'number', optional: true },
  { header: 'command', cell: formatRunCommand, kind: 'elastic' },
];

export const formatRetrySummaryLines = ({ retried }: RunListing): string[] =>
  retried.length > 0 ? [formatRetries(retried)] : [];

export interface JobWithIncidents extends ListedJob {
  readonly incidents: readonly Incident[];
}

export const ENDED_JOB_COLUMNS: readonly Column<JobWithIncidents>[] = [
  { header: 'id', cell: (job) => String(job.id), kind: 'number' },
  { header: 'run', cell: (job) => String(job.run), kind: 'number' },
  createTimeColumn('ended', (job) => job.endedAt),
  STATUS_COLUMN,
  { header: 'runtime', cell: (job) => formatDuration(job.runtime), kind: 'number' },
  { header: 'directory', cell: (job) => formatDirectory(job.cwd), kind: 'filler' },
  { header: 'name', cell: getDisplayName, kind: 'elastic' },
];

export const formatIncidentNotes = ({ incidents }: JobWithIncidents): string[] => incidents.map(formatIncident);

function formatRunCounts({ counts, passedOver }: RunListing): string {
  const statusCounts = STATUS_DISPLAY_ORDER.map((status): [string, number] => [status, counts[status] ?? 0]);
  return formatStatusCounts([...statusCounts, ['already done', passedOver]]);
}

function formatRunRatio({ weightedCompletion: cost, optimumLower: lower, optimumUpper: upper }: RunListing): string {
  return cost && lower && upper ? formatRatio(computeCostRatio({ lower, upper }, cost)) : '';
}

/** Returns the run's command line, or the name of its first job if no command line is stored. */
function formatRunCommand({ command, source, firstJob, jobs }: RunListing): string {
  if (command) return command.replace(/^bscale /, '');
  return `${source === 'daemon' ? 'queue' : source}: ${firstJob ?? ''}${jobs > 1 ? ', …' : ''}`;
}

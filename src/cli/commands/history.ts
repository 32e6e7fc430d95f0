import { isFailure } from '../../model/job.ts';
import { renderFailuresWithCause } from '../../report/failures/failure-text.ts';
import { getTerminalWidth, printResult } from '../../report/output.ts';
import {
  ENDED_JOB_COLUMNS,
  formatIncidentNotes,
  formatRetrySummaryLines,
  type JobWithIncidents,
  RUN_COLUMNS,
} from '../../report/queue/history-text.ts';
import { formatCount, formatLocalTime } from '../../report/text/format.ts';
import { joinParagraphs } from '../../report/text/paragraphs.ts';
import { renderTable } from '../../report/text/table.ts';
import type { Database } from '../../storage/db/database.ts';
import { withHistory } from '../../storage/db/history.ts';
import { loadIncidents } from '../../storage/read/incidents.ts';
import { type ListedJob, type ListingFilter, listEndedJobs, listRuns } from '../../storage/read/listings.ts';
import { createIntegerKind, defineCommand, JSON_OPTION, type OptionValues } from '../command-spec.ts';
import { PAST_TIME } from '../options/timestamps.ts';

const DEFAULT_LIMIT = 20;
const MAX_CAUSES = 20;

const OPTIONS = [
  ['--jobs', 'list jobs instead of runs'],
  ['--failed', 'list only the jobs that failed, timed out or were lost'],
  ['--since <time>', 'only what ended after this time: 12h, 18:00, yesterday, "last night", 2025-03-31', PAST_TIME],
  ['-n, --limit <n>', `list only the latest n (default: ${DEFAULT_LIMIT}; with --since, all)`, createIntegerKind(1)],
  JSON_OPTION,
] as const;

type Options = OptionValues<typeof OPTIONS>;

export default defineCommand({
  summary: 'list past runs, or the jobs that failed and why',
  description: 'List past runs, or jobs that have ended. Both cover batches and the queue.',
  options: OPTIONS,
  examples: [
    "bscale history --failed --since 'last night'   what failed since 18:00 yesterday",
    'bscale history --jobs --since 2h               every job that ended in the last two hours',
  ],
  action(options) {
    const { since, limit = since ? Infinity : DEFAULT_LIMIT } = options;
    return withHistory(({ db }) =>
      (options.jobs || options.failed ? printJobs : printRuns)(db, { since, limit }, options),
    );
  },
});

function printRuns(db: Database, period: ListingFilter, options: Options): Promise<void> {
  const runs = db.read(() => listRuns(db, period));
  const emptyMessage = period.since ? `No run has ended${formatSince(period)}.` : 'No run has been recorded yet.';
  return printResult(options, runs, () =>
    runs.length > 0
      ? renderTable(RUN_COLUMNS, runs, getTerminalWidth(process.stdout), formatRetrySummaryLines)
      : emptyMessage,
  );
}

function printJobs(db: Database, period: ListingFilter, options: Options): Promise<void> {
  const { jobs: ended, total } = db.read(() => listEndedJobs(db, period, options.failed ?? false));
  const incidentsByJob = Map.groupBy(loadIncidents(db, { jobs: ended.map(({ id }) => id) }), ({ job }) => job);
  const jobs = ended.map((job): JobWithIncidents => ({ ...job, incidents: incidentsByJob.get(job.id) ?? [] }));
  return printResult(options, jobs, () => {
    if (total === 0) return `No job has ${options.failed ? 'failed' : 'ended'}${formatSince(period)}.`;
    const width = getTerminalWidth(process.stdout);
    const table = renderTable(ENDED_JOB_COLUMNS, jobs, width, formatIncidentNotes);
    const limit = { maxGroups: MAX_CAUSES, showAllCommand: 'bscale report RUN --all' };
    const causes = renderFailuresWithCause(listFailuresOfSameRuns(db, jobs, period), limit, width);
    const truncationNote = total > jobs.length ? ` (the latest ${formatCount(jobs.length)} are shown: --limit)` : '';
    const totalLine = `${formatCount(total)} ${options.failed ? 'failed' : 'ended'}${formatSince(period)}${truncationNote}.`;
    return joinParagraphs(table, causes, `${totalLine}\nFor a job's output: bscale logs ${jobs.at(-1)?.id}`);
  });
}

/** Returns every failure in the runs of the `listed` failures, so that the count of each cause is complete. */
function listFailuresOfSameRuns(db: Database, listed: readonly ListedJob[], { since }: ListingFilter): ListedJob[] {
  const runs = new Set(listed.filter((job) => isFailure(job.status)).map((job) => job.run));
  if (runs.size === 0) return [];
  return listEndedJobs(db, { since, limit: Infinity, runs: [...runs] }, true).jobs.sort((a, b) => a.id - b.id);
}

const formatSince = ({ since }: ListingFilter) => (since ? ` since ${formatLocalTime(since)}` : '');

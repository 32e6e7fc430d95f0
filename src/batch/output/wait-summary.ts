import type { WaitResult } from '../../daemon/protocol.ts';
import { findEndedSlowdowns, findSlowdowns } from '../../forecast/slowdowns.ts';
import { isFailure } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import { formatLogsCommand, renderFailures } from '../../report/failures/failure-text.ts';
import { groupFailures } from '../../report/failures/groups.ts';
import { getTerminalWidth, printNotice } from '../../report/output.ts';
import { renderIncidents } from '../../report/summary/incident-text.ts';
import { formatSlowJobs } from '../../report/summary/slowdown-text.ts';
import { formatJobStatus, formatStatusCounts, pluralize } from '../../report/text/format.ts';
import type { Database } from '../../storage/db/database.ts';
import { withHistory } from '../../storage/db/history.ts';
import { loadIncidents } from '../../storage/read/incidents.ts';
import { listFailedJobs } from '../../storage/read/jobs.ts';
import { sumBy } from '../../util/arrays.ts';

const MAX_LINES = 10;
const MAX_JOBS_PER_INCIDENT = 5;

const printText = (text: string) => text && process.stderr.write(`${text}\n`);

/** Prints the slowdowns, failures and incidents of the awaited jobs to standard error. */
export function printWaitSummary(result: WaitResult): Promise<void> {
  const { run, jobs } = result;
  const width = getTerminalWidth(process.stderr);
  return withHistory(({ db }) => {
    const slowdowns = run === null ? findSlowdowns(db, jobs) : findEndedSlowdowns(db, run);
    const names = slowdowns.map(({ name }) => name);
    printText(formatSlowJobs(slowdowns, names, width).join('\n'));
    if (!result.succeeded) printFailures(db, result, width);
    const incidents = loadIncidents(db, run === null ? { jobs: jobs.map(({ id }) => id) } : { run });
    // A `spared` incident only records that a job was not preemptible.
    const warnings = incidents.filter(({ kind }) => kind !== 'spared');
    const showAllCommand = run === null ? 'bscale history --jobs' : `bscale report ${run} --all`;
    printText(renderIncidents(warnings, { maxJobs: MAX_JOBS_PER_INCIDENT, showAllCommand, inQueue: true }, width));
  });
}

function printFailures(db: Database, result: WaitResult, width: number): void {
  const { run, counts, jobs, earlierFailures = [], prunedFailures = 0 } = result;
  const runFailures = run === null ? [] : listFailedJobs(db, { run });
  const unsuccessful = [...earlierFailures, ...runFailures, ...jobs.filter((job) => job.status !== 'succeeded')];
  const failed = unsuccessful.filter((job) => isFailure(job.status));
  const isGrouped = failed.length > MAX_LINES || groupFailures(failed).length < failed.length;
  const limit = { maxGroups: MAX_LINES, showAllCommand: 'bscale history --failed' };
  if (isGrouped) printText(renderFailures(failed, limit, width));
  printJobStatuses(isGrouped ? unsuccessful.filter((job) => !isFailure(job.status)) : unsuccessful);

  const runFailed = Object.entries(counts).some(([status, count]) => status !== 'succeeded' && count > 0);
  if (run !== null && runFailed) printNotice(`run ${run}: ${formatStatusCounts(Object.entries(counts))}`);
  const prunedCount =
    run === null
      ? sumBy(Object.values(counts), Number) - (counts.succeeded ?? 0) - unsuccessful.length
      : prunedFailures;
  if (prunedCount > 0) printNotice(`${pluralize(prunedCount, 'job')} that did not succeed had been pruned`);
  if (isGrouped) printNotice(`for their output: ${formatLogsCommand(failed, '--failed')}`);
}

function printJobStatuses(jobs: readonly JobResult[]): void {
  for (const job of jobs.slice(0, MAX_LINES)) {
    printNotice(`job ${job.id} ${formatJobStatus(job)}${job.cause ? `: ${job.cause}` : ''}`);
  }
  if (jobs.length > MAX_LINES)
    printNotice(`${pluralize(jobs.length - MAX_LINES, 'more job')} did not succeed: bscale status`);
}

import { isatty } from 'node:tty';
import { writeAllBytes } from '../../batch/output/copy-output.ts';
import { printJobLog } from '../../batch/output/log-printer.ts';
import { readJobLogs } from '../../batch/output/log-reader.ts';
import { getErrorCode, UserError } from '../../model/errors.ts';
import { isFinalStatus } from '../../model/job.ts';
import { isNamePattern } from '../../model/name-patterns.ts';
import { printLine, printNotice, toJson } from '../../report/output.ts';
import { escapeControlCharacters, formatJobStatus } from '../../report/text/format.ts';
import type { Database } from '../../storage/db/database.ts';
import { type History, withHistory } from '../../storage/db/history.ts';
import { findLatestJobId } from '../../storage/read/job-matches.ts';
import { isOutputDiscarded } from '../../storage/read/job-states.ts';
import { findJob, type StoredJob } from '../../storage/read/jobs.ts';
import { findRun } from '../../storage/read/runs.ts';
import { getSignalExitCode } from '../../util/exit-codes.ts';
import { createSelectionOptions, hasFilter, hasSelection, JOBS_ARGUMENT, selectJobs } from '../argv/select-jobs.ts';
import { createIntegerKind, defineCommand, type OptionValues } from '../command-spec.ts';

const OPTIONS = [
  ['-f, --follow', 'keep printing until each job has ended, also across restarts'],
  ['-n, --tail <lines>', 'only the last lines of each stream', createIntegerKind(0)],
  ['--attempt <n>', 'print this attempt of the job, counted from 1 (default: the last)', createIntegerKind(1)],
  ['--json', 'print one JSON value: an object for one job, and a list for several, a pattern or a filter'],
  ...createSelectionOptions(),
] as const;

type Options = OptionValues<typeof OPTIONS>;

export default defineCommand({
  summary: "print jobs' output",
  description:
    'Print what jobs of a batch or of the queue wrote to standard output and standard error. ' +
    'With several jobs, a heading on standard error comes before each. Without a selection, print the job that was added last. ' +
    'Alone, --failed and --all mean the latest batch, or the queue if it ran later.',
  argument: JOBS_ARGUMENT,
  options: OPTIONS,
  examples: [
    'bscale logs -f                  follow the job that was added last',
    'bscale logs --failed --tail 5   the last lines of each job that failed in the latest run',
    'bscale logs 3-9 build           jobs 3 to 9, and the job named build',
  ],
  action: (options, { operands }) => withHistory((history) => printLogs(history, operands, options)),
});

async function printLogs(history: History, references: readonly string[], options: Options): Promise<void> {
  const { failed, follow, json, attempt } = options;
  if (follow && (json || attempt)) throw new UserError('--follow cannot be combined with --json or --attempt');
  const { ids, scope } = await selectLogJobs(history.db, references, options);
  const jobs = ids.map((id) => findJob(history.db, id));
  const isLatestJob = !hasSelection(references, options);
  const [[reference = ''], [first]] = [references, jobs];
  // A pattern or a filter that matches one job is still a list of jobs.
  const isExactReference =
    references.length === 1 && !hasFilter(options) && (!isNamePattern(reference) || first?.name === reference);
  const isSingleJob = isLatestJob || (isExactReference && jobs.length === 1);
  if (attempt && jobs.length !== 1) throw new UserError('--attempt requires exactly one job');
  if (first && attempt && attempt > first.attempts) {
    throw new UserError(`job ${first.id} has no attempt ${attempt}: it has had ${first.attempts}`);
  }
  if (json) {
    const outputs = await readJobLogs(history, jobs, options);
    return printLine(toJson(isSingleJob ? outputs[0] : outputs));
  }
  if (!first) printNotice(failed ? `no job ${scope} has failed` : 'no job matches the selection');
  try {
    const hasHeading = !isSingleJob || (isLatestJob && isatty(2));
    for (const job of jobs) await printJobOutput(history, job, options, hasHeading);
  } catch (error) {
    if (getErrorCode(error) !== 'EPIPE') throw error;
    process.exitCode = getSignalExitCode('SIGPIPE');
  }
}

/** Returns the ids of the jobs to print, and a `scope` phrase for messages that says which jobs were searched. */
async function selectLogJobs(db: Database, references: readonly string[], options: Options) {
  if (!hasSelection(references, options)) {
    const id = findLatestJobId(db);
    if (id === undefined) throw new UserError('no job has been recorded yet');
    return { ids: [id], scope: '' };
  }
  if (references.length > 0 || options.tag !== undefined || options.run !== undefined)
    return { ids: await selectJobs(references, options, { scope: 'anywhere' }), scope: 'among these' };
  const { id, source } = findRun(db);
  // The queue starts a new run each time it becomes non-empty, so all its runs are searched, as for `retry --failed`.
  const [run, scope] = source === 'daemon' ? [undefined, 'in the queue'] : [String(id), `of run ${id}`];
  return { ids: await selectJobs([], { ...options, run }, { scope: 'daemon' }), scope };
}

async function printJobOutput(history: History, job: StoredJob, options: Options, hasHeading: boolean): Promise<void> {
  const { id, name, attempts, status, error } = job;
  const heading = escapeControlCharacters(`job ${id} (${name}): ${formatJobStatus(job)}`);
  if (hasHeading) await writeAllBytes(2, Buffer.from(`==> ${heading} <==\n`));
  else if (error) printNotice(`job ${id}: ${error}`);
  else if (attempts === 0 && isFinalStatus(status)) printNotice(`job ${id} never started: it was ${status}`);
  else if (attempts === 0 && !options.follow) printNotice(`job ${id} has not started`);
  if (isOutputDiscarded(history.db, id)) printNotice(`job ${id} has --keep-output failed, so its output is not kept`);
  const endsLine = await printJobLog(history, id, options);
  if (hasHeading && !endsLine) await writeAllBytes(2, Buffer.from('\n'));
}

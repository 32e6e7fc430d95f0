// The queries of `bscale history`, for both batches and the daemon's queue.
import type { Status } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import { getAt, sumBy } from '../../util/arrays.ts';
import type { Database } from '../db/database.ts';
import { buildCauseExpression, buildFailedArgumentText } from './jobs.ts';
import { countOmittedJobs, countRetriedJobs, type RetryCount } from './result-rows.ts';
import { PARTICIPANTS } from './results.ts';
import type { RunSource } from './runs.ts';

export interface ListingFilter {
  /** Selects only the records that ended at or after this time, or have not ended. */
  readonly since?: Date;
  /** The maximum number of records; the most recent are returned. */
  readonly limit: number;
  /** Selects only the jobs of these runs. The filter does not apply to listings of runs. */
  readonly runs?: readonly number[];
}

interface RunRow {
  readonly id: number;
  readonly startedAt: string;
  readonly finishedAt: string | null;
  readonly source: RunSource;
  /** The command line. Null for the daemon's runs, and for runs of the first release. */
  readonly command: string | null;
  readonly policy: string;
  readonly cores: number;
  readonly weightedCompletion: number | null;
  readonly optimumLower: number | null;
  readonly optimumUpper: number | null;
}

export interface RunListing extends RunRow {
  readonly jobs: number;
  readonly succeeded: number;
  readonly counts: Partial<Record<Status, number>>;
  /** The latest statuses of the jobs that were retried in a later run. `counts` has their statuses in this run. */
  readonly retried: readonly RetryCount[];
  /** The number of jobs that `--skip-done` skipped. */
  readonly passedOver: number;
  /** The number of the run's jobs that were not preemptible. */
  readonly spared: number;
  /** Seconds from the run's start to the end of its latest attempt. Null if no attempt has ended. */
  readonly duration: number | null;
  /** The name of the run's first job. */
  readonly firstJob: string | null;
}

export interface ListedJob extends JobResult {
  readonly run: number;
  readonly source: RunSource;
  readonly command: string;
  readonly cwd: string;
  /** The time of the job's end, in UTC and ISO 8601. */
  readonly endedAt: string;
}

const toQueryParameters = ({ since, limit }: ListingFilter) => ({
  since: since?.toISOString() ?? '',
  limit: Number.isFinite(limit) ? limit : -1,
});

/** Returns the most recent runs that match `filter`, oldest first. */
export function listRuns(db: Database, filter: ListingFilter): RunListing[] {
  const runs = db.all<RunRow>(
    `SELECT id, started_at AS startedAt, finished_at AS finishedAt, source, command, policy, cores,
       weighted_completion AS weightedCompletion, optimum_lower AS optimumLower, optimum_upper AS optimumUpper
     FROM runs WHERE finished_at IS NULL OR finished_at >= @since ORDER BY id DESC LIMIT @limit`,
    toQueryParameters(filter),
  );
  return runs.reverse().map((run) => ({ ...run, ...loadRunTotals(db, run.id) }));
}

export const getRunCommand = (db: Database, run: number): string | null =>
  db.getValue<string>('SELECT command FROM runs WHERE id = ?', run) ?? null;

/** Counts a run's jobs. Each query is covered by an index, so that no row of a large run is read. */
function loadRunTotals(db: Database, run: number): Omit<RunListing, keyof RunRow> {
  const rows = db.all<Pick<RunListing, 'jobs' | 'spared' | 'duration' | 'firstJob'>>(
    `SELECT (SELECT count(*) FROM jobs WHERE run_id = @run)
         + (SELECT count(*) FROM earlier_results WHERE run_id = @run) AS jobs,
       (SELECT count(DISTINCT job_id) FROM attempts WHERE run_id = @run AND spared IS NOT NULL) AS spared,
       (SELECT max(ended) FROM attempts WHERE run_id = @run AND ended IS NOT NULL) AS duration,
       (SELECT name FROM (${PARTICIPANTS} ORDER BY position LIMIT 1) JOIN jobs ON id = job_id) AS firstJob`,
    { run },
  );
  const { jobs, ...totals } = getAt(rows, 0);
  const unsuccessful = db.all<{ status: Status; count: number }>(
    `SELECT status, count(*) AS count FROM (${PARTICIPANTS}) WHERE status <> 'succeeded' GROUP BY status`,
    { run },
  );
  const succeeded = jobs - sumBy(unsuccessful, ({ count }) => count);
  const counts = Object.fromEntries(unsuccessful.map(({ status, count }) => [status, count]));
  return {
    jobs,
    succeeded,
    counts: { ...counts, ...(succeeded > 0 && { succeeded }) },
    retried: countRetriedJobs(db, run),
    passedOver: countOmittedJobs(db, run),
    ...totals,
  };
}

/** An SQL expression that derives a job's end timestamp from relative times, for rows without `ended_at`. */
const DERIVED_ENDED_AT = `strftime('%Y-%m-%dT%H:%M:%fZ', (SELECT started_at FROM runs WHERE id = jobs.run_id),
  printf('%f seconds', coalesce(completion, (SELECT max(ended) FROM attempts WHERE job_id = jobs.id), 0)))`;

/** The conditions of the partial indexes `failed_jobs` and `ended_jobs`. */
const HAS_FAILED = "(status = 'failed' OR status = 'timed_out' OR status = 'lost')";
const HAS_ENDED = "status <> 'queued' AND status <> 'running' AND status <> 'suspended'";

/** Returns the most recently ended jobs, oldest first, and the total count. A retried job has its latest result. */
export function listEndedJobs(db: Database, filter: ListingFilter, onlyFailed: boolean) {
  const parameters = { ...toQueryParameters(filter), runs: JSON.stringify(filter.runs) };
  const runCondition = filter.runs ? 'AND +run_id IN (SELECT value FROM json_each(@runs))' : '';
  const candidates = `FROM jobs WHERE ${onlyFailed ? HAS_FAILED : HAS_ENDED} ${runCondition}`;
  const matching = `SELECT id, ended_at AS endedAt ${candidates} AND ended_at >= @since
    UNION ALL SELECT id, ${DERIVED_ENDED_AT} AS endedAt ${candidates} AND ended_at IS NULL AND endedAt >= @since`;
  const jobs = db.all<ListedJob>(
    `SELECT j.id, name, weight, release, runtime, completion,
       (SELECT count(*) FROM attempts WHERE job_id = j.id) AS attempts, status, exit_code AS exitCode, signal, error,
       ${buildCauseExpression('j.id', 'r.id', 'status')} AS cause, r.id AS run, source, j.command, j.cwd,
       (SELECT ${buildFailedArgumentText('status')} FROM jobs WHERE id = j.id) AS argumentText, endedAt
     FROM (${matching} ORDER BY endedAt DESC, id DESC LIMIT @limit) JOIN jobs j USING (id) JOIN runs r ON r.id = j.run_id
     ORDER BY endedAt, j.id`,
    parameters,
  );
  if (jobs.length < filter.limit) return { jobs, total: jobs.length };
  return { jobs, total: db.getValue<number>(`SELECT count(*) FROM (${matching})`, parameters) ?? 0 };
}

// The queries for a run's table of results.
import type { Status } from '../../model/job.ts';
import type { Database } from '../db/database.ts';

/** Identifies a row: a job of the run, or one that `--skip-done` omitted. */
export interface ResultKey {
  readonly jobId: number | null;
  readonly omittedId: number | null;
  /** The job's name. Set only if there is no `jobId`. */
  readonly name: string | null;
}

/** A job's latest result. */
export interface StoredResult {
  readonly jobId: number | null;
  readonly name: string;
  /** The template arguments, as JSON. */
  readonly arguments: string | null;
  readonly status: Status;
  readonly exitCode: number | null;
  readonly runtime: number | null;
  readonly peakMemory: number | null;
  /** `run` and `attempt` identify the job's latest attempt. */
  readonly run: number | null;
  readonly attempt: number | null;
}

/**
 * Returns the first `limit` rows of `run` in input order. A retry moves a job to a later run, so the rows of every run
 * that its jobs came from are included.
 */
export function listResultKeys(db: Database, run: number, limit = Infinity): ResultKey[] {
  const rows = db.iterate<ResultKey>(
    `WITH participants AS (
       SELECT id FROM jobs WHERE run_id = @run UNION ALL SELECT job_id FROM earlier_results WHERE run_id = @run),
     origins AS (SELECT @run UNION SELECT run_id FROM earlier_results WHERE job_id IN participants AND run_id < @run)
     SELECT jobId, omittedId, name FROM (
       SELECT run_id, position, id AS jobId, NULL AS omittedId, NULL AS name FROM jobs WHERE run_id IN origins
       UNION ALL SELECT run_id, position, job_id, NULL, NULL FROM earlier_results WHERE run_id IN origins
       UNION ALL SELECT run_id, position, job_id, id, iif(job_id IS NULL, name, NULL) FROM omitted_jobs WHERE run_id IN origins)
     ORDER BY run_id, position, omittedId NULLS LAST`,
    { run },
  );
  const seenIds = new Set<number | null>();
  return Iterator.from(rows)
    .filter(({ jobId, omittedId }) => omittedId !== null || (!seenIds.has(jobId) && seenIds.add(jobId)))
    .take(limit)
    .toArray();
}

/** Returns the rows of `keys` in their order. An omitted job that has only outputs counts as succeeded. */
export function loadStoredResults(db: Database, keys: readonly ResultKey[]): StoredResult[] {
  return db.all(
    `SELECT j.id AS jobId, coalesce(o.name, j.name) AS name, iif(o.id IS NULL, j.arguments, o.arguments) AS arguments,
       coalesce(j.status, 'succeeded') AS status, j.exit_code AS exitCode, j.runtime, a.peak_rss_bytes AS peakMemory,
       a.run_id AS run, a.number AS attempt
     FROM json_each(?) AS pair LEFT JOIN jobs j ON j.id = pair.value ->> 0 LEFT JOIN omitted_jobs o ON o.id = pair.value ->> 1
       LEFT JOIN attempts a ON a.job_id = j.id AND j.status <> 'queued'
         AND a.number = (SELECT max(number) FROM attempts WHERE job_id = j.id)
     WHERE j.id IS NOT NULL OR o.id IS NOT NULL ORDER BY pair.key`,
    JSON.stringify(keys.map(({ jobId, omittedId }) => [jobId, omittedId])),
  );
}

/** The latest statuses of a run's jobs that were retried in a later run. */
export interface RetryCount {
  /** The latest run that the jobs took part in. */
  readonly run: number;
  readonly status: Status;
  readonly jobs: number;
}

export const countRetriedJobs = (db: Database, run: number): RetryCount[] =>
  db.all(
    `SELECT j.run_id AS run, j.status, count(*) AS jobs FROM earlier_results e JOIN jobs j ON j.id = e.job_id
     WHERE e.run_id = ? GROUP BY 1, 2 ORDER BY 1, 2`,
    run,
  );

export const countOmittedJobs = (db: Database, run: number): number =>
  db.getValue<number>('SELECT count(*) FROM omitted_jobs WHERE run_id = ?', run) ?? 0;

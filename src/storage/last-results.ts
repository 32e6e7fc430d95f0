// The stored results and file fingerprints that `--skip-done` compares.
import type { Status } from '../model/job.ts';
import type { Database } from './db/database.ts';
import { buildScopeCondition, IS_UNFINISHED } from './read/jobs.ts';

/** The columns that are equal for two executions of the same job. */
export interface JobKeyRow {
  readonly identity: string;
  readonly ownEnvironment: number | null;
  readonly shell: string | null;
}

export interface ResultRow extends JobKeyRow {
  readonly id: number;
  readonly run: number;
  readonly inDaemon: number;
  readonly status: Status;
  readonly kind: string | null;
  readonly endedAt: string;
  /** The time from the job's first start to its end. */
  readonly seconds: number | null;
  /** The time from the job's release to its first start. */
  readonly waitSeconds: number | null;
  /** The id of the job's first attempt in its latest run. Unlike wall-clock times, the id orders the starts exactly. */
  readonly firstAttemptId: number;
  readonly environment: number;
  readonly namedFiles: string | null;
}

export interface UnfinishedJobRow extends JobKeyRow, Pick<ResultRow, 'id' | 'run' | 'inDaemon' | 'status'> {
  readonly restart: number;
}

const SHARED_COLUMNS =
  'id, run_id AS run, in_daemon AS inDaemon, status, identity, own_environment AS ownEnvironment, shell';
const HAS_STARTED = 'EXISTS (SELECT 1 FROM attempts WHERE job_id = jobs.id)';

/** Selects a `ResultRow`. For a job that never ended, `endedAt` is the latest time of its attempts. */
const SELECT_RESULT = `
  SELECT ${SHARED_COLUMNS}, kind, environment, named_files AS namedFiles,
    (SELECT coalesce(jobs.completion, max(ended)) - min(started)
     FROM attempts WHERE job_id = jobs.id AND run_id = jobs.run_id) AS seconds,
    (SELECT min(started) FROM attempts WHERE job_id = jobs.id AND run_id = jobs.run_id) - release AS waitSeconds,
    (SELECT min(id) FROM attempts WHERE job_id = jobs.id AND run_id = jobs.run_id) AS firstAttemptId,
    coalesce(ended_at, (
      SELECT max(strftime('%Y-%m-%dT%H:%M:%fZ', started_at, printf('%f seconds', coalesce(ended, started))))
      FROM attempts JOIN runs ON runs.id = attempts.run_id WHERE job_id = jobs.id)) AS endedAt
  FROM jobs`;

/** Returns the jobs that started but have no runtime. */
export const listInterruptedResults = (db: Database): ResultRow[] =>
  db.all(`${SELECT_RESULT} WHERE status <> 'succeeded' AND runtime IS NULL AND ${HAS_STARTED}`);

export const listCompleteResults = (db: Database, identity: string): ResultRow[] =>
  db.all(`${SELECT_RESULT} WHERE identity = ? AND runtime IS NOT NULL`, identity);

/** Returns the succeeded jobs of `batch`, which is a run id or the daemon's whole queue. */
export const listSucceededResults = (db: Database, batch: number | 'daemon'): ResultRow[] =>
  db.all(`${SELECT_RESULT} WHERE ${buildScopeCondition(batch)} AND status = 'succeeded'`);

/** Returns the latest started job that declared `outputs` in the directory `cwd`. */
export const findLatestProducer = (db: Database, outputs: readonly string[], cwd: string): ResultRow | undefined =>
  db.get(
    `${SELECT_RESULT} WHERE outputs = ? AND cwd = ? AND ${HAS_STARTED} ORDER BY endedAt DESC, id DESC LIMIT 1`,
    JSON.stringify(outputs),
    cwd,
  );

export const listUnfinishedJobs = (db: Database): UnfinishedJobRow[] =>
  db.all(
    `SELECT ${SHARED_COLUMNS}, restart FROM jobs WHERE run_id IN (SELECT id FROM runs WHERE finished_at IS NULL)
       AND ${IS_UNFINISHED}`,
  );

/** Returns when `job` ended, in milliseconds since the epoch, or Infinity if no end is stored. */
export function getJobEndTime(db: Database, job: number | undefined): number {
  const sql = `SELECT ended_at FROM jobs WHERE id = ? AND NOT ${IS_UNFINISHED}`;
  const endedAt = db.getValue<string>(sql, job);
  return endedAt ? Date.parse(endedAt) : Infinity;
}

/** A name under which `--skip-done` omitted a job as up to date. */
interface DoneJobName {
  readonly name: string;
  /** The job that has the result. Null if only the declared outputs exist. */
  readonly id: number | null;
  /** The latest job in the daemon's queue that has this name. That job is never later than the job `id`. */
  readonly supersededId: number | null;
}

/** Returns the omitted jobs, except those whose name a later job in the queue has. `names` restricts the result. */
export const listDoneJobNames = (db: Database, names: readonly string[] | undefined): DoneJobName[] =>
  db.all(
    `SELECT * FROM (
       SELECT o.name, max(job_id) AS id, (SELECT max(id) FROM jobs WHERE in_daemon AND name = o.name) AS supersededId
       FROM omitted_jobs o LEFT JOIN jobs j ON j.id = job_id
       WHERE (@names IS NULL OR o.name IN (SELECT value FROM json_each(@names)))
         AND (job_id IS NULL OR status = 'succeeded')
       GROUP BY o.name)
     WHERE supersededId IS NULL OR supersededId <= id`,
    { names: names ? JSON.stringify(names) : null },
  );

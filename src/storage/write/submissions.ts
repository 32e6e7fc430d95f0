import type { Dependency } from '../../model/batch.ts';
import type { JobSpec, Submission } from '../../model/job.ts';
import { getAt, splitIntoChunks } from '../../util/arrays.ts';
import type { Database } from '../db/database.ts';
import type { History } from '../db/history.ts';
import { type ColumnValue, SPEC_COLUMNS, toSpecValues } from '../rows/job-rows.ts';

const COLUMNS = ['position', 'run_id', 'environment', 'inherited', 'in_daemon', 'unreported_to', ...SPEC_COLUMNS];
/**
 * The number of rows per INSERT. Each statement opens every index and updates `sqlite_sequence`, which costs as much as
 * inserting a row.
 */
const ROWS_PER_INSERT = 32;

/** The run into which jobs are submitted, and the time of the submission. */
export interface SubmissionContext {
  readonly run: number;
  /** Seconds since the run's start. */
  readonly now: number;
  /** The shell session whose `wait` reports a failure of the jobs. */
  readonly session?: string;
}

const getNextPosition = (db: Database, run: number) =>
  db.getValue<number>('SELECT max(position) + 1 FROM jobs WHERE run_id = ?', run) ?? 0;

/** Inserts validated jobs into a run and returns their ids. Call this function inside a write transaction. */
export function insertJobs(
  { db, environments }: History,
  { run, now, session }: SubmissionContext,
  { jobs, cwd, env, inherited }: Submission,
  dependencies: readonly Dependency[][],
): number[] {
  let position = getNextPosition(db, run);
  const inDaemon = db.getValue<number>("SELECT source = 'daemon' FROM runs WHERE id = ?", run);
  const ids = environments.write((save) => {
    const sharedValues = [run, save(env), inherited && save(inherited), inDaemon, session];
    const context = { cwd, now, save };
    const toRow = (job: JobSpec) => [position++, ...sharedValues, ...toSpecValues(job, context)];
    return splitIntoChunks(jobs, ROWS_PER_INSERT).flatMap((chunk) => insertJobRows(db, chunk.map(toRow)));
  });
  for (const [index, jobDependencies] of dependencies.entries()) {
    for (const dependency of jobDependencies) {
      const table = dependency.any ? 'any_dependencies' : 'dependencies';
      const dependencyId = 'id' in dependency ? dependency.id : getAt(ids, dependency.index);
      db.run(`INSERT OR IGNORE INTO ${table} VALUES (?, ?)`, getAt(ids, index), dependencyId);
    }
  }
  return ids;
}

/** Inserts `rows` and returns their ids. Columns that are undefined in every row are omitted, as binding is slow. */
function insertJobRows(db: Database, rows: readonly ColumnValue[][]): number[] {
  const isUsed = COLUMNS.map((_, index) => rows.some((row) => row[index] !== undefined));
  const columns = COLUMNS.filter((_, index) => isUsed[index]);
  const placeholders = `(${columns.map(() => '?')})`;
  const values = rows.flatMap((row) => row.filter((_, index) => isUsed[index]));
  const lastId = db.run(`INSERT INTO jobs (${columns}) VALUES ${rows.map(() => placeholders)}`, ...values);
  return rows.map((_, index) => lastId - rows.length + 1 + index);
}

/** Returns `ids` and the ids of all jobs that were skipped because of them, in ascending order. */
export function includeSkippedDependants(db: Database, ids: readonly number[]): number[] {
  return db.listValues<number>(
    `WITH RECURSIVE again (id) AS (
       SELECT value FROM json_each(?)
       UNION SELECT job_id FROM again JOIN dependencies ON after_id = again.id JOIN jobs ON jobs.id = job_id
             WHERE status = 'skipped')
     SELECT id FROM again ORDER BY id`,
    JSON.stringify(ids),
  );
}

const REQUEUED_JOBS = 'jobs WHERE id IN (SELECT value FROM json_each(@ids))';
const REQUEUE_STATEMENTS = [
  `INSERT INTO earlier_results
   SELECT run_id, id, position, weight, release, runtime, completion, status, exit_code, signal, error
   FROM ${REQUEUED_JOBS} AND run_id <> @run`,
  `INSERT INTO earlier_runtimes SELECT id, run_id, identity, kind, runtime
   FROM ${REQUEUED_JOBS} AND runtime IS NOT NULL AND status <> 'failed' ORDER BY id`,
  `UPDATE jobs SET run_id = @run, position = @position + key, release = @now, status = 'queued', runtime = NULL,
     completion = NULL, exit_code = NULL, signal = NULL, error = NULL, expiries = 0, survived = 0, failures = 0,
     held = 0, first = 0, ended_at = NULL, unreported_to = @session
   FROM json_each(@ids) WHERE jobs.id = value`,
];

/**
 * Requeues the ended jobs `ids` in `run`, with the dependants that were skipped because of them. Returns the ids of all
 * requeued jobs. Call this function inside a write transaction.
 */
export function requeueJobs(db: Database, { run, now, session }: SubmissionContext, ids: readonly number[]): number[] {
  const requeuedIds = includeSkippedDependants(db, ids);
  const parameters = { run, now, session, ids: JSON.stringify(requeuedIds), position: getNextPosition(db, run) };
  for (const sql of REQUEUE_STATEMENTS) db.run(sql, parameters);
  return requeuedIds;
}

/** Returns the jobs that took part in `run` and whose latest status is failed, timed_out or lost. */
export function findFailedJobIds(db: Database, run: number): number[] {
  return db.listValues(
    `SELECT id FROM jobs WHERE status IN ('failed', 'timed_out', 'lost')
       AND (run_id = @run OR id IN (SELECT job_id FROM earlier_results WHERE run_id = @run))`,
    { run },
  );
}

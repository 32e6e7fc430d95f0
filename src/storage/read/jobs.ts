import { quoteValue, UserError } from '../../model/errors.ts';
import { isFailure, STATUSES, type Status } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import { splitIntoChunks } from '../../util/arrays.ts';
import type { Database } from '../db/database.ts';

export interface StoredJob extends JobResult {
  readonly run: number;
  readonly command: string;
  readonly tag: string | null;
  readonly cwd: string;
  readonly identity: string;
  readonly kind: string | null;
  readonly survived: number;
  readonly inDaemon: number;
}

/** An SQL condition on `jobs` that selects the jobs without a final status. */
export const IS_UNFINISHED = "status IN ('queued', 'running', 'suspended')";

/** Builds an SQL expression for the cause of a job's failure in a run. The parameters are SQL expressions. */
export const buildCauseExpression = (job: string, run: string, status: string): string => `
  CASE WHEN ${status} IN ('failed', 'timed_out')
    THEN (SELECT cause FROM attempts WHERE job_id = ${job} AND run_id = ${run} ORDER BY number DESC LIMIT 1) END`;

/** An SQL expression on `jobs` for `JobResult.argumentText`. */
export const ARGUMENT_TEXT = `CASE WHEN name = command AND arguments IS NOT NULL THEN (
  SELECT nullif(group_concat(iif(pair.key GLOB '*[^0-9]*', pair.key || '=', '') || pair.value, ' '), '')
  FROM json_each(arguments) AS pair) END`;

/** Builds `ARGUMENT_TEXT` for a job that failed. `status` is an SQL expression. */
export const buildFailedArgumentText = (status: string): string =>
  `CASE WHEN ${status} IN ('failed', 'timed_out', 'lost') THEN ${ARGUMENT_TEXT} END`;

const SELECT_JOB = `
  SELECT id, name, weight, release, runtime, completion,
    (SELECT count(*) FROM attempts WHERE job_id = jobs.id) AS attempts, status, exit_code AS exitCode, signal, error,
    ${buildCauseExpression('jobs.id', 'jobs.run_id', 'status')} AS cause, ${buildFailedArgumentText('status')} AS argumentText,
    run_id AS run, command, tag, cwd, identity, kind, survived, in_daemon AS inDaemon
  FROM jobs`;

/** Copies only the `JobResult` fields of `job`. */
export function toJobResult(job: JobResult): JobResult {
  const { id, name, weight, release, runtime, completion, attempts, status, exitCode, signal, error, cause } = job;
  const result = { id, name, weight, release, runtime, completion, attempts, status, exitCode, signal, error, cause };
  return job.argumentText ? Object.assign(result, { argumentText: job.argumentText }) : result;
}

/** The scope in which to search for a job. A number is a run id. */
export type JobScope = 'daemon' | 'anywhere' | number;

export const buildScopeCondition = (scope: JobScope): string =>
  typeof scope === 'number' ? `run_id = ${scope}` : { daemon: 'in_daemon', anywhere: 'true' }[scope];

/** Returns the job whose id is `reference`, or else the latest job with that name. */
export function lookUpJob(db: Database, reference: string | number, scope: JobScope): StoredJob | undefined {
  const select = `${SELECT_JOB} WHERE ${buildScopeCondition(scope)}`;
  const byId = /^\d+$/.test(String(reference)) && db.get<StoredJob>(`${select} AND id = ?`, Number(reference));
  return byId || db.get(`${select} AND name = ? ORDER BY id DESC LIMIT 1`, String(reference));
}

/** Like `lookUpJob`, but throws if no job matches. */
export function findJob(db: Database, reference: string | number, scope: JobScope = 'anywhere'): StoredJob {
  const job = lookUpJob(db, reference, scope);
  if (job) return job;
  const scopeText = typeof scope === 'number' ? `of run ${scope} ` : { daemon: 'in the queue ', anywhere: '' }[scope];
  throw new UserError(`no job ${scopeText}has the id or name ${quoteValue(reference)}`);
}

/** Returns the ids of the unfinished jobs of `run`, in submission order. */
export const listUnfinishedJobIds = (db: Database, run: number): number[] =>
  db.listValues(`SELECT id FROM jobs WHERE run_id = ? AND ${IS_UNFINISHED} ORDER BY position`, run);

/** Returns unfinished jobs: first those with a live attempt, then those with the fewest expired budgets. */
export function listNextJobIds(db: Database, run: number, limit: number): number[] {
  const sql = `SELECT id FROM jobs WHERE run_id = ? AND ${IS_UNFINISHED} ORDER BY status = 'queued', expiries, position`;
  return db.listValues(`${sql} LIMIT ?`, run, limit);
}

/** Returns about `size` job names, sampled from the whole run. */
export function sampleJobNames(db: Database, run: number, size: number): string[] {
  // Multiplying by a large prime spreads the sampled positions over the run.
  return db.listValues(
    `SELECT name FROM jobs WHERE run_id = @run
       AND position * 1000003 % (SELECT max(position) + 1 FROM jobs WHERE run_id = @run) < @size`,
    { run, size },
  );
}

/** Returns the attempts among `ids` that were not preemptible. */
export function filterNonPreemptibleAttempts(db: Database, ids: readonly number[]): number[] {
  const sql = 'SELECT id FROM attempts WHERE id IN (SELECT value FROM json_each(?)) AND spared IS NOT NULL';
  return db.listValues(sql, JSON.stringify(ids));
}

/** Returns attempt `number` of `job`, or by default its latest attempt. */
export function findAttempt(db: Database, job: number, number?: number): { number: number; run: number } | undefined {
  return db.get(
    `SELECT number, run_id AS run FROM attempts WHERE job_id = @job AND number = coalesce(@number, number)
     ORDER BY number DESC LIMIT 1`,
    { job, number },
  );
}

export interface JobFilter {
  /** Selects only the jobs of the daemon's queue. */
  readonly inQueue?: boolean;
  readonly statuses?: readonly Status[];
  readonly tag?: string;
  /** Selects only the jobs whose name contains this text. */
  readonly name?: string;
  readonly run?: number;
  /** Selects only the jobs of this run and of later runs. */
  readonly fromRun?: number;
}

/** Builds a condition with the filter's fields as parameters. Omitting unset fields lets SQLite choose an index. */
function buildFilterCondition({ inQueue, tag, name, run, fromRun }: JobFilter): string {
  const conditions = [
    inQueue && 'in_daemon',
    tag !== undefined && 'tag = @tag',
    name !== undefined && 'instr(name, @name)',
    run !== undefined && 'run_id = @run',
    fromRun !== undefined && 'run_id >= @fromRun',
  ];
  return conditions.filter(Boolean).join(' AND ') || 'true';
}

/** Returns the ids of the first `limit` jobs with `status`, or of the last if `latest` is set. */
export function listJobIds(db: Database, filter: JobFilter, status: Status, limit: number, latest: boolean): number[] {
  return db.listValues(
    `SELECT id FROM jobs WHERE ${buildFilterCondition(filter)} AND status = @status ORDER BY id ${latest ? 'DESC' : ''} LIMIT @limit`,
    { ...filter, status, limit: Number.isFinite(limit) ? limit : -1 },
  );
}

/** Returns the matching jobs that failed, timed out or were lost, ordered by id. */
export function listFailedJobs(db: Database, filter: JobFilter): StoredJob[] {
  const statuses = (filter.statuses ?? STATUSES).filter(isFailure);
  const ids = statuses.flatMap((status) => listJobIds(db, filter, status, Infinity, false)).sort((a, b) => a - b);
  return [...iterateStoredJobs(db, ids)];
}

const JOBS_PER_PAGE = 500;

/** Reads the jobs one page at a time. `ids` must be ascending. */
export function* iterateStoredJobs(db: Database, ids: readonly number[]): Iterable<StoredJob> {
  const sql = `${SELECT_JOB} WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id`;
  for (const page of splitIntoChunks(ids, JOBS_PER_PAGE)) yield* db.all<StoredJob>(sql, JSON.stringify(page));
}

type StatusCounts = Partial<Record<Status, number>>;

/** Counts the matching jobs by status. A status that no job has is absent. */
export function countJobsByStatus(db: Database, runOrFilter: number | JobFilter): StatusCounts {
  const filter = typeof runOrFilter === 'number' ? { run: runOrFilter } : runOrFilter;
  const sql = `SELECT json_group_object(status, count) FROM (
    SELECT status, count(*) AS count FROM jobs WHERE ${buildFilterCondition(filter)} GROUP BY status)`;
  return JSON.parse(db.getValue<string>(sql, filter) ?? '{}');
}

/** Like `countJobsByStatus`, but with a count, possibly zero, for exactly the statuses of `filter`. */
export function countMatchingJobs(db: Database, filter: JobFilter): StatusCounts {
  const counts = countJobsByStatus(db, filter);
  return Object.fromEntries((filter.statuses ?? STATUSES).map((status) => [status, counts[status] ?? 0]));
}

// The runtimes and resource usage of earlier jobs, from which a policy predicts runtimes.
import type { JobFeatures } from '../../model/job.ts';
import {
  HISTORY_READ_LIMITS,
  type JobHistory,
  type RuntimeHistory,
  type RuntimeHistorySnapshot,
  type RuntimeRecord,
} from '../../policies/prediction/runtime-history.ts';
import type { Database } from '../db/database.ts';
import { type JobFeaturesRow, readJobFeatures } from '../rows/job-rows.ts';

/**
 * An SQL condition for jobs with a usable runtime. A failure often occurs early, so its runtime does not predict the
 * next attempt's.
 */
const HAS_RUNTIME = "runtime IS NOT NULL AND status <> 'failed'";
const NO_LIMIT = Number.MAX_SAFE_INTEGER;

/** Builds a query for the latest runtimes with one identity or kind, including those that a retry cleared. */
const buildLatestQuery = (key: 'identity' | 'kind', limit: number) => `
  SELECT * FROM (
    SELECT runtime AS seconds, id, run_id FROM jobs
    WHERE ${key} = @key AND ${HAS_RUNTIME} AND run_id < @before ORDER BY id DESC LIMIT ${limit})
  UNION ALL
  SELECT * FROM (
    SELECT runtime, job_id, run_id FROM earlier_runtimes
    WHERE ${key} = @key AND run_id < @before ORDER BY rowid DESC LIMIT ${limit})
  ORDER BY run_id DESC, id DESC LIMIT ${limit}`;

/** The columns of a job's features. A name that equals the command is omitted, since a command may be 128 KB long. */
const FEATURE_COLUMNS = 'nullif(name, command) AS name, identity, kind, command, estimate, input_bytes';
const PEAK_COLUMN = '(SELECT max(peak_rss_bytes) FROM attempts WHERE job_id = jobs.id) AS peak';
/** Selects whether a job had no side effect. An unfinished attempt counts only if it had a side effect. */
const SIDE_EFFECT_COLUMN = `(SELECT min(side_effect_free) FROM attempts
  WHERE job_id = jobs.id AND (outcome = 'finished' OR NOT side_effect_free)) AS isSideEffectFree`;
const SELECT_SIDE_EFFECTS = `SELECT ${SIDE_EFFECT_COLUMN} FROM jobs
  WHERE identity = @key AND ${HAS_RUNTIME} AND run_id < @before ORDER BY id DESC`;
/** Selects a job's peak memory, including failed attempts, and side-effect status. Gives no row if it never ran. */
const SELECT_JOB_USAGE = `
  SELECT
    (SELECT max(peak) FROM (
      SELECT ${PEAK_COLUMN} FROM jobs WHERE identity = @key AND runtime IS NOT NULL AND run_id < @before
      ORDER BY id DESC LIMIT ${HISTORY_READ_LIMITS.peaks})) AS peak,
    coalesce((${SELECT_SIDE_EFFECTS} LIMIT 1),
      (SELECT nullif(min(isSideEffectFree), 1) FROM (${SELECT_SIDE_EFFECTS} LIMIT ${HISTORY_READ_LIMITS.job}))) AS isSideEffectFree
  WHERE EXISTS (SELECT 1 FROM jobs WHERE identity = @key AND runtime IS NOT NULL)
    OR EXISTS (SELECT 1 FROM earlier_runtimes WHERE identity = @key)`;
const SELECT_JOB_RUNTIMES = buildLatestQuery('identity', HISTORY_READ_LIMITS.job);
const SELECT_BY_KIND = `
  SELECT ${FEATURE_COLUMNS}, ${PEAK_COLUMN}, ${SIDE_EFFECT_COLUMN}, seconds
  FROM (${buildLatestQuery('kind', HISTORY_READ_LIMITS.kind)}) latest JOIN jobs USING (id) ORDER BY latest.run_id, id`;
/**
 * Selects the latest records of all kinds with the interrupted jobs, without which an interrupted batch would appear to
 * have had only short jobs. The unary plus stops SQLite from preferring another index to each half's partial index.
 */
const SELECT_ALL = `
  SELECT id, ${FEATURE_COLUMNS}, ${PEAK_COLUMN}, runtime AS seconds, 0 AS unfinished FROM jobs WHERE ${HAS_RUNTIME} AND +run_id < @before
  UNION ALL
  SELECT id, ${FEATURE_COLUMNS}, ${PEAK_COLUMN}, survived, 1 FROM jobs WHERE runtime IS NULL AND survived > 0 AND +run_id < @before
  ORDER BY id DESC LIMIT ${HISTORY_READ_LIMITS.all}`;

type Row = JobFeaturesRow & {
  readonly name: string | null;
  readonly seconds: number;
  readonly peak: number | null;
  readonly unfinished?: number;
  readonly isSideEffectFree?: number | null;
};

const toOptionalFlag = (flag?: number | null) => (typeof flag === 'number' ? flag === 1 : undefined);

const toRuntimeRecord = (row: Row): RuntimeRecord => ({
  ...readJobFeatures(row),
  name: row.name ?? row.command,
  runtime: row.seconds,
  unfinished: row.unfinished === 1,
  peakBytes: row.peak ?? undefined,
  isSideEffectFree: toOptionalFlag(row.isSideEffectFree),
});

/** Returns the runtimes and resource usage of the jobs with `identity`, or undefined if none has run. */
function loadJobHistory(db: Database, identity: string, before: number): JobHistory | undefined {
  const parameters = { key: identity, before };
  const usage = db.get<Pick<Row, 'peak' | 'isSideEffectFree'>>(SELECT_JOB_USAGE, parameters);
  if (!usage) return undefined;
  const runtimes = db.listValues<number>(SELECT_JOB_RUNTIMES, parameters).reverse();
  return { runtimes, peakBytes: usage.peak ?? undefined, isSideEffectFree: toOptionalFlag(usage.isSideEffectFree) };
}

/** Returns the runtime history of the runs with ids below `before`. The history is read lazily. */
export function openRuntimeHistory(db: Database, before = NO_LIMIT): RuntimeHistory {
  // A batch may repeat one command thousands of times, and each query would scan all of those rows.
  const cache = new Map<string, JobHistory | undefined>();
  return {
    getJobHistory: (identity) => cache.getOrInsertComputed(identity, () => loadJobHistory(db, identity, before)),
    getKindRecords: (key) => db.all<Row>(SELECT_BY_KIND, { key, before }).map(toRuntimeRecord),
    getLatestRecords: () => db.all<Row>(SELECT_ALL, { before }).map(toRuntimeRecord).reverse(),
  };
}

/**
 * Loads the records that a runtime model needs about `jobs`. The latest records of all kinds are slow to read and are
 * needed only once, so they are included only if `isFirst` is set.
 */
export function loadRuntimeHistorySnapshot(
  db: Database,
  jobs: readonly Pick<JobFeatures, 'identity' | 'kind'>[],
  before = NO_LIMIT,
  isFirst = true,
): RuntimeHistorySnapshot {
  const runtimeHistory = openRuntimeHistory(db, before);
  const excerpt = { jobs: new Map<string, JobHistory>(), kinds: new Map<string, readonly RuntimeRecord[]>() };
  for (const { identity, kind } of jobs) {
    if (kind !== undefined) excerpt.kinds.getOrInsertComputed(kind, runtimeHistory.getKindRecords);
    if (identity === undefined || excerpt.jobs.has(identity)) continue;
    const job = loadJobHistory(db, identity, before);
    if (job) excerpt.jobs.set(identity, job);
  }
  return { ...excerpt, all: isFirst ? runtimeHistory.getLatestRecords() : undefined };
}

/** Returns the keys under which the runtime history of the jobs `ids` is stored. */
export function loadJobKeys(db: Database, ids: readonly number[]): Pick<JobFeatures, 'identity' | 'kind'>[] {
  const sql = 'SELECT identity, kind FROM jobs WHERE id IN (SELECT value FROM json_each(?))';
  return db.all<JobFeaturesRow>(sql, JSON.stringify(ids)).map(readJobFeatures);
}

export const loadJobIdentity = (db: Database, job: number): { identity: string; run: number } | undefined =>
  db.get('SELECT identity, run_id AS run FROM jobs WHERE id = ?', job);

/**
 * Returns the latest `limit` runtimes of `identity` in the runs before `run`, most recent first. Without the unary plus
 * after LIMIT, SQLite would recompile the statement on every execution.
 */
export const listEarlierRuntimes = (db: Database, job: { identity: string; run: number }, limit: number): number[] =>
  db.listValues(
    `SELECT runtime FROM jobs WHERE identity = @identity AND ${HAS_RUNTIME} AND +run_id < @run
     ORDER BY id DESC LIMIT +@limit`,
    { ...job, limit },
  );

export const listJobsLongerThan = (db: Database, run: number, seconds: number) =>
  db.all<{ id: number; name: string; runtime: number }>(
    'SELECT id, name, runtime FROM jobs WHERE run_id = ? AND runtime > ?',
    run,
    seconds,
  );

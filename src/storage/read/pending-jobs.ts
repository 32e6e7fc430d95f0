import { type Claims, toClaims } from '../../model/claims.ts';
import type { JobFeatures, Status } from '../../model/job.ts';
import type { Database } from '../db/database.ts';
import { type JobFeaturesRow, type JobRow, readClaims, readJobFeatures } from '../rows/job-rows.ts';
import { IS_UNFINISHED } from './jobs.ts';

/** An unfinished job, with the inputs for forecasting its completion. Times are in seconds. */
export interface PendingJob {
  readonly id: number;
  readonly position: number;
  readonly features: JobFeatures;
  readonly status: Status;
  readonly weight: number;
  readonly claims: Claims | undefined;
  readonly release: number;
  readonly timeout: number | null;
  readonly held: boolean;
  readonly first: number;
  /** False if the job has `restart: false`, or its live attempt was found unsafe to kill. */
  readonly restart: boolean;
  /** Whether the job has dependencies, ended or not. */
  readonly hasDependencies: boolean;
  /** The longest running time that the job has reached without finishing. */
  readonly survived: number;
}

type Flag = 'held' | 'restart' | 'hasDependencies';
type Row = Omit<PendingJob, 'features' | 'claims' | Flag> &
  Record<Flag, number> &
  JobFeaturesRow &
  Pick<JobRow, 'cpus' | 'memory' | 'needs'>;

const buildDependencyQuery = (id: string) => `
  SELECT after_id FROM dependencies WHERE job_id = ${id} UNION ALL SELECT after_id FROM any_dependencies WHERE job_id = ${id}`;

const SELECT_PENDING = `
  SELECT id, position, status, weight, cpus, memory, needs, release, timeout, held, first, survived,
    restart AND NOT EXISTS (
      SELECT 1 FROM attempts WHERE job_id = jobs.id AND outcome IS NULL AND spared_from = 'kill') AS restart,
    EXISTS (${buildDependencyQuery('jobs.id')}) AS hasDependencies, identity, kind, command, estimate, input_bytes
  FROM jobs WHERE id = ?`;

const SELECT_UNFINISHED_DEPENDENCIES = `
  SELECT DISTINCT id FROM (${buildDependencyQuery('@id')}) CROSS JOIN jobs ON id = after_id
  WHERE ${IS_UNFINISHED} ORDER BY id DESC LIMIT +@limit`;

/** Returns job `id`, unless it has been pruned. The job may have ended meanwhile, so check its `status`. */
export function loadPendingJob(db: Database, id: number): PendingJob | undefined {
  const row = db.get<Row>(SELECT_PENDING, id);
  if (!row) return undefined;
  const flags = { held: row.held === 1, restart: row.restart === 1, hasDependencies: row.hasDependencies === 1 };
  return Object.assign(row, flags, { features: readJobFeatures(row), claims: toClaims(readClaims(row)) });
}

/** Returns the ids of the last `limit` unfinished dependencies of job `id`. */
export const listUnfinishedDependencyIds = (db: Database, id: number, limit: number): number[] =>
  db.listValues(SELECT_UNFINISHED_DEPENDENCIES, { id, limit });

/** Returns the progress samples of `attempt`, oldest first. */
export function loadProgressSamples(db: Database, attempt: number): { runningTime: number; fraction: number }[] {
  const sql = 'SELECT running_time AS runningTime, fraction FROM progress WHERE attempt_id = ? ORDER BY running_time';
  return db.all(sql, attempt);
}

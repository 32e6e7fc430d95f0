import { createValueError, UserError } from '../../model/errors.ts';
import { applyDefaultSettings, type RunnerName, type Settings } from '../../model/settings.ts';
import type { Database } from '../db/database.ts';
import type { History } from '../db/history.ts';
import { isLocked } from '../db/lock.ts';

export type RunSource = 'run' | 'bench' | 'daemon';

/** Identifies a supervisor's live directory, and the token that marks its jobs' processes. */
export interface SupervisorContext {
  /** The directory's number under `live/`: a batch's own id. All runs of one daemon share a directory. */
  readonly liveDirectoryId: number;
  readonly runToken: string;
}

export interface Run extends SupervisorContext {
  readonly id: number;
  readonly startedAt: string;
  readonly finishedAt: string | null;
  readonly cores: number;
  readonly source: RunSource;
  readonly runner: RunnerName;
  /** The settings under which the run was last supervised. */
  readonly settings: Settings;
  readonly boot: string | null;
  /** Seconds by which the run's clock lags the wall clock, for example after a system suspend. */
  readonly clockLag: number;
  readonly host: string | null;
  /** A digest of each file that the run's jobs were read from, by path. */
  readonly jobFiles: Readonly<Record<string, string>>;
  /** Whether the run's jobs come from a pipe that has not reached end of file. */
  readonly isInputOpen: boolean;
}

function selectRun(db: Database, condition: string, ...parameters: unknown[]): Run | undefined {
  const row = db.get<Omit<Run, 'settings' | 'jobFiles'> & { settings: string; jobFiles: string | null }>(
    `SELECT id, started_at AS startedAt, finished_at AS finishedAt, cores, source, runner, settings, mark AS runToken, boot,
       coalesce(live_folder, id) AS liveDirectoryId, clock_lag AS clockLag, host, job_files AS jobFiles,
       input_open AS isInputOpen
     FROM runs WHERE ${condition} ORDER BY id DESC LIMIT 1`,
    ...parameters,
  );
  if (!row) return undefined;
  const [settings, jobFiles] = [applyDefaultSettings(JSON.parse(row.settings)), JSON.parse(row.jobFiles ?? '{}')];
  return { ...row, settings, jobFiles, isInputOpen: Boolean(row.isInputOpen) };
}

/** Finds a run by id or as `last`, with an optional `run:` prefix. */
export function findRun(db: Database, name: string | number = 'last'): Run {
  const reference = /^(?:run:)?(last|\d+)$/.exec(String(name))?.[1];
  if (reference === undefined) throw createValueError('run', 'an id or "last"', name);
  const run = reference === 'last' ? selectRun(db, 'true') : selectRun(db, 'id = ?', Number(reference));
  if (!run) throw new UserError(reference === 'last' ? 'no run has been recorded yet' : `there is no run ${reference}`);
  return run;
}

export const findLatestDaemonRun = (db: Database): Run | undefined => selectRun(db, "source = 'daemon'");

/** An SQL condition for the runs started in `@cwd`. Without a `start_directory`, the jobs' directories are used. */
const IS_IN_DIRECTORY = `CASE WHEN runs.start_directory IS NULL
  THEN EXISTS (SELECT 1 FROM jobs WHERE run_id = runs.id AND jobs.cwd = @cwd) ELSE runs.start_directory = @cwd END`;

interface RunFilter {
  /** Selects only the runs that were started from this directory. */
  readonly cwd?: string;
  /** Selects only the runs of `bscale run` and the library. */
  readonly isBatch?: boolean;
  readonly isUnfinished?: boolean;
}

export function findLatestRun(db: Database, { cwd, isBatch, isUnfinished }: RunFilter): Run | undefined {
  const conditions = [isBatch && "source = 'run'", isUnfinished && 'finished_at IS NULL', cwd && IS_IN_DIRECTORY];
  return selectRun(db, conditions.filter(Boolean).join(' AND ') || 'true', { cwd });
}

export const findUnfinishedRunByDirectory = (db: Database, liveDirectoryId: number): Run | undefined =>
  selectRun(db, 'finished_at IS NULL AND coalesce(live_folder, id) = ?', liveDirectoryId);

/** Returns the batches that have a live supervisor, oldest first. */
export const listRunningBatches = ({ db, home }: History): Run[] =>
  db
    .listValues<number>("SELECT id FROM runs WHERE source <> 'daemon' AND finished_at IS NULL ORDER BY id")
    .filter((id) => isLocked(home.getRunLockPath(id)))
    .map((id) => findRun(db, id));

/** Groups `jobs` by the run id of their batch. The daemon's jobs and unknown ids are under null. */
export function groupJobsByBatch(db: Database, jobs: readonly number[]): Map<number | null, number[]> {
  const sql = 'SELECT run_id FROM json_each(?) LEFT JOIN jobs ON jobs.id = value AND NOT in_daemon ORDER BY key';
  const runs = db.listValues<number | null>(sql, JSON.stringify(jobs));
  const groups = new Map<number | null, number[]>();
  for (const [index, job] of jobs.entries()) groups.getOrInsertComputed(runs[index] ?? null, () => []).push(job);
  return groups;
}

/** Returns the daemon's finished runs that have no cost, because the daemon crashed before it had computed it. */
export const listRunsWithoutCost = (db: Database): number[] =>
  db.listValues(
    "SELECT id FROM runs WHERE source = 'daemon' AND finished_at IS NOT NULL AND weighted_completion IS NULL",
  );

/** Joins each job with its attempts in its latest run. */
export const CURRENT_ATTEMPTS = 'jobs j JOIN attempts a ON a.job_id = j.id AND a.run_id = j.run_id';

/** Returns the latest time recorded for the run, in seconds since its start. */
export function getLastRecordedTime(db: Database, id: number): number {
  const sql = `SELECT max(coalesce(s.ended, s.started, a.ended, a.started))
    FROM ${CURRENT_ATTEMPTS} LEFT JOIN slices s ON s.attempt_id = a.id WHERE j.run_id = ?`;
  return db.getValue<number>(sql, id) ?? 0;
}

/** Returns the run's core count, or 0 if none of its jobs has started. */
export const getUsedCoreCount = (db: Database, run: Run): number =>
  db.get(`SELECT 1 FROM ${CURRENT_ATTEMPTS} WHERE j.run_id = ? LIMIT 1`, run.id) ? run.cores : 0;

/** Returns the seconds since the run's start by the wall clock, the only one shared across processes and reboots. */
export const getElapsedSeconds = (run: Run, timestamp = Date.now()): number =>
  (timestamp - Date.parse(run.startedAt)) / 1000 - run.clockLag;

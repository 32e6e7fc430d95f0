// Reads and repairs the state that a run's previous supervisor left unfinished.
import type { Admission } from '../engine/engine.ts';
import { NO_CORE, type StartReason } from '../model/attempt.ts';
import type { ResourceUnits } from '../model/claims.ts';
import type { CommandJob } from '../model/job.ts';
import type { Database } from './db/database.ts';
import type { History } from './db/history.ts';
import { IS_UNFINISHED } from './read/jobs.ts';
import { JobLoader } from './rows/job-loader.ts';
import { type JobRow, loadJobRows, SELECT_JOB_ROW } from './rows/job-rows.ts';

/** An attempt whose end was never recorded. */
export interface OpenAttempt {
  readonly id: number;
  readonly jobId: number;
  readonly name: string;
  readonly status: 'running' | 'suspended';
  readonly budget: number | null;
  readonly number: number;
  readonly startReason: StartReason | null;
  readonly started: number;
  /** The total length of the ended slices, in seconds. */
  readonly ran: number;
  /** The start of the open slice. Null if the attempt is suspended or was still launching. */
  readonly sliceStart: number | null;
  /** The cores of the attempt's last slice; `core` is the first of them. */
  readonly cores: readonly number[];
  readonly core: number;
  readonly node: number;
  readonly units: ResourceUnits | undefined;
}

type OpenAttemptRow = Omit<OpenAttempt, 'cores' | 'units'> &
  Record<'cores' | 'units', string | null> & { cpus: number };

export function listOpenAttempts(db: Database, run: number): OpenAttempt[] {
  const rows = db.all<OpenAttemptRow>(
    `SELECT a.id, job_id AS jobId, name, status, budget, number, a.started, total(s.ended - s.started) AS ran,
       start_reason AS startReason,
       max(s.started) FILTER (WHERE s.ended IS NULL) AS sliceStart, a.cpus, node_index AS node, units,
       (SELECT coalesce(cores, json_array(core)) FROM slices LEFT JOIN slice_cores USING (attempt_id, started)
        WHERE attempt_id = a.id ORDER BY started DESC LIMIT 1) AS cores
     FROM attempts a INDEXED BY open_attempts CROSS JOIN jobs j ON a.job_id = j.id LEFT JOIN slices s ON s.attempt_id = a.id
     WHERE j.run_id = ? AND j.status IN ('running', 'suspended') AND a.outcome IS NULL GROUP BY a.id`,
    run,
  );
  return rows.map(({ cpus, ...row }) => {
    // Without a slice, only the core count is known.
    const cores: number[] = row.cores ? JSON.parse(row.cores) : [...Array(cpus).keys()];
    return { ...row, cores, core: cores[0] ?? NO_CORE, units: row.units ? JSON.parse(row.units) : undefined };
  });
}

/** Returns a run's unfinished jobs as engine admissions, in submission order, with their surviving attempts. */
export function loadUnfinishedJobs({ db, environments }: History, run: number): Admission<CommandJob>[] {
  const loader = new JobLoader();
  const attemptsByJob = new Map(listOpenAttempts(db, run).map((attempt) => [attempt.jobId, attempt]));
  const rows = db.iterate<JobRow>(`${SELECT_JOB_ROW} WHERE run_id = ? AND ${IS_UNFINISHED} ORDER BY position`, run);
  return Array.from(rows, (row) => {
    const admission = loader.toAdmission(row, 0, (id) => environments.load(id));
    const attempt = attemptsByJob.get(row.id);
    if (!attempt) return admission;
    const { started, ran, sliceStart, cores, node, units } = attempt;
    return { ...admission, survivor: { started, ran, sliceStart: sliceStart ?? undefined, cores, node, units } };
  });
}

export function loadJobs({ db, environments }: History, ids: readonly number[]): Map<number, CommandJob> {
  const loader = new JobLoader();
  const toJob = (row: JobRow) => loader.toAdmission(row, 0, (id) => environments.load(id)).job;
  return new Map(loadJobRows(db, ids).map((row) => [row.id, toJob(row)]));
}

/** Records that a dead supervisor's attempt was killed at `time`, and requeues its job. */
export function closeInterruptedAttempt(db: Database, attempt: OpenAttempt, time: number): void {
  const ended = Math.max(time, attempt.sliceStart ?? attempt.started);
  db.run('UPDATE slices SET ended = ? WHERE attempt_id = ? AND ended IS NULL', ended, attempt.id);
  const runningTime = attempt.ran + ended - (attempt.sliceStart ?? ended);
  const sql = "UPDATE attempts SET ended = ?, outcome = 'interrupted', running_time = ? WHERE id = ?";
  db.run(sql, ended, runningTime, attempt.id);
  db.run("UPDATE jobs SET status = 'queued' WHERE id = ?", attempt.jobId);
}

/** Records that attempt `number` of `job`, whose supervisor died, had no side effect. */
export function markAttemptSideEffectFree(db: Database, job: number, number: number): void {
  db.run('UPDATE attempts SET side_effect_free = 1 WHERE job_id = ? AND number = ?', job, number);
}

export function markJobLost(db: Database, job: number): void {
  db.run("UPDATE jobs SET status = 'lost', ended_at = ? WHERE id = ?", new Date().toISOString(), job);
}

/** Stores an attempt that a dead supervisor started. Returns false if it is stored, or its job has left `run`. */
export function insertUnrecordedAttempt(db: Database, run: number, job: number, number: number, time: number): boolean {
  const inserted = db.get(
    `INSERT OR IGNORE INTO attempts (job_id, run_id, number, started, ended, running_time, outcome)
     SELECT id, run_id, @number, @time, @time, 0, 'interrupted' FROM jobs WHERE id = @job AND run_id = @run AND status = 'queued'
     RETURNING id`,
    { run, job, number, time },
  );
  return inserted !== undefined;
}

/** Records that a dead supervisor's attempt is running: since `time` if it was suspended, otherwise since its start. */
export function reopenSlice(db: Database, attempt: OpenAttempt, time: number): void {
  const { id, core, cores } = attempt;
  const started = attempt.status === 'suspended' ? time : attempt.started;
  db.run('INSERT OR IGNORE INTO slices VALUES (?, ?, ?, NULL)', id, core, started);
  if (cores.length !== 1)
    db.run('INSERT OR IGNORE INTO slice_cores VALUES (?, ?, ?)', id, started, JSON.stringify(cores));
  db.run("UPDATE jobs SET status = 'running' WHERE id = ?", attempt.jobId);
}

/**
 * Closes the daemon's unfinished runs other than `open`. The first release left such a run if the history was locked
 * during a submission. Its jobs are marked lost instead of started: the user got an error, and may have added them
 * again.
 */
export function closeOrphanedRuns(db: Database, open: number | undefined): void {
  const orphanedRuns = "FROM runs WHERE source = 'daemon' AND finished_at IS NULL AND id IS NOT @open";
  if (!db.get(`SELECT 1 ${orphanedRuns}`, { open })) return;
  const values = { open, now: new Date().toISOString() };
  db.write(() => {
    db.run(
      `UPDATE jobs SET status = 'lost', ended_at = @now WHERE status = 'queued' AND run_id IN (SELECT id ${orphanedRuns})`,
      values,
    );
    db.run(`UPDATE runs SET finished_at = @now WHERE id IN (SELECT id ${orphanedRuns})`, values);
  });
}

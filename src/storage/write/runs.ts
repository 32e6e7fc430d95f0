import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { getPolicyName } from '../../model/policy-names.ts';
import type { Settings } from '../../model/settings.ts';
import { PACKAGE_VERSION } from '../../util/package-version.ts';
import type { Database } from '../db/database.ts';
import { findRun, type Run, type SupervisorContext } from '../read/runs.ts';

export const createRunToken = (): string => randomBytes(8).toString('hex');

export interface RunCost {
  readonly weightedCompletion: number;
  readonly optimum: { readonly lower: number; readonly upper: number };
}

export interface NewRun extends Pick<Run, 'source' | 'runner' | 'settings' | 'boot'> {
  /** The live directory and run token of the run's supervisor. By default, new ones are created. */
  readonly supervisorContext?: SupervisorContext;
  /** The command line that started the run. */
  readonly command?: string;
  /** The directory that a batch is started from. */
  readonly cwd?: string;
  readonly jobFiles?: Run['jobFiles'];
  readonly isInputOpen?: boolean;
}

export function createRun(db: Database, run: NewRun): Run {
  const { source, runner, settings, boot, supervisorContext, command, cwd, jobFiles, isInputOpen } = run;
  const { runToken = createRunToken(), liveDirectoryId } = supervisorContext ?? {};
  // `updateRun` sets `policy` and `settings`.
  const id = db.run(
    `INSERT INTO runs (started_at, cores, source, runner, mark, live_folder,
       command, start_directory, job_files, input_open, policy, settings) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, '', '')`,
    [new Date().toISOString(), Math.max(1, settings.cores), source, runner, runToken, liveDirectoryId],
    [command, cwd, JSON.stringify(jobFiles), Number(isInputOpen ?? false)],
  );
  updateRun(db, id, settings, boot);
  return findRun(db, id);
}

/** Records the settings, boot id, host and bscale version under which an unfinished run continues. */
export function updateRun(db: Database, id: number, settings: Settings, boot: string | null): void {
  const { policy, base, firstBudget, seed, preempt } = settings;
  db.run(
    `UPDATE runs SET policy = ?, base = ?, first_budget = ?, seed = ?, preempt = ?, settings = ?,
       boot = ?, host = ?, version = ? WHERE id = ?`,
    [getPolicyName(policy), base, firstBudget, seed, preempt, JSON.stringify(settings)],
    [boot, hostname(), PACKAGE_VERSION, id],
  );
}

/** Sets the run's start to now, so that the time spent storing its jobs does not count toward their completion. */
export function resetRunStartTime(db: Database, id: number): void {
  db.run('UPDATE runs SET started_at = ? WHERE id = ?', new Date().toISOString(), id);
}

export function finishRun(db: Database, id: number, { weightedCompletion, optimum }: RunCost): void {
  const sql =
    'UPDATE runs SET finished_at = ?, weighted_completion = ?, optimum_lower = ?, optimum_upper = ? WHERE id = ?';
  db.write(() => db.run(sql, new Date().toISOString(), weightedCompletion, optimum.lower, optimum.upper, id));
}

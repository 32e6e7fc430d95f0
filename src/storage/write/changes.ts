// The statements that record the progress of a run.
import type { KillReason, Outcome, PreemptionBlocker, PreemptionMethod, StartReason } from '../../model/attempt.ts';
import type { FinalStatus, Status } from '../../model/job.ts';
import { removeBlock } from '../db/blocks.ts';
import type { EnvironmentStore } from '../db/environments.ts';
import type { History } from '../db/history.ts';
import type { JobRow } from '../rows/job-rows.ts';
import { storeFailureCause } from './failure-causes.ts';

type Maybe<T> = T | null | undefined;
type Json = string;
type AttemptKey = [job: number, number: number];
type Exit = [code: Maybe<number>, signal: Maybe<string>];

export type AttemptStart = [
  ...AttemptKey,
  run: number,
  budget: number | null,
  started: number,
  reason: Maybe<StartReason>,
  cpus: number,
  memory: number,
  units: Maybe<Json>,
  nodeIndex: number,
  nodeName: Maybe<string>,
];

type AttemptEnd = [
  outcome: Outcome,
  ...Exit,
  ended: number,
  reason: Maybe<KillReason>,
  runningTime: number,
  cpuSeconds: Maybe<number>,
  peakRssBytes: Maybe<number>,
  wroteFiles: Maybe<number>,
  isSideEffectFree: Maybe<number>,
  leftovers: Maybe<Json>,
];

/** The parameters of each statement. Tuples are much cheaper than objects to copy to another thread and to bind. */
interface Parameters {
  startAttempt: AttemptStart;
  endAttempt: [...AttemptStart, ...AttemptEnd];
  setBudget: [budget: number | null, ...AttemptKey];
  setBlocker: [reason: PreemptionBlocker['reason'], from: PreemptionMethod, detail: Maybe<string>, ...AttemptKey];
  addProgress: [runningTime: number, fraction: number, ...AttemptKey];
  setSlice: [core: number, started: number, ended: number | null, ...AttemptKey];
  setSliceCores: [cores: Json, started: number, ...AttemptKey];
  setStatus: [status: Status, job: number];
  setCounters: [expiries: number, survived: number, failures: number, job: number];
  endJob: [
    status: FinalStatus,
    runtime: Maybe<number>,
    completion: Maybe<number>,
    ...Exit,
    error: Maybe<string>,
    endedAt: string,
    job: number,
  ];
  loseIfQueued: [endedAt: string, jobs: Json];
  markReported: [jobs: Json];
  setRunCores: [cores: number, run: number];
  endInput: [run: number];
  endRun: [endedAt: string, run: number];
  setRunCost: [cost: number, optimumLower: number, optimumUpper: number, run: number];
}

/** One statement with its parameters, as a serializable value that can be queued and sent to another thread. */
export type Change = { [Name in keyof Parameters]: readonly [Name, ...Parameters[Name]] }[keyof Parameters];

const ATTEMPT_CONDITION = 'job_id = ? AND number = ?';
const ATTEMPT_ID = `(SELECT id FROM attempts WHERE ${ATTEMPT_CONDITION})`;
const START_COLUMNS = 'job_id, number, run_id, budget, started, start_reason, cpus, memory, units, node_index, node';
const END_COLUMNS = `outcome, exit_code, signal, ended, kill_reason, running_time,
  cpu_seconds, peak_rss_bytes, wrote_files, side_effect_free, leftovers`;

/** Builds a statement that inserts an attempt or, if it is stored, updates its start time and node. */
const buildAttemptUpsert = (columns: string) =>
  `INSERT INTO attempts (${columns}) VALUES (${columns.replace(/\w+/g, '?')})
   ON CONFLICT DO UPDATE SET started = excluded.started, node = coalesce(excluded.node, node)`;

/** The SQL of each change. RETURNING is avoided, because SQLite would create a temporary table per execution. */
const STATEMENTS: Record<keyof Parameters, string> = {
  startAttempt: buildAttemptUpsert(START_COLUMNS),
  endAttempt: `${buildAttemptUpsert(`${START_COLUMNS}, ${END_COLUMNS}`)},
               ${END_COLUMNS.replace(/\w+/g, '$& = excluded.$&')}`,
  setBudget: `UPDATE attempts SET budget = ? WHERE ${ATTEMPT_CONDITION}`,
  setBlocker: `UPDATE attempts SET spared = ?, spared_from = ?, spared_detail = ? WHERE ${ATTEMPT_CONDITION}`,
  addProgress: `INSERT OR REPLACE INTO progress (running_time, fraction, attempt_id) VALUES (?, ?, ${ATTEMPT_ID})`,
  setSlice: `INSERT OR REPLACE INTO slices (core, started, ended, attempt_id) VALUES (?, ?, ?, ${ATTEMPT_ID})`,
  setSliceCores: `INSERT OR REPLACE INTO slice_cores (cores, started, attempt_id) VALUES (?, ?, ${ATTEMPT_ID})`,
  setStatus: 'UPDATE jobs SET status = ? WHERE id = ?',
  setCounters: 'UPDATE jobs SET expiries = ?, survived = ?, failures = ? WHERE id = ?',
  // `commitChanges` supplies the value of `named_files`.
  endJob: `UPDATE jobs SET named_files = ?,
             status = ?, runtime = ?, completion = ?, exit_code = ?, signal = ?, error = ?, ended_at = ? WHERE id = ?`,
  loseIfQueued: `UPDATE jobs SET status = 'lost', ended_at = ?
                 WHERE status = 'queued' AND id IN (SELECT value FROM json_each(?))`,
  markReported: 'UPDATE jobs SET unreported_to = NULL WHERE id IN (SELECT value FROM json_each(?))',
  setRunCores: 'UPDATE runs SET cores = ? WHERE id = ?',
  endInput: 'UPDATE runs SET input_open = 0 WHERE id = ?',
  endRun: 'UPDATE runs SET finished_at = ? WHERE id = ?',
  setRunCost: 'UPDATE runs SET weighted_completion = ?, optimum_lower = ?, optimum_upper = ? WHERE id = ?',
};

/** The columns of a succeeded job that determine which files it uses. */
export interface EndedJobRow
  extends Pick<JobRow, 'id' | 'command' | 'argv' | 'cwd' | 'environment' | 'own_environment'> {
  readonly inputs: Json | null;
  readonly outputs: Json | null;
  readonly stdin: string | null;
}

const SELECT_ENDED_JOBS = `SELECT jobs.id, command, argv, cwd, environment, own_environment, inputs, outputs, stdin
  FROM json_each(?) CROSS JOIN jobs ON jobs.id = value`;

interface CommitOptions {
  /** Whether the transaction must survive a power failure. */
  readonly durably?: boolean;
  /** Returns the fingerprints of a succeeded job's files, which `--skip-done` compares later. */
  readonly computeFingerprints?: (job: EndedJobRow, environments: EnvironmentStore) => object | undefined;
}

/**
 * Commits `changes` in one transaction, with the causes of failed attempts and the fingerprints of succeeded jobs.
 * Returns the ids of the succeeded jobs.
 */
export function commitChanges(history: History, changes: readonly Change[], options: CommitOptions = {}): number[] {
  const { db, home, environments } = history;
  const succeededIds = changes.flatMap((change) =>
    change[0] === 'endJob' && change[1] === 'succeeded' ? change[8] : [],
  );
  const succeededJobs = db[options.durably ? 'writeDurably' : 'write'](() => {
    const jobs = db.all<EndedJobRow>(SELECT_ENDED_JOBS, JSON.stringify(succeededIds));
    const fingerprintsByJob = new Map(jobs.map((job) => [job.id, options.computeFingerprints?.(job, environments)]));
    for (const change of changes) {
      const parameters = change.slice(1);
      if (change[0] === 'endJob') parameters.unshift(JSON.stringify(fingerprintsByJob.get(change[8])));
      db.run(STATEMENTS[change[0]], ...parameters);
      if (change[0] !== 'endAttempt') continue;
      const { 1: job, 2: number, 3: run, 12: outcome, 13: exitCode, 14: signal } = change;
      storeFailureCause(history, { run, job, number, outcome, exitCode, signal });
    }
    return jobs;
  });
  for (const { stdin } of succeededJobs) if (stdin) removeBlock(home, stdin);
  return succeededIds;
}

// Matches the jobs of a new input with stored jobs.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Environment, JobSpec } from '../model/job.ts';
import type { History } from '../storage/db/history.ts';
import { isLocked } from '../storage/db/lock.ts';
import {
  findLatestProducer,
  type JobKeyRow,
  listCompleteResults,
  listInterruptedResults,
  listSucceededResults,
  listUnfinishedJobs,
  type ResultRow,
  type UnfinishedJobRow,
} from '../storage/last-results.ts';
import { listOpenAttempts } from '../storage/recovery.ts';
import { computeIdentity, resolveJobDirectory } from '../storage/rows/job-rows.ts';

export interface LastResult extends Pick<ResultRow, 'id' | 'status' | 'identity' | 'kind' | 'firstAttemptId'> {
  /** The id of the job's run, or `daemon` for the daemon's queue. */
  readonly batch: number | 'daemon';
  /** `startedAt` and the other timestamps are in milliseconds since the epoch. */
  readonly startedAt: number;
  readonly endedAt: number;
  /** The earliest timestamp that a file written by the job can have. */
  readonly earliestWriteAt: number;
  readonly inheritedEnv: Environment;
  /** The fingerprints of the job's files by path, if they could be computed. */
  readonly fingerprints: Readonly<Record<string, string>> | undefined;
}

/** The timeout for the watchdog of a crashed supervisor to release the run's lock. */
const RECOVERY_TIMEOUT_MS = 2000;
const POLL_INTERVAL_MS = 50;
/**
 * The maximum delay between a job's start and its recorded start time, on a loaded machine. A job cannot start before
 * its release.
 */
export const MAX_START_LAG_MS = 250;
/** The maximum length of a kernel tick, which is the resolution of file timestamps. */
const MAX_TICK_MS = 10;

/**
 * Matches new jobs with stored jobs that have the same command, directory, own variables and shell. Each stored job
 * matches one new job, so a command that is listed five times and has succeeded twice runs three more times.
 */
export class LastResults {
  readonly #environments = new Map<number, Environment>();
  /** The results that match no new job yet, by identity and then by job key. The most recent result is last. */
  readonly #unclaimed = new Map<string, Map<string, ResultRow[]>>();
  /** The interrupted jobs by identity. Such a job may have left partially written files. */
  readonly #interrupted: Map<string, ResultRow[]>;
  /** The queued and running jobs, by job key. */
  readonly #unfinished: Map<string, UnfinishedJobRow[]>;
  readonly #successesByBatch = new Map<LastResult['batch'], LastResult[]>();
  readonly #isSupervisedByRun = new Map<number, Promise<boolean>>();
  readonly #history: History;
  readonly #cwd: string;

  /** `cwd` is the directory from which the new jobs are submitted. */
  constructor(history: History, cwd: string) {
    this.#history = history;
    this.#cwd = cwd;
    this.#interrupted = Map.groupBy(listInterruptedResults(history.db), (row) => row.identity);
    this.#unfinished = this.#groupByKey(listUnfinishedJobs(history.db));
  }

  /**
   * Returns the queued or running job that matches `job`. In a batch without a supervisor, only a non-restartable job
   * matches: its process outlives a crash, and `run --resume` collects its result.
   */
  async claimActiveJob(job: JobSpec): Promise<UnfinishedJobRow | undefined> {
    const rows = this.#unfinished.get(computeJobKey(computeIdentity(job, this.#cwd), job.env, job.shell)) ?? [];
    for (let row = rows.pop(); row; row = rows.pop()) {
      if (row.inDaemon || (row.status !== 'queued' && !row.restart)) return row;
      if (await this.#isSupervisedByRun.getOrInsertComputed(row.run, (run) => this.#isSupervised(run))) return row;
    }
    return undefined;
  }

  /** Returns the stored result that matches `job`. With `outputs`, that is the latest job that declared them. */
  claimResult(job: JobSpec): LastResult | undefined {
    const identity = computeIdentity(job, this.#cwd);
    const row = job.outputs
      ? findLatestProducer(this.#history.db, job.outputs, resolveJobDirectory(job, this.#cwd))
      : this.#unclaimed
          .getOrInsertComputed(identity, () => this.#groupByKey(this.#loadRows(identity)))
          .get(computeJobKey(identity, job.env, job.shell))
          ?.pop();
    return row && this.#toResult(row);
  }

  /** Returns the succeeded jobs of `batch`, in the order in which they ended. */
  listSuccesses(batch: LastResult['batch']): readonly LastResult[] {
    return this.#successesByBatch.getOrInsertComputed(batch, () =>
      listSucceededResults(this.#history.db, batch)
        .map((row) => this.#toResult(row))
        .sort((a, b) => a.endedAt - b.endedAt),
    );
  }

  /**
   * Whether `run` has a supervisor. Waits for a crash recovery to end, during which the run's jobs are still being
   * killed.
   */
  async #isSupervised(run: number): Promise<boolean> {
    const { db, home } = this.#history;
    const hasLock = () => isLocked(home.getRunLockPath(run));
    const deadline = performance.now() + RECOVERY_TIMEOUT_MS;
    while (performance.now() < deadline && (hasLock() || listOpenAttempts(db, run).length > 0)) {
      await sleep(POLL_INTERVAL_MS);
    }
    return hasLock();
  }

  #loadRows(identity: string): ResultRow[] {
    const rows = [...listCompleteResults(this.#history.db, identity), ...(this.#interrupted.get(identity) ?? [])];
    return rows.sort((a, b) => Date.parse(a.endedAt) - Date.parse(b.endedAt) || a.id - b.id);
  }

  #groupByKey<Row extends JobKeyRow>(rows: readonly Row[]): Map<string, Row[]> {
    return Map.groupBy(rows, ({ identity, ownEnvironment, shell }) =>
      computeJobKey(identity, ownEnvironment === null ? undefined : this.#loadEnvironment(ownEnvironment), shell),
    );
  }

  #toResult(row: ResultRow): LastResult {
    const { id, status, identity, kind, firstAttemptId } = row;
    const endedAt = Date.parse(row.endedAt);
    const startedAt = endedAt - 1000 * (row.seconds ?? 0);
    return {
      ...{ id, status, identity, kind, firstAttemptId, startedAt, endedAt },
      batch: row.inDaemon ? 'daemon' : row.run,
      earliestWriteAt: startedAt - Math.min(MAX_START_LAG_MS, 1000 * (row.waitSeconds ?? 0)) - MAX_TICK_MS,
      inheritedEnv: this.#loadEnvironment(row.environment),
      fingerprints: row.namedFiles === null ? undefined : JSON.parse(row.namedFiles),
    };
  }

  #loadEnvironment(id: number): Environment {
    return this.#environments.getOrInsertComputed(id, () => JSON.parse(this.#history.environments.load(id)));
  }
}

const computeJobKey = (identity: string, ownEnv: Environment = {}, shell?: string | null) =>
  JSON.stringify([identity, Object.entries(ownEnv).sort(([a], [b]) => (a < b ? -1 : 1)), shell]);

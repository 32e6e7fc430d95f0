// The results of a run's jobs, as input for reports and replays.
import type { BlockerReason, PreemptionMethod } from '../../model/attempt.ts';
import { isCompletedStatus } from '../../model/job.ts';
import type { JobResult, RecordedSlice } from '../../model/result.ts';
import type { Settings } from '../../model/settings.ts';
import { type CancelledJob, expandPoolToFit, type Workload, type WorkloadJob } from '../../model/workload.ts';
import { getAt } from '../../util/arrays.ts';
import type { Database } from '../db/database.ts';
import type { JobRow } from '../rows/job-rows.ts';
import { buildCauseExpression, buildFailedArgumentText, toJobResult } from './jobs.ts';
import { CURRENT_ATTEMPTS, type Run } from './runs.ts';

/** Every job that took part in run `@run`, with its result there, even if it was retried in a later one. */
export const PARTICIPANTS = `
  SELECT id AS job_id, position, weight, release, runtime, completion, status, exit_code, signal, error
  FROM jobs WHERE run_id = @run
  UNION ALL
  SELECT job_id, position, weight, release, runtime, completion, status, exit_code, signal, error
  FROM earlier_results WHERE run_id = @run`;

const ATTEMPTS_OF_RUN = `(${PARTICIPANTS}) p JOIN attempts a ON a.job_id = p.job_id AND a.run_id = @run`;

const WASTED = "total(running_time) FILTER (WHERE outcome IN ('killed', 'interrupted'))";

export interface RunResults {
  readonly jobs: readonly JobResult[];
  /** The complete jobs among `jobs`, in the same order, with their claims and the features visible to the policy. */
  readonly workload: Workload;
  readonly kills: number;
  readonly wasted: number;
  /** Seconds from the run's start to the end of its latest attempt. */
  readonly duration: number;
  /** Whether a job ran again after a failure or an interruption, which no theorem covers. */
  readonly hadRepeats: boolean;
  /** The number of the run's jobs that `prune` deleted while the run was open. */
  readonly pruned: number;
}

interface Row extends JobResult {
  /** The command line, or null if it equals `name`. */
  readonly command: string | null;
  readonly identity: string;
  readonly kind: string | null;
  readonly restart: number;
}

export function loadResults(db: Database, run: number): RunResults {
  // Each column costs time in a run of 100,000 jobs, so rarely set columns are read separately.
  const rows = db.all<Row>(
    `SELECT j.id, j.name, p.weight, p.release, p.runtime, p.completion, count(a.id) AS attempts, p.status,
       p.exit_code AS exitCode, p.signal, p.error, nullif(j.command, j.name) AS command, j.identity, j.kind, j.restart,
       sum(cpu_seconds) AS cpuSeconds, max(peak_rss_bytes) AS peakMemory,
       ${buildCauseExpression('j.id', '@run', 'p.status')} AS cause, ${buildFailedArgumentText('p.status')} AS argumentText
     FROM (${PARTICIPANTS}) p JOIN jobs j ON j.id = p.job_id LEFT JOIN attempts a ON a.job_id = j.id AND a.run_id = @run
     GROUP BY p.position, p.job_id ORDER BY p.position`,
    { run },
  );
  const complete = rows.filter((row) => isCompletedStatus(row.status));
  const after = loadDependencyIndexes(db, run, complete);
  const declared = loadClaimsAndHints(db, run);
  const blockers = loadPreemptionBlockers(db, run);
  const progress = loadRunProgress(db, run);
  const totals = loadAttemptTotals(db, run);
  const toWorkloadJob = (row: Row, cancelledNeighbors?: readonly CancelledJob[]): WorkloadJob => ({
    name: row.name,
    command: row.command ?? undefined,
    runtime: row.runtime ?? 0,
    weight: row.weight,
    release: row.release,
    identity: row.identity,
    tag: row.kind ?? undefined,
    restart: row.restart === 1,
    after: after.get(row.id),
    memory: row.peakMemory ?? undefined,
    claimedMemory: 0,
    nonPreemptible: blockers.get(row.id),
    progress: progress.get(row.id),
    cancelledNeighbors,
    ...declared.get(row.id),
  });

  // A cancelled job, whose runtime is unknown, is attached to the next complete job, or else to the last one.
  const cancelledByIndex = new Map<number, CancelledJob[]>();
  const cancellations = complete.length < rows.length ? loadCancellations(db, run, totals.duration) : undefined;
  let nextIndex = 0;
  for (const row of rows) {
    if (isCompletedStatus(row.status)) nextIndex++;
    const times = cancellations?.get(row.id);
    if (!times) continue;
    const isEarlier = nextIndex < complete.length;
    cancelledByIndex
      .getOrInsertComputed(isEarlier ? nextIndex : nextIndex - 1, () => [])
      .push({ ...toWorkloadJob(row), ...times, runtime: Infinity, isEarlier });
  }
  return {
    jobs: rows.map((row) =>
      Object.assign(toJobResult(row), { cpuSeconds: row.cpuSeconds, peakMemory: row.peakMemory }),
    ),
    workload: complete.map((row, index) => toWorkloadJob(row, cancelledByIndex.get(index))),
    ...totals,
    pruned: db.getValue<number>('SELECT pruned_jobs FROM runs WHERE id = ?', run) ?? 0,
  };
}

/**
 * Returns the release and cancellation times of the jobs that started but did not complete, by job id. A job that was
 * cancelled while it waited for a restart has only a wall-clock time. A dependent job's first start is its release.
 */
function loadCancellations(db: Database, run: number, duration: number) {
  const rows = db.all<{ id: number; release: number; cancelledAt: number }>(
    `SELECT j.id, iif(EXISTS (SELECT 1 FROM dependencies WHERE job_id = j.id), min(a.started), p.release) AS release,
       max(max(coalesce(a.ended, @duration)),
           iif(min(a.outcome IS 'killed'),
               coalesce(unixepoch(j.ended_at, 'subsec') - unixepoch(r.started_at, 'subsec') - r.clock_lag, @duration), 0)
       ) AS cancelledAt
     FROM ${ATTEMPTS_OF_RUN} JOIN jobs j ON j.id = p.job_id JOIN runs r ON r.id = @run
     WHERE p.completion IS NULL GROUP BY j.id`,
    { run, duration },
  );
  return new Map(rows.map(({ id, ...times }) => [id, times]));
}

function loadAttemptTotals(db: Database, run: number) {
  const rows = db.all<Record<'kills' | 'wasted' | 'duration' | 'repeats', number>>(
    `SELECT count(*) FILTER (WHERE outcome = 'killed') AS kills, ${WASTED} AS wasted, coalesce(max(ended), 0) AS duration,
       count(*) FILTER (WHERE outcome <> 'killed') - count(DISTINCT a.job_id) FILTER (WHERE outcome <> 'killed') AS repeats
     FROM ${ATTEMPTS_OF_RUN}`,
    { run },
  );
  const { repeats, ...totals } = getAt(rows, 0);
  return { ...totals, hadRepeats: repeats > 0 };
}

/** Returns the claims and runtime hints of the jobs that have any, by job id. */
function loadClaimsAndHints(db: Database, run: number): Map<number, Partial<WorkloadJob>> {
  const rows = db.all<Pick<JobRow, 'id' | 'cpus' | 'needs' | 'memory' | 'estimate' | 'input_bytes'>>(
    `SELECT id, cpus, needs, memory, estimate, input_bytes FROM (${PARTICIPANTS}) JOIN jobs ON id = job_id
     WHERE cpus IS NOT 1 OR memory > 0 OR coalesce(needs, estimate, input_bytes) IS NOT NULL`,
    { run },
  );
  const toFields = (row: (typeof rows)[number]) => ({
    cpus: row.cpus ?? ('all' as const),
    needs: row.needs === null ? undefined : JSON.parse(row.needs),
    claimedMemory: row.memory,
    estimate: row.estimate ?? undefined,
    inputBytes: row.input_bytes ?? undefined,
  });
  return new Map(rows.map((row) => [row.id, toFields(row)]));
}

/** Returns the settings for replaying a run: its own, with a pool large enough for each of its jobs. */
export const getReplaySettings = (run: Run, workload: Workload): Settings =>
  expandPoolToFit({ ...run.settings, cores: run.cores }, workload);

/**
 * Returns the preemption blockers by job id, including side effects of jobs that the run did not try to preempt.
 * `after` is the running time up to which the job was known to be preemptible: the length of its longest killed
 * attempt, or the running time before the last slice of the non-preemptible attempt.
 */
function loadPreemptionBlockers(db: Database, run: number): Map<number, WorkloadJob['nonPreemptible']> {
  const rows = db.all<{ job: number; from: PreemptionMethod; reason: BlockerReason; after: number }>(
    `SELECT a.job_id AS job, coalesce(spared_from, 'kill') AS "from", coalesce(spared, 'changed-file') AS reason,
       max((SELECT coalesce(max(running_time), 0) FROM attempts
            WHERE job_id = a.job_id AND run_id = @run AND outcome = 'killed' AND a.spared_from IS NOT 'suspend'),
           (SELECT total(ended - started) FROM slices
            WHERE attempt_id = a.id AND a.spared_from IS NOT 'kill'
              AND started < (SELECT max(started) FROM slices WHERE attempt_id = a.id))) AS after
     FROM ${ATTEMPTS_OF_RUN} WHERE spared IS NOT NULL OR (NOT side_effect_free AND outcome <> 'killed')
     ORDER BY a.number`,
    { run },
  );
  return new Map(rows.map(({ job, ...blocker }) => [job, blocker]));
}

/** Returns the progress samples of all attempts by job id, ordered by running time. */
function loadRunProgress(db: Database, run: number): Map<number, [runningTime: number, fraction: number][]> {
  const samples = new Map<number, [number, number][]>();
  const rows = db.iterate<{ job: number; time: number; fraction: number }>(
    `SELECT a.job_id AS job, g.running_time AS time, fraction
     FROM ${ATTEMPTS_OF_RUN} JOIN progress g ON g.attempt_id = a.id ORDER BY time`,
    { run },
  );
  for (const { job, time, fraction } of rows) samples.getOrInsertComputed(job, () => []).push([time, fraction]);
  return samples;
}

/** Returns the indexes in `jobs` of each job's dependencies, by job id. */
function loadDependencyIndexes(db: Database, run: number, jobs: readonly JobResult[]): Map<number, number[]> {
  const pairs = db.all<{ job: number; after: number }>(
    `SELECT job_id AS job, after_id AS after FROM (${PARTICIPANTS}) JOIN dependencies USING (job_id)`,
    { run },
  );
  const indexById = new Map(pairs.length > 0 ? jobs.map((job, index) => [job.id, index]) : []);
  const after = new Map<number, number[]>();
  for (const pair of pairs) {
    const index = indexById.get(pair.after);
    // A dependency that was retried later did not delay this job.
    const completedEarlier =
      (jobs[index ?? -1]?.completion ?? Infinity) <= (jobs[indexById.get(pair.job) ?? -1]?.completion ?? 0);
    if (index !== undefined && completedEarlier) after.getOrInsertComputed(pair.job, () => []).push(index);
  }
  return after;
}

interface StoredSlice extends RecordedSlice {
  /** Whether the slice's attempt exited by itself with an error. */
  readonly failed: boolean;
  readonly isNonPreemptible: boolean;
}

type SliceRow = Omit<RecordedSlice, 'suspended' | 'cores'> &
  Record<'isLast' | 'failed' | 'isNonPreemptible', number> & { readonly cores: string | null };

/** Yields the run's ended slices. The `job` of each slice is an index into `jobs`. */
export function* loadSlices(db: Database, run: number, jobs: readonly JobResult[]): Generator<StoredSlice> {
  const indexById = new Map(jobs.map((job, index) => [job.id, index]));
  const rows = db.iterate<SliceRow>(
    `SELECT a.job_id AS job, core, cores, s.started, s.ended, outcome,
       iif(s.ended >= a.ended, 1, s.started = (SELECT max(started) FROM slices WHERE attempt_id = a.id)) AS isLast,
       outcome IS 'finished' AND a.exit_code IS NOT 0 AS failed, spared IS NOT NULL AS isNonPreemptible
     FROM ${ATTEMPTS_OF_RUN} JOIN slices s ON s.attempt_id = a.id
       LEFT JOIN slice_cores c ON c.attempt_id = a.id AND c.started = s.started
     WHERE s.ended IS NOT NULL`,
    { run },
  );
  // Object rest and spread would make this loop slower than the query.
  for (const { job, core, cores, started, ended, outcome, isLast, failed, isNonPreemptible } of rows) {
    yield {
      job: indexById.get(job) ?? 0,
      core,
      cores: cores === null ? undefined : JSON.parse(cores),
      started,
      ended,
      outcome,
      suspended: !isLast || outcome === null,
      failed: failed === 1,
      isNonPreemptible: isNonPreemptible === 1,
    };
  }
}

/** Returns the earlier runs with the same policy and source whose cost exceeded the optimum by at least one second. */
export function findSuboptimalRuns(db: Database, { id }: Run): number[] {
  return db.listValues(
    `SELECT earlier.id FROM runs earlier JOIN runs this USING (policy, source)
     WHERE this.id = ? AND earlier.id < this.id AND earlier.weighted_completion >= earlier.optimum_upper + 1 ORDER BY 1`,
    id,
  );
}

export const getWastedSeconds = (db: Database, run: number): number =>
  db.getValue<number>(`SELECT ${WASTED} FROM ${CURRENT_ATTEMPTS} WHERE j.run_id = ?`, run) ?? 0;

// Lists the jobs of the daemon's queue or a running batch from the database, for `status` and the daemon's routes.
import { forecastRun } from '../../forecast/run-forecast.ts';
import { getRunningTime } from '../../model/attempt.ts';
import type { ThrottleReason } from '../../model/claims.ts';
import { isFinalStatus, STATUSES, type Status } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import type { WaitReason, WaitReasonGroups } from '../../model/wait-reason.ts';
import type { PredictionInterval } from '../../policies/prediction/estimate.ts';
import type { Database } from '../../storage/db/database.ts';
import {
  countMatchingJobs,
  iterateStoredJobs,
  type JobFilter,
  listJobIds,
  type StoredJob,
  toJobResult,
} from '../../storage/read/jobs.ts';
import { findLatestDaemonRun, getElapsedSeconds, type Run } from '../../storage/read/runs.ts';
import { loadStoredWaitReasons } from '../../storage/read/wait-reasons.ts';
import { listOpenAttempts } from '../../storage/recovery.ts';
import { loadDaemonSettings } from '../../storage/write/daemon-settings.ts';
import { formatShortTime } from '../text/format.ts';

/** The state of the process that runs the jobs: the daemon, or a batch's supervisor. */
export interface SupervisorState {
  readonly running: boolean;
  readonly paused: boolean;
  /** The error that currently prevents jobs from starting, such as a full disk. */
  readonly stall: string | null;
  readonly holdUp: ThrottleReason | null;
  /** The error thrown by a custom policy. */
  readonly policyFault: string | null;
  /** The host of a supervisor that is running but unreachable. `stall`, `holdUp` and `policyFault` are then unknown. */
  readonly outOfReachOn: string | null;
}

export interface QueuedJob extends JobResult {
  readonly run: number;
  readonly command: string;
  readonly tag: string | null;
  readonly cwd: string;
  /** The running time of the job's live attempt, or null if it has none. */
  readonly runningTime: number | null;
  /** The estimated fraction done of the job's live attempt. */
  readonly progress: number | null;
  /** The median predicted runtime of an unfinished job. */
  readonly expectedRuntime: number | null;
  readonly expectedFinish: PredictionInterval | null;
  /** Why the job is not running, as text and as a structured value. Null if it is running or has ended. */
  readonly waitingFor: string | null;
  readonly waitReason: WaitReason | null;
}

export interface QueueListing {
  /** The counts of all matching jobs, including those not listed. */
  readonly counts: Partial<Record<Status, number>>;
  /** The predicted time until all matching jobs have ended. */
  readonly expectedFinish: PredictionInterval | null;
  readonly jobs: readonly QueuedJob[];
}

interface ListingOptions {
  /** The maximum number of jobs listed per unfinished status, and of most recently ended jobs. */
  readonly limit?: number;
  /** The batch to list. By default, the daemon's queue is listed. */
  readonly batch?: Run;
  readonly supervision?: Partial<SupervisorState>;
  /** The wait reasons that the run's engine has reported. Other jobs get the reason that their rows record. */
  readonly waitReasons?: WaitReasonGroups;
}

export const scopeJobFilter = (batch: Pick<Run, 'id'> | undefined, filter: JobFilter): JobFilter =>
  batch ? { ...filter, run: batch.id } : { ...filter, inQueue: true };

/** Returns the ids of the unfinished jobs that `streamQueue` lists with the same arguments. */
export function listUnfinishedIds(db: Database, filter: JobFilter, { limit = Infinity, batch }: ListingOptions) {
  return (filter.statuses ?? STATUSES)
    .filter((status) => !isFinalStatus(status))
    .flatMap((status) => listJobIds(db, scopeJobFilter(batch, filter), status, limit, false));
}

/** Yields the jobs in id order, reading each lazily so that a long queue needs little memory. */
export function streamQueue(db: Database, requestedFilter: JobFilter, options: ListingOptions = {}) {
  const { limit = Infinity, batch } = options;
  const filter = scopeJobFilter(batch, requestedFilter);
  const getLatestIds = (status: Status) => listJobIds(db, filter, status, limit, true);
  const compareAscending = (a: number, b: number) => a - b;
  const unfinished = listUnfinishedIds(db, requestedFilter, options);
  const finalStatuses = (filter.statuses ?? STATUSES).filter(isFinalStatus);
  const ended = finalStatuses.flatMap(getLatestIds).sort(compareAscending).slice(-limit);
  const run = batch ?? findLatestDaemonRun(db);
  const forecaster = run && unfinished.length > 0 ? createJobForecaster(db, run, unfinished, options) : undefined;
  function* readJobs(): Iterable<QueuedJob> {
    for (const job of iterateStoredJobs(db, [...ended, ...unfinished].sort(compareAscending))) {
      const queueFields = { run: job.run, command: job.command, tag: job.tag, cwd: job.cwd };
      const forecastFields = forecaster && !isFinalStatus(job.status) ? forecaster.getFields(job) : NO_FORECAST;
      // Object spread would make a long listing 10% slower.
      yield Object.assign(toJobResult(job), queueFields, forecastFields);
    }
  }
  return { counts: countMatchingJobs(db, filter), expectedFinish: forecaster?.finish ?? null, jobs: readJobs() };
}

/**
 * The maximum number of predicted jobs, since predicting a job takes ten times as long as listing it. Jobs with a live
 * attempt are exempt.
 */
const MAX_PREDICTED_JOBS = 1000;

type ForecastFields = Omit<QueuedJob, keyof StoredJob>;

const NO_FORECAST: ForecastFields = {
  runningTime: null,
  progress: null,
  expectedRuntime: null,
  expectedFinish: null,
  waitingFor: null,
  waitReason: null,
};

/** Returns the wait reasons of the jobs in `ids`: from `reportedReasons`, or else the blocker that a row records. */
export function loadWaitReasons(db: Database, ids: readonly number[], now: number, reportedReasons: WaitReasonGroups) {
  const reasons = new Map<number, WaitReason>();
  for (const group of reportedReasons) for (const id of group.ids) reasons.set(id, group.waitReason);
  const unreportedIds = ids.filter((id) => !reasons.has(id));
  for (const [id, reason] of loadStoredWaitReasons(db, unreportedIds, now)) reasons.set(id, reason);
  return reasons;
}

function createJobForecaster(db: Database, run: Run, ids: readonly number[], options: ListingOptions) {
  const { waitReasons = [], supervision = { paused: loadDaemonSettings(db).paused } } = options;
  const { running = true, paused, stall } = supervision;
  const now = getElapsedSeconds(run);
  const forecast = forecastRun(db, run, now);
  const predictedIds = new Set(ids.slice(0, MAX_PREDICTED_JOBS));
  const reasons = loadWaitReasons(db, ids, now, waitReasons);
  const defaultReason: WaitReason = { reason: paused ? 'pause' : 'core' };
  const runningTimes = new Map(
    listOpenAttempts(db, run.id).map((attempt) => [attempt.jobId, getRunningTime(attempt, now)]),
  );
  // A blocked queue has no finish time, and its jobs wait for the blocker rather than for a core.
  const isScheduling = running && !paused && !stall;
  const coreWaitText = formatCoreWait(supervision);
  const getFields = ({ id: job, status }: StoredJob): ForecastFields => {
    const waitReason = status === 'running' ? null : (reasons.get(job) ?? defaultReason);
    const isPredicted = predictedIds.has(job) || runningTimes.has(job);
    return {
      runningTime: runningTimes.get(job) ?? null,
      progress: forecast.getProgress(job),
      expectedRuntime: isPredicted ? forecast.getRuntime(job) : null,
      expectedFinish: isPredicted && isScheduling ? forecast.getFinishTime(job) : null,
      waitingFor: waitReason && formatWaitReason(waitReason, coreWaitText),
      waitReason,
    };
  };
  return { finish: isScheduling ? forecast.batch : null, getFields };
}

function formatCoreWait({ running = true, stall, outOfReachOn }: Partial<SupervisorState>): string {
  if (stall) return 'the stall to end';
  if (outOfReachOn) return 'a core or resource';
  return running ? 'a core' : 'the daemon';
}

/** Returns the text for the "waits for" column. `coreWaitText` is used if the job waits for a free core. */
export function formatWaitReason(wait: WaitReason, coreWaitText: string): string {
  switch (wait.reason) {
    case 'hold':
      return 'resume (held)';
    case 'pause':
      return 'resume (paused)';
    case 'job':
      return `job ${wait.id} (${wait.name})`;
    case 'time':
      return `the time ${formatShortTime(new Date(wait.at))}`;
    case 'retry':
      return `its retry at ${formatShortTime(new Date(wait.at))}`;
    case 'delay':
    case 'load':
      return `--${wait.reason}`;
    case 'resource':
      return wait.tooLarge ? `more ${wait.name} than the pool has` : `resource ${wait.name}`;
    case 'memory':
      return wait.tooLarge ? 'more memory than the pool has' : 'memory';
    case 'low-memory':
      return 'free memory';
    case 'expected-memory':
      return 'memory (expected)';
    case 'suspended-memory':
      return '--suspend-memory';
    case 'core':
      return wait.tooLarge ? 'more cores than the pool has' : coreWaitText;
  }
}

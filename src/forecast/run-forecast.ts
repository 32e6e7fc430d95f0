import QuickLRU from 'quick-lru';
import { getRunningTime } from '../model/attempt.ts';
import { isFinalStatus } from '../model/job.ts';
import { RuntimeModel } from '../policies/prediction/runtime-model.ts';
import type { Database } from '../storage/db/database.ts';
import { listUnfinishedDependencyIds, loadPendingJob, loadProgressSamples } from '../storage/read/pending-jobs.ts';
import type { Run } from '../storage/read/runs.ts';
import { openRuntimeHistory } from '../storage/read/runtime-history.ts';
import { WaitingJobList } from '../storage/read/waiting-jobs.ts';
import { listOpenAttempts, type OpenAttempt } from '../storage/recovery.ts';
import { FinishPredictor, type ForecastLimits, MAX_DEPENDENCY_VISITS } from './finish-predictor.ts';
import { predictJob } from './job-prediction.ts';
import { type ForecastJob, MAX_SAMPLE_SIZE } from './sample.ts';

/** The limits on a forecast's cost, low enough for `status` to respond without a noticeable delay. */
const LIMITS: ForecastLimits = { maxJobs: 300, maxSteps: 2000 };

/** Loads job `id` with its predicted runtime, which for an ended job is that of its next run. */
export function loadForecastJob(db: Database, model: RuntimeModel, id: number, now: number, attempt?: OpenAttempt) {
  const job = loadPendingJob(db, id);
  if (!job) return undefined;
  const ran = attempt ? getRunningTime(attempt, now) : 0;
  const observations = Object.assign(job, {
    survived: isFinalStatus(job.status) ? 0 : Math.max(job.survived, ran),
    readings: attempt && loadProgressSamples(db, attempt.id),
  });
  const sliceStart = attempt?.status === 'running' ? 0 : undefined;
  return Object.assign(observations, predictJob(model, observations), {
    release: job.release - now,
    after: job.hasDependencies ? listUnfinishedDependencyIds(db, id, MAX_SAMPLE_SIZE) : [],
    attempt: attempt && { ...attempt, node: 0, started: 0, ran, sliceStart },
  });
}

/**
 * Returns lazily computed predictions for the unfinished jobs of `run`; each is null if the history has too little
 * data. `now` is in seconds since the run started. A long queue is sampled, and the sample includes `requestedIds`.
 */
export function forecastRun(db: Database, run: Run, now: number, requestedIds: readonly number[] = []) {
  const model = new RuntimeModel(openRuntimeHistory(db));
  const attempts = new Map(listOpenAttempts(db, run.id).map((attempt) => [attempt.jobId, attempt]));
  // Callers query jobs in id order, so a long listing needs only the most recent entries.
  const cache = new QuickLRU<number, (ForecastJob & { held: boolean }) | null>({ maxSize: 2 * MAX_DEPENDENCY_VISITS });
  const getJob = (id: number) =>
    cache.getOrInsertComputed(id, () => {
      const job = loadForecastJob(db, model, id, now, attempts.get(id));
      return job && !isFinalStatus(job.status) ? job : null;
    });
  const running = [...attempts.values()].filter(({ status }) => status === 'running').map(({ jobId }) => jobId);
  const get = (id: number) => (getJob(id)?.held ? null : getJob(id));
  let predictor: FinishPredictor | undefined;
  const listJobs = () => ({ running, queued: new WaitingJobList(db, run.id), get });
  const getPredictor = () => (predictor ??= new FinishPredictor(listJobs(), run.settings, LIMITS, requestedIds));
  return {
    /** The seconds from now until the last job ends, excluding held jobs. */
    get batch() {
      return getPredictor().batch;
    },
    /** Returns the seconds from now until job `id` ends, including its waiting time. */
    getFinishTime: (id: number) => (getJob(id)?.runtime ? getPredictor().getFinishTime(id) : null),
    /** Returns the median of the predicted total runtime of job `id`. */
    getRuntime: (id: number) => getJob(id)?.runtime?.(0.5) ?? null,
    getProgress: (id: number) => (attempts.has(id) ? (getJob(id)?.progress?.fraction ?? null) : null),
  };
}

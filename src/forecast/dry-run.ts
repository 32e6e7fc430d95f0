// Forecasts a batch before it is submitted, for `--dry-run`.
import { toClaims } from '../model/claims.ts';
import type { JobSpec } from '../model/job.ts';
import { JOB_DEFAULTS } from '../model/job-fields.ts';
import type { Settings } from '../model/settings.ts';
import type { PredictionInterval } from '../policies/prediction/estimate.ts';
import type { RuntimeHistory } from '../policies/prediction/runtime-history.ts';
import { RuntimeModel } from '../policies/prediction/runtime-model.ts';
import { getJobKind } from '../shell/job-kind.ts';
import { formatCommand } from '../shell/quoting.ts';
import type { Database } from '../storage/db/database.ts';
import { openRuntimeHistory } from '../storage/read/runtime-history.ts';
import { computeIdentity } from '../storage/rows/job-rows.ts';
import { getAt } from '../util/arrays.ts';
import { FinishPredictor, type ForecastLimits } from './finish-predictor.ts';
import { predictJob } from './job-prediction.ts';
import { type ForecastJob, MAX_SAMPLE_SIZE } from './sample.ts';

export interface BatchForecast {
  /** The makespan in seconds. */
  readonly finish: PredictionInterval;
  /** Peak total memory of the jobs in bytes, or null if unknown. */
  readonly memory: number | null;
}

const LIMITS: ForecastLimits = { maxJobs: 2000, maxSteps: 10_000 };

/** Forecasts `jobs` as if submitted from `cwd` to an idle pool. Returns null if the history has too little data. */
export const forecastBatch = (db: Database, jobs: readonly JobSpec[], cwd: string, settings: Settings) =>
  forecastBatchFromHistory(openRuntimeHistory(db), jobs, cwd, settings);

export function forecastBatchFromHistory(
  runtimeHistory: RuntimeHistory,
  jobs: readonly JobSpec[],
  cwd: string,
  settings: Settings,
): BatchForecast | null {
  const model = new RuntimeModel(runtimeHistory);
  const positionsByName = new Map<string, number>();
  const queuedPositions: number[] = [];
  for (const [position, { name, hold }] of jobs.entries()) {
    if (name !== undefined) positionsByName.set(name, position);
    if (!hold) queuedPositions.push(position);
  }

  function createForecastJob(position: number): ForecastJob | null {
    const job = getAt(jobs, position);
    const { weight = JOB_DEFAULTS.weight, release = JOB_DEFAULTS.release, restart = JOB_DEFAULTS.restart } = job;
    const { estimate, inputBytes, timeout, hold, after = [], afterAny = [] } = job;
    if (hold) return null;
    const command = formatCommand(job.command);
    const identity = computeIdentity(job, cwd, command);
    const features = { identity, kind: getJobKind(job), commandLine: command, estimate, inputBytes };
    const observations = { features, survived: 0, timeout };
    const dependencies = [...after, ...afterAny].flatMap((name) => positionsByName.get(name) ?? []);
    const schedulingFields = { id: position, position, weight, release, restart, claims: toClaims(job), first: 0 };
    const prediction = predictJob(model, observations);
    return { ...schedulingFields, ...observations, ...prediction, after: dependencies.slice(-MAX_SAMPLE_SIZE) };
  }

  const jobCache = new Map<number, ForecastJob | null>();
  const get = (id: number) => jobCache.getOrInsertComputed(id, () => createForecastJob(id));
  const getIds = (indexes: readonly number[]) => indexes.map((index) => getAt(queuedPositions, index));
  const queued = { length: queuedPositions.length, getIds };
  const { batch, peakBytes } = new FinishPredictor({ running: [], queued, get }, settings, LIMITS);
  return batch && { finish: batch, memory: peakBytes };
}

import type { JobFeatures } from '../model/job.ts';
import {
  estimateRuntimeFromEvidence,
  isNarrowInterval,
  type QuantileFunction,
  toPredictionInterval,
} from '../policies/prediction/estimate.ts';
import { ProgressEstimator } from '../policies/prediction/progress.ts';
import type { RuntimeModel } from '../policies/prediction/runtime-model.ts';

/** The inputs to a job's runtime prediction. Times are in seconds. */
export interface JobObservations {
  readonly features: JobFeatures;
  /** The longest time that the job has run without finishing. */
  readonly survived: number;
  readonly timeout?: number | null;
  /** The progress readings of the live attempt, oldest first. */
  readonly readings?: readonly { readonly runningTime: number; readonly fraction: number }[];
}

export type JobPrediction = ReturnType<typeof predictJob>;

/** The factor by which the 80% interval of the remaining time extends around its linear extrapolation from progress. */
const PROGRESS_ERROR = 1.5;

/** Predicts one job's runtime and memory, ignoring waiting time. The model is `learned`'s under any policy. */
export function predictJob(model: RuntimeModel, { features, survived, timeout, readings = [] }: JobObservations) {
  const evidence = model.admitJob(features);
  const progress = new ProgressEstimator();
  for (const { runningTime, fraction } of readings) progress.recordReading(runningTime, fraction);
  const modelRuntime = estimateRuntimeFromEvidence(model.getHazard(evidence), survived);
  const needsProgress = progress.isReliable || !isNarrowInterval(modelRuntime && toPredictionInterval(modelRuntime));
  const predicted = needsProgress ? progress.predictRuntime(survived) : undefined;
  const runtime = predicted === undefined ? modelRuntime : createProgressQuantiles(predicted, survived);
  const bytes = model.memory.predictPeak(evidence);
  model.retireJob(evidence);
  const lastReading = readings.at(-1);
  return {
    /** The distribution of the total runtime, or null if the history has too little data. */
    runtime: runtime && ((probability: number) => Math.min(runtime(probability), timeout ?? Infinity)),
    /** The last progress fraction read from the live attempt, and whether `runtime` is based on it. */
    progress: lastReading ? { fraction: lastReading.fraction, isFollowed: predicted !== undefined } : null,
    /** The predicted peak memory in bytes, or 0 if it is unknown. */
    bytes,
    evidence,
  };
}

/** The remaining time is log-uniform, with its 0.1 and 0.9 quantiles a factor `PROGRESS_ERROR` from the median. */
function createProgressQuantiles(runtime: number, survived: number): QuantileFunction {
  return (probability) => survived + (runtime - survived) * PROGRESS_ERROR ** ((probability - 0.5) / 0.4);
}

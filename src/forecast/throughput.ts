import type { PredictionInterval } from '../policies/prediction/estimate.ts';

/** Launch overhead dominates jobs whose mean runtime is below this many seconds. */
const SHORT_JOB_SECONDS = 0.1;
/** A running time above this many seconds indicates that the batch also has long jobs. */
const LONG_JOB_SECONDS = 1;
const MIN_ENDED_COUNT = 20;
/** The future completion rate is assumed to be within this factor of the measured one. */
const RATE_ERROR = 1.5;

/**
 * Measures a batch's completion rate. For very short jobs the rate is a cheaper and better predictor than their
 * runtimes.
 */
export class Throughput {
  #endedCount = 0;
  #totalSeconds = 0;
  #firstStart = Infinity;

  recordAttempt(started: number, runningTime: number): void {
    this.#endedCount++;
    this.#totalSeconds += runningTime;
    this.#firstStart = Math.min(this.#firstStart, started);
  }

  /** Whether the ended jobs were short on average, and the running jobs' `elapsedTimes`, in seconds, are all short. */
  hasOnlyShortJobs(elapsedTimes: readonly number[]): boolean {
    const noneIsSlow = elapsedTimes.length > 0 && elapsedTimes.every((seconds) => seconds < LONG_JOB_SECONDS);
    return noneIsSlow && this.#totalSeconds < SHORT_JOB_SECONDS * this.#endedCount;
  }

  /** Returns the seconds from `now` until `jobCount` more jobs have ended. */
  predictFinish(jobCount: number, now: number): PredictionInterval | null {
    if (this.#endedCount < MIN_ENDED_COUNT) return null;
    const expected = (jobCount * (now - this.#firstStart)) / this.#endedCount;
    return { low: expected / RATE_ERROR, expected, high: expected * RATE_ERROR };
  }
}

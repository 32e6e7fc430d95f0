/** Progress counts as stalled once the running time exceeds this multiple of the predicted runtime. */
const STALL_FACTOR = 1.5;
/** The remaining time is at least this fraction of the job's lateness, however high its reported progress. */
const LATENESS_SHARE = 0.25;
/** The number of progress resets that are tolerated, since a job's first progress bar often covers only one step. */
const MAX_RESETS = 1;
/** The factor by which the running time must grow after the first reading before the rate since then is used. */
const MIN_TIME_GROWTH = 1.4;
const MIN_RELIABLE_FRACTION = 0.25;

/** Predicts one job's runtime from its progress readings. Times are running times of its attempt. */
export class ProgressEstimator {
  /** The runtime that the first usable reading predicted. */
  firstPrediction: number | undefined;
  /** Whether the job has been counted in its kind's `ProgressReliability`. */
  isEvaluated = false;
  #prediction: number | undefined;
  #minPrediction = Infinity;
  #firstReading: { runningTime: number; fraction: number } | undefined;
  #fraction = 0;
  #resetCount = 0;

  /** Whether progress has reached `MIN_RELIABLE_FRACTION`. Start-up time and buffering distort earlier readings. */
  get isReliable(): boolean {
    return this.#fraction >= MIN_RELIABLE_FRACTION;
  }

  recordReading(runningTime: number, fraction: number): void {
    if (fraction < this.#fraction) {
      this.#resetCount++;
      this.#prediction = undefined;
      this.#minPrediction = Infinity;
      this.resetAttempt();
    }
    this.#firstReading ??= { runningTime, fraction };
    if (fraction <= this.#fraction || runningTime <= 0) return;
    this.#fraction = fraction;
    const first = this.#firstReading;
    const rate =
      runningTime > MIN_TIME_GROWTH * first.runningTime && fraction > first.fraction
        ? (fraction - first.fraction) / (runningTime - first.runningTime)
        : fraction / runningTime;
    this.#prediction = runningTime + (1 - fraction) / rate;
    this.firstPrediction ??= this.#prediction;
    this.#minPrediction = Math.min(this.#minPrediction, this.#prediction);
  }

  /** Discards the readings of an ended attempt. The prediction is kept until the next attempt reports progress. */
  resetAttempt(): void {
    this.#firstReading = undefined;
    this.#fraction = 0;
  }

  /** Returns the runtime; undefined if progress has not advanced, has stalled, or has exceeded `MAX_RESETS`. */
  predictRuntime(survived: number): number | undefined {
    const prediction = this.#prediction;
    if (prediction === undefined || this.#resetCount > MAX_RESETS || survived > STALL_FACTOR * prediction)
      return undefined;
    const lateness = Math.max(0, survived - this.#minPrediction);
    return Math.max(prediction, survived + LATENESS_SHARE * lateness);
  }
}

const INITIAL_CONFIDENCE = 0.9;
const MAX_CONFIDENCE = 0.98;
/** The weight of one job in the moving average of `confidence`. */
const LEARNING_RATE = 0.2;
/** A first prediction that is wrong by more than this factor lowers `confidence`. */
const MAX_ERROR_FACTOR = 3;

/** How well progress has predicted the runtimes of a kind of job. */
export class ProgressReliability {
  confidence = INITIAL_CONFIDENCE;
  /** The typical running time at which jobs of this kind first report progress, if they do. */
  firstReadingTime: number | undefined;

  recordFirstReading(runningTime: number): void {
    this.firstReadingTime = Math.sqrt(runningTime * (this.firstReadingTime ?? runningTime));
  }

  /** Updates `confidence` once per job: when the job finishes, or as soon as its prediction is known to be wrong. */
  evaluatePrediction(progress: ProgressEstimator, runningTime: number, finished: boolean): void {
    const { firstPrediction, isEvaluated } = progress;
    if (firstPrediction === undefined || isEvaluated) return;
    const error = runningTime / firstPrediction;
    if (!finished && error <= MAX_ERROR_FACTOR) return;
    const wasAccurate = error <= MAX_ERROR_FACTOR && error >= 1 / MAX_ERROR_FACTOR;
    progress.isEvaluated = true;
    this.confidence += LEARNING_RATE * ((wasAccurate ? MAX_CONFIDENCE : 0) - this.confidence);
  }
}

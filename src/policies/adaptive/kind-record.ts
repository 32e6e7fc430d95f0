/** After this many consecutive attempts with an early side effect, the kind's jobs count as not preemptible. */
const NON_PREEMPTIBLE_STREAK = 3;
/** After this many consecutive jobs finish as predicted, the kind counts as predictable. */
const PREDICTABLE_STREAK = 16;
/** An overrun in a predictable kind multiplies the required streak by this, since that job could not be killed. */
const STREAK_BACKOFF = 8;

/** Tracks whether tracing the attempts of one kind of job can still lead to a kill. */
export class KindRecord {
  /** Whether any attempt of this kind had a side effect. */
  hasSideEffects = false;
  #nonPreemptibleStreak = 0;
  #predictableStreak = 0;
  #requiredStreak = PREDICTABLE_STREAK;

  get isPreemptible(): boolean {
    return this.#nonPreemptibleStreak < NON_PREEMPTIBLE_STREAK;
  }

  get isPredictable(): boolean {
    return this.#predictableStreak >= this.#requiredStreak;
  }

  /** Records a traced attempt that ran for `runningTime` seconds, and was safe to kill until `nonPreemptibleTime`. */
  recordTrace(isSideEffectFree: boolean, runningTime: number, nonPreemptibleTime = Infinity): void {
    this.hasSideEffects ||= !isSideEffectFree;
    // A job that writes its result last can be killed for most of its runtime.
    this.#nonPreemptibleStreak = nonPreemptibleTime < runningTime / 2 ? this.#nonPreemptibleStreak + 1 : 0;
  }

  recordPrediction(wasAccurate: boolean): void {
    if (!wasAccurate && this.isPredictable) this.#requiredStreak *= STREAK_BACKOFF;
    this.#predictableStreak = wasAccurate ? this.#predictableStreak + 1 : 0;
  }
}

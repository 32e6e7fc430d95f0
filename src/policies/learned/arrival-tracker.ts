import { findMax, sumBy } from '../../util/arrays.ts';

const MAX_GAPS = 16;

/** Tracks arrival times since the queue was last empty. Simultaneous arrivals count as one. */
export class ArrivalTracker {
  latestTime = -Infinity;
  #gaps: number[] = [];
  /** Arrivals count as steady until this time. */
  #steadyUntil = -Infinity;
  #jobCount = 0;

  recordArrival(time: number): void {
    if (this.#jobCount++ === 0) {
      this.#gaps = [];
      this.#steadyUntil = -Infinity;
      this.latestTime = time;
    }
    if (time <= this.latestTime) return;
    if (this.#gaps.push(time - this.latestTime) > MAX_GAPS) this.#gaps.shift();
    this.latestTime = time;
    // Excludes the longest gap, so that one job added to a batch does not make it a stream.
    this.#steadyUntil = time + sumBy(this.#gaps, Number) - findMax(this.#gaps, Number);
  }

  recordDeparture(): void {
    this.#jobCount--;
  }

  /** Whether more arrivals are expected: the recent ones span more time than has passed since the latest. */
  isSteady(now: number): boolean {
    return now < this.#steadyUntil;
  }
}

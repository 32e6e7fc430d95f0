import type { JobEntry } from '../learned/job-entry.ts';
import { BIN_COUNT, countSurvivedBins } from '../prediction/bins.ts';

/** Predicted runtimes below this many seconds count as equal, so that timing noise does not shuffle the output. */
export const MIN_DISTINCT_RUNTIME = 0.25;
/** Maps offsets in a segment of any length to [0, 1), with the best resolution below this offset. */
const SEGMENT_SCALE = 2 ** 16;
/** The multiplier that shuffles positions: the fractional parts of its multiples are evenly distributed. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

/** Consecutive jobs that were all observed to have no side effects. */
interface Segment {
  readonly firstPosition: number;
  lastPosition: number;
  maxWeight: number;
}

/**
 * Restricts reordering on one core, where a job may read the files that earlier jobs wrote. Predictions reorder jobs
 * only within a segment, so a job that may have a side effect keeps its order relative to all other jobs.
 */
export class SubmissionOrder {
  readonly #segments = new WeakMap<JobEntry, Segment>();
  #latest: Segment | undefined;

  /** Assigns `entry` to a segment if it has no side effects. Must be called for each job in submission order. */
  addEntry(entry: JobEntry): void {
    if (!entry.isSideEffectFree) {
      this.#latest = undefined;
      return;
    }
    const { position, weight } = entry.candidate.job;
    if (this.#latest?.lastPosition !== position - 1)
      this.#latest = { firstPosition: position, lastPosition: position, maxWeight: weight };
    this.#latest.lastPosition = position;
    this.#latest.maxWeight = Math.max(this.#latest.maxWeight, weight);
    this.#segments.set(entry, this.#latest);
  }

  /** Returns the weight for the job's rank. A segment has one weight, so that its jobs compete by `getTieBreaker`. */
  getWeight(entry: JobEntry): number {
    return this.#segments.get(entry)?.maxWeight ?? entry.candidate.job.weight;
  }

  /**
   * Orders jobs of equal rank by segment, then by `runtime` ÷ weight, then by position. Without `runtime`, a segment is
   * shuffled, so that no sequence of long jobs comes first.
   */
  getTieBreaker(entry: JobEntry, runtime: number | undefined): number {
    const { position, weight } = entry.candidate.job;
    const segment = this.#segments.get(entry);
    if (!segment) return position;
    if (runtime === undefined) return segment.firstPosition + ((position * GOLDEN_RATIO) % 1);
    const bin = countSurvivedBins((Math.max(MIN_DISTINCT_RUNTIME, runtime) * segment.maxWeight) / weight);
    const offset = position - segment.firstPosition;
    return segment.firstPosition + (bin + offset / (offset + SEGMENT_SCALE)) / (BIN_COUNT + 1);
  }
}

/** The half-width, in bins, of the triangular kernel that smooths a finish, since runtimes vary between runs. */
const BANDWIDTH = 0.75;
/** A table that must grow allocates this many bins beyond those that it needs. */
const EXTRA_BINS = 10;
/**
 * The zeros that are appended to a table when it grows; longer than any table. V8 stores -0 as a double, so the first
 * fractional count does not change a table's element type.
 */
const ZERO_COUNTS = Array.from({ length: 512 }, () => -0);

/** Returns the fraction of a triangular kernel on [-1, 1] that lies above `x`. */
function computeKernelTail(x: number): number {
  if (Math.abs(x) >= 1) return x < 0 ? 1 : 0;
  return x < 0 ? 1 - ((1 + x) * (1 + x)) / 2 : ((1 - x) * (1 - x)) / 2;
}

/**
 * Returns the weight with which an unfinished job is at risk in a bin, `offset` bins after the bin's start. The kernel
 * spreads finishes into the next bin, so survivors must spread too, or a bin that no job has entered would have a
 * hazard of 1.
 */
function computeExposure(offset: number): number {
  const spill = BANDWIDTH / 6;
  return Math.max(0, Math.min(1, spill + offset * (1 - 2 * spill)));
}

/** Counts, for each bin, the jobs at risk (the jobs that reached the bin) and the jobs that finished in the bin. */
export class LifeTable {
  /** The two counts of bin b are at 2b and 2b + 1. The array ends shortly after the highest bin reached. */
  #counts = ZERO_COUNTS.slice(0, 0);
  readonly #binCount: number;
  readonly #window: number;

  /** Counts decay exponentially: a job's weight in a bin falls to 1/e once `window` later jobs reach that bin. */
  constructor(binCount: number, window: number) {
    this.#binCount = binCount;
    this.#window = window;
  }

  getAtRiskCount(bin: number): number {
    return 2 * bin < this.#counts.length ? (this.#counts[2 * bin] as number) : 0;
  }

  getFinishedCount(bin: number): number {
    return 2 * bin < this.#counts.length ? (this.#counts[2 * bin + 1] as number) : 0;
  }

  /**
   * Records that a job has run up to `to`, having been recorded up to `from` (undefined if never). Both are in bins,
   * and may be fractional.
   */
  recordObservation(from: number | undefined, to: number, finished: boolean, weight = 1, bandwidth = BANDWIDTH): void {
    const end = Math.max(0, Math.min(to, this.#binCount - 1 - bandwidth));
    const counts = this.#reserveBins(Math.ceil(end + bandwidth));
    const firstBin = Math.max(0, Math.floor((from ?? 0) - bandwidth));
    let reached = firstBin === 0 ? 1 : computeKernelTail((firstBin - end) / bandwidth);
    for (let bin = firstBin; bin < end + bandwidth; bin++) {
      const passed = computeKernelTail((bin + 1 - end) / bandwidth);
      const previousExposure = from === undefined ? 0 : computeExposure(from - bin);
      const atRisk = weight * Math.max(0, (finished ? reached : computeExposure(end - bin)) - previousExposure);
      const finishing = finished ? weight * (reached - passed) : 0;
      const decay = 1 - atRisk / this.#window;
      const totalAtRisk = (counts[2 * bin] as number) * decay + atRisk;
      counts[2 * bin] = totalAtRisk;
      counts[2 * bin + 1] = Math.min(totalAtRisk, (counts[2 * bin + 1] as number) * decay + finishing);
      reached = passed;
    }
  }

  /** Grows `#counts` to at least `binCount` bins, and returns it. `concat` leaves less unused capacity than `push`. */
  #reserveBins(binCount: number): number[] {
    const { length } = this.#counts;
    if (2 * binCount > length)
      this.#counts = this.#counts.concat(ZERO_COUNTS.slice(length, 2 * (binCount + EXTRA_BINS)));
    return this.#counts;
  }
}

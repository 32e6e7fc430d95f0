/**
 * The upper edge of the first runtime bin, in seconds. Each later edge is 1.5 times the previous one, up to eight
 * years. Budgets end at edges, so this value puts one edge at 50 ms, the default for the shortest slice.
 */
export const FIRST_BIN_EDGE = 0.000868;
const GROWTH = 1.5;
export const BIN_COUNT = 66;

const EDGES = Float64Array.from({ length: BIN_COUNT + 1 }, (_, bin) =>
  bin === 0 ? 0 : FIRST_BIN_EDGE * GROWTH ** (bin - 1),
);
const LOG_GROWTH = Math.log(GROWTH);

/** Prevents a time that equals an edge from rounding down to the previous bin. */
const EPSILON = 1e-9;

/** Returns the lower edge of `bin`, in seconds. `bin` must be at most `BIN_COUNT`. */
export const getBinStart = (bin: number): number => EDGES[bin] as number;

export const getBinWidth = (bin: number): number => getBinStart(bin + 1) - getBinStart(bin);

/** Returns the number of bins by which a runtime shifts when multiplied by `factor`. */
export const convertFactorToBins = (factor: number): number => Math.log(factor) / LOG_GROWTH;

export const convertBinsToFactor = (bins: number): number => GROWTH ** bins;

/** Converts `seconds` to a scale on which bin b spans b to b + 1. */
export const convertSecondsToBins = (seconds: number): number =>
  seconds < FIRST_BIN_EDGE
    ? seconds / FIRST_BIN_EDGE
    : Math.min(BIN_COUNT, 1 + convertFactorToBins(seconds / FIRST_BIN_EDGE) + EPSILON);

/** The cached result of `countSurvivedBins`, which is called repeatedly with the same time while a job is scored. */
const latestConversion = { seconds: Number.NaN, binCount: 0 };

/** Returns the number of whole bins that a job has survived after running for `seconds`. */
export function countSurvivedBins(seconds: number): number {
  if (seconds !== latestConversion.seconds) {
    latestConversion.seconds = seconds;
    latestConversion.binCount = Math.floor(convertSecondsToBins(seconds));
  }
  return latestConversion.binCount;
}

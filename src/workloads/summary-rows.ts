// Detects the summary rows of a spreadsheet, such as a total or an average.
import { findMax, findMin, sumBy } from '../util/arrays.ts';
import { computeMean, computePercentile } from '../util/statistics.ts';

function computeStandardDeviations(runtimes: readonly number[]): number[] {
  const average = computeMean(runtimes);
  const sumOfSquares = sumBy(runtimes, (runtime) => (runtime - average) ** 2);
  return [runtimes.length, runtimes.length - 1].map((count) => Math.sqrt(sumOfSquares / count));
}

function computeMedian(runtimes: readonly number[]): number {
  const negated = runtimes.map((runtime) => -runtime);
  return (computePercentile(runtimes, 0.5) - computePercentile(negated, 0.5)) / 2;
}

/** Each entry has a label, the statistic's name in the skip reason, and its possible values for the given runtimes. */
const STATISTICS: readonly [label: RegExp, name: string, computeValues: (runtimes: readonly number[]) => number[]][] = [
  [/^(grand )?(total|sum)s?:?$/i, 'a total', (runtimes) => [sumBy(runtimes, Number)]],
  [/^(average|avg|mean):?$/i, 'an average', (runtimes) => [computeMean(runtimes)]],
  [/^median:?$/i, 'a median', (runtimes) => [computeMedian(runtimes)]],
  [/^min(imum)?:?$/i, 'a minimum', (runtimes) => [findMin(runtimes, Number)]],
  [/^max(imum)?:?$/i, 'a maximum', (runtimes) => [findMax(runtimes, Number)]],
  [/^(sd|std|stdev|stddev):?$/i, 'a deviation', computeStandardDeviations],
  [/^count:?$/i, 'a count', (runtimes) => [runtimes.length]],
];

const ANY_LABEL = new RegExp(STATISTICS.map(([label]) => label.source).join('|'), 'i');
const MAX_LABEL_LENGTH = 'grand totals:'.length;

/** Whether `label` is `Average` or `AVERAGE`, which marks a summary row regardless of its position and value. */
export const isAverageLabel = (label: string): boolean => /^(Average|AVERAGE):?$/.test(label);

export const findSummaryLabel = (cells: readonly string[]): string | undefined =>
  cells.find((cell) => cell.length <= MAX_LABEL_LENGTH && ANY_LABEL.test(cell));

/** Returns the skip reason if the row summarizes `runtimes`. A job may be named `sum`, so `value` must match too. */
export function getSummarySkipReason(label: string, value: number, runtimes: readonly number[]): string | undefined {
  const [, name, computeValues] = STATISTICS.find(([pattern]) => pattern.test(label)) ?? [];
  const decimals = String(value).split('.')[1]?.length ?? 0;
  const tolerance = Math.max(0.01 * value, 0.5 * 10 ** -decimals);
  const isMatch = computeValues?.(runtimes).some((exact) => Math.abs(exact - value) <= tolerance);
  return isMatch ? `${name} of the others` : undefined;
}

// Formats predicted or constantly changing times, for which more than two significant digits would be noise.
import type { PredictionInterval } from '../../policies/prediction/estimate.ts';
import { formatCount } from './format.ts';

const UNITS = [
  { name: 'd', seconds: 86_400, from: 172_800 },
  { name: 'h', seconds: 3600, from: 6000 },
  { name: 'min', seconds: 60, from: 99.5 },
] as const;
const SECONDS = { name: 's', seconds: 1 };

const selectUnit = (seconds: number) => UNITS.find(({ from }) => seconds >= from) ?? SECONDS;

const formatTwoDigits = (value: number) => (value < 9.95 ? Math.max(0, value).toFixed(1) : formatCount(value));

/** Formats `seconds` with two significant digits, as in `0.4 s`, `38 s` or `2.5 min`. */
export function formatApproximateDuration(seconds: number): string {
  const unit = selectUnit(seconds);
  return `${formatTwoDigits(seconds / unit.seconds)} ${unit.name}`;
}

/** Formats `interval` for a table cell, with its range in the unit of its median: `12 min (9–20)`. */
export function formatShortPrediction(interval: PredictionInterval | null): string {
  if (!interval) return 'unknown';
  const { seconds } = selectUnit(interval.expected);
  const [low, high] = [interval.low, interval.high].map((bound) =>
    formatTwoDigits(bound / seconds).replace(/\.0$/, ''),
  );
  return `${formatApproximateDuration(interval.expected)} (${low}–${high})`;
}

/** Formats `interval` for a sentence, as in `about 12 min (9.0 min to 20 min)`. */
export const formatLongPrediction = ({ low, expected, high }: PredictionInterval): string =>
  `about ${formatApproximateDuration(expected)} (${formatApproximateDuration(low)} to ${formatApproximateDuration(high)})`;

/** Formats the time until a finish, with the time of day if the finish is between 10 minutes and a day away. */
export function formatExpectedFinish(interval: PredictionInterval | null, now = Date.now()): string {
  if (!interval) return 'unknown';
  const text = `in ${formatLongPrediction(interval)}`;
  const showsTimeOfDay = interval.expected >= 600 && interval.expected < 86_400;
  return showsTimeOfDay ? `${text}, at ${new Date(now + 1000 * interval.expected).toTimeString().slice(0, 5)}` : text;
}

/** Returns `interval` as seen `seconds` later, clamped at 0. */
export function subtractElapsed(interval: PredictionInterval | null, seconds: number): PredictionInterval | null {
  const subtractClamped = (time: number) => Math.max(0, time - seconds);
  return (
    interval && {
      low: subtractClamped(interval.low),
      expected: subtractClamped(interval.expected),
      high: subtractClamped(interval.high),
    }
  );
}

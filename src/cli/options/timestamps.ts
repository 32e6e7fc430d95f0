// Parses the times of `--at` and `--since`. A time without a UTC offset is local. The grammar is small so that
// ambiguous input is rejected: natural-language parsers such as chrono read 2031-13-01 as 13 January, and 1.2.2032 as 2
// January.
import { parseDuration } from '../../model/quantities.ts';
import type { ValueKind } from '../command-spec.ts';

const WEEKDAYS = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'];
const DAYS_FROM_TODAY = new Map([
  ['yesterday', -1],
  ['today', 0],
  ['tomorrow', 1],
]);
const DAY_AND_TIME = /^(?:([a-z]+)(?: +|$)|(\d{4}-\d\d-\d\d)(?:[ t]+|$))?(.*)$/;
const TIME_OF_DAY = /^(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)? ?([ap]m)?$/;
const ISO_WITH_OFFSET = /^\d{4}-\d\d-\d\dt\d\d:\d\d(:\d\d(\.\d+)?)?(z|[+-]\d\d:\d\d)$/;

/**
 * Returns the first time after `now` that matches `text`, such as `22:30`, `friday 9am` or `2031-03-31 18:00`, or
 * undefined if there is none.
 */
export function parseStartTime(text: string, now = new Date()): Date | undefined {
  return findMatchingTimes(text.replace(/midnight\s*$/i, '24:00'), now).find((timestamp) => timestamp > now);
}

/** Returns the last time up to `now` that matches `text`. A duration such as `12h` is subtracted from `now`. */
export function parsePastTime(text: string, now = new Date()): Date | undefined {
  const candidates = findMatchingTimes(
    text.replace(/last night/i, 'yesterday 18:00').replace(/midnight/i, '0:00'),
    now,
  );
  // An explicit date in the future is valid, and matches no job.
  const isDated = /^\s*(\d{4}-|today)/i.test(text);
  return candidates.findLast((timestamp) => isDated || timestamp <= now) ?? parseDurationAgo(text, now);
}

export const START_TIME: ValueKind<Date> = {
  expected: 'a future time, such as 22:30, 6am, "tomorrow 9:00", "friday 18:00" or 2031-03-31T18:00',
  read: (text) => parseStartTime(text),
};

export const PAST_TIME: ValueKind<Date> = {
  expected: 'a time such as 12h, 18:00, yesterday, "last night", monday or 2025-03-31',
  read: (text) => parsePastTime(text),
};

/** Returns the matching times in ascending order. Without a date, there are candidates before and after `now`. */
function findMatchingTimes(text: string, now: Date): Date[] {
  const normalized = text.trim().toLowerCase().replace(/noon$/, '12:00');
  const [, dayName, date, timeText = ''] = DAY_AND_TIME.exec(normalized) ?? [];
  if (date && ISO_WITH_OFFSET.test(normalized))
    return parseDate(date)
      .map(() => new Date(normalized.toUpperCase()))
      .filter(isValidDate);
  const timeOfDay = timeText === '' && normalized !== '' ? ([0, 0, 0] as const) : parseTimeOfDay(timeText);
  if (!timeOfDay) return [];
  const days = date ? parseDate(date) : getDayOffsets(dayName, now).map((days) => addDays(now, days));
  return days.map((day) => new Date(day.setHours(...timeOfDay)));
}

function parseTimeOfDay(text: string): readonly [hours: number, minutes: number, seconds: number] | undefined {
  const [, hoursText, minutes, seconds = 0, meridiem] = TIME_OF_DAY.exec(text) ?? [];
  const hours = Number(hoursText);
  // A bare number is ambiguous: it could be a duration.
  const isUnambiguous = meridiem
    ? hours >= 1 && hours <= 12
    : minutes !== undefined && (hours < 24 || text === '24:00');
  if (!isUnambiguous) return undefined;
  return [meridiem ? (hours % 12) + (meridiem === 'pm' ? 12 : 0) : hours, Number(minutes ?? 0), Number(seconds)];
}

/** Returns the offsets from `now`, in days, that the day `name` can denote. */
function getDayOffsets(name: string | undefined, now: Date): number[] {
  if (name === undefined) return [-1, 0, 1];
  const dayOffset = DAYS_FROM_TODAY.get(name);
  if (dayOffset !== undefined) return [dayOffset];
  const weekday = WEEKDAYS.findIndex((day) => name.length >= 3 && day.startsWith(name));
  const daysAhead = (weekday - now.getDay() + 7) % 7;
  return weekday < 0 ? [] : [daysAhead - 7, daysAhead, daysAhead + 7];
}

function parseDurationAgo(text: string, now: Date): Date | undefined {
  const normalized = text.trim().toLowerCase();
  // A bare number is ambiguous: it could be an hour of the day.
  const seconds = /[a-z]$/.test(normalized) ? parseDuration(normalized.replace(/\s*ago$/, '')) : undefined;
  return seconds === undefined ? undefined : [new Date(now.getTime() - 1000 * seconds)].find(isValidDate);
}

const addDays = (now: Date, days: number) => new Date(now.getFullYear(), now.getMonth(), now.getDate() + days);

/** Returns an empty array for a date such as 30 February, which `Date` would overflow into March. */
const parseDate = (date: string) =>
  [new Date(`${date}T00:00`)].filter((day) => day.getDate() === Number(date.slice(-2)));

const isValidDate = (timestamp: Date) => !Number.isNaN(timestamp.getTime());

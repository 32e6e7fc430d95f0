const AMOUNT = String.raw`\d+(?:\.\d*)?|\.\d+`;
const NUMBER = new RegExp(String.raw`^[+-]?(?:${AMOUNT})(?:e[+-]?\d+)?$`, 'i');
const SIZE = new RegExp(String.raw`^(${AMOUNT})\s*([kmgt]?)(?:i?b)?$`, 'i');
const DURATION_PART = new RegExp(String.raw`(${AMOUNT})\s*([a-zµμ]+)\s*`, 'gy');
/** Matches a duration in clock notation. Slurm writes days as `1-`, Python as `1 day, ` and pandas as `1 days `. */
const CLOCK = /^(?:(\d+)(?:-| days?,? ))?(\d+):([0-5]\d)(?::([0-5]\d))?(\.\d+)?$/;
const ISO_8601 = /^P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?$/;

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];

const TIME_UNITS: readonly (readonly [seconds: number, names: string])[] = [
  [1e-9, 'ns nanosecond nanoseconds nanos'],
  [1e-6, 'us µs μs usec microsecond microseconds micros'],
  [1e-3, 'ms msec msecs millisecond milliseconds millis'],
  [1, 's sec secs second seconds'],
  [MINUTE, 'm min mins minute minutes'],
  [HOUR, 'h hr hrs hour hours'],
  [DAY, 'd day days'],
];

/** Maps each name of a time unit to its length in seconds. */
export const SECONDS_PER_UNIT: ReadonlyMap<string, number> = new Map(
  TIME_UNITS.flatMap(([seconds, names]) => names.split(' ').map((name) => [name, seconds] as const)),
);

export const DURATION_EXAMPLES = 'such as 1.5, 250ms, 2m or 1h30m';

/** Parses a decimal number. `Number` alone would also accept `0x10`, `Infinity` and the empty string. */
export function parseNumber(text: string): number | undefined {
  const value = NUMBER.test(text) ? Number(text) : Number.NaN;
  return Number.isFinite(value) ? value : undefined;
}

/** Parses a duration into seconds: a bare number, units (`1h30m`), clock notation (`0:01:30`) or ISO 8601 (`PT90S`). */
export function parseDuration(text: string): number | undefined {
  const seconds = parseNumber(text) ?? parseClockDuration(text) ?? parseIsoDuration(text) ?? parseUnitDuration(text);
  return Number.isFinite(seconds) ? seconds : undefined;
}

/** Returns a suffix for the error about an ambiguous duration such as `1:30`, or '' for any other `text`. */
export function getDurationHint(text: unknown): string {
  const [, first, second] = /^(\d{1,9}):([0-5]\d)$/.exec(typeof text === 'string' ? text.trim() : '') ?? [];
  if (first === undefined) return '';
  return `, which could be minutes and seconds or hours and minutes: write ${first}m${second}s or ${first}h${second}m`;
}

const toSeconds = (days = '0', hours = '0', minutes = '0', seconds = '0') =>
  Number(days) * DAY + Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds);

function parseClockDuration(text: string): number | undefined {
  const [, days, first, second, third, fraction = ''] = CLOCK.exec(text) ?? [];
  if (third !== undefined) return toSeconds(days, first, second, third + fraction);
  // Two components are unambiguous only after days (hours and minutes) or with a fraction (minutes and seconds).
  if (days !== undefined) return fraction ? undefined : toSeconds(days, first, second);
  return fraction ? toSeconds('0', '0', first, second + fraction) : undefined;
}

function parseIsoDuration(text: string): number | undefined {
  const parts = text.endsWith('T') ? undefined : ISO_8601.exec(text);
  return parts ? toSeconds(...parts.slice(1)) : undefined;
}

function parseUnitDuration(text: string): number | undefined {
  let seconds = 0;
  let matchedLength = 0;
  for (const [part, amount, unit = ''] of text.matchAll(DURATION_PART)) {
    seconds += Number(amount) * (SECONDS_PER_UNIT.get(unit) ?? Number.NaN);
    matchedLength += part.length;
  }
  return matchedLength > 0 && matchedLength === text.length ? seconds : undefined;
}

/** Parses a size such as `512M` or `2GiB` into bytes. Every unit is a power of 1024. */
export function parseSize(text: string): number | undefined {
  const [, amount, unit] = SIZE.exec(text) ?? [];
  if (amount === undefined) return undefined;
  const bytes = Math.round(Number(amount) * 1024 ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0));
  return Number.isFinite(bytes) ? bytes : undefined;
}

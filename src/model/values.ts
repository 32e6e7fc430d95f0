// The value kinds of job fields and settings. Each kind serves the command line, files, the socket and the library.
import { MAX_UNITS, RESOURCE_NAME, type ResourceCounts, SLOT } from './claims.ts';
import { createValueError, UserError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { DURATION_EXAMPLES, getDurationHint, parseDuration, parseNumber, parseSize } from './quantities.ts';

/** A parser and validator for one kind of value. Both functions return undefined for invalid input. */
export interface ValueKind<T> {
  readonly expected: string;
  /** Parses text, such as an option's argument or a table cell. */
  readonly read: (text: string) => T | undefined;
  /** Validates a typed value from JSON or the library. Absent for kinds that occur only as text. */
  readonly validate?: (value: unknown) => T | undefined;
  readonly choices?: readonly string[];
  /** Returns a suffix for the error message about invalid `text`. */
  readonly hint?: (text: string) => string;
  /** Shell completion candidates, for kinds that also accept other values. */
  readonly suggestions?: readonly string[];
  /** Whether an invalid value is omitted from the error message, because the value may be a secret. */
  readonly mayBeSecret?: boolean;
  /** Combines the values of a repeated option. If absent, the last value wins. */
  merge?(earlier: T, later: T): T;
}

export type ValueOf<Kind> = Kind extends { read(text: string): infer T } ? Exclude<T, undefined> : never;

export function parseValue<T>(kind: ValueKind<T>, text: string, location: string): T {
  return kind.read(text) ?? rejectValue(kind, text, location);
}

export function validateValue<T>(kind: ValueKind<T>, value: unknown, location: string): T {
  const validated = kind.validate?.(value);
  if (validated !== undefined) return validated;
  const parsed = typeof value === 'string' ? kind.read(value) : undefined;
  const hint = typeof parsed === 'number' ? () => `: give it as the number ${parsed}` : kind.hint;
  return rejectValue({ ...kind, hint }, value, location);
}

export function rejectValue(kind: ValueKind<unknown>, actual: unknown, location: string): never {
  if (kind.mayBeSecret) throw new UserError(`${location}: expected ${kind.expected}`);
  const { message } = createValueError(location, kind.expected, actual);
  throw new UserError(message + (typeof actual === 'string' ? (kind.hint?.(actual) ?? '') : ''));
}

function createNumericKind(expected: string, isValid: (value: number) => boolean, parse = parseNumber) {
  const validate = (value: unknown) => (typeof value === 'number' && isValid(value) ? value : undefined);
  return { expected, validate, read: (text: string) => validate(parse(text.trim())) } satisfies ValueKind<number>;
}

const createDurationKind = (range: string, isValid: (seconds: number) => boolean) => ({
  ...createNumericKind(`a duration ${range}, ${DURATION_EXAMPLES}`, isValid, parseDuration),
  hint: getDurationHint,
});

export const createRangeKind = (min: number, max: number, expected = `a number from ${min} to ${max}`) =>
  createNumericKind(expected, (value) => value >= min && value <= max);

export const createIntegerKind = (min: number, max = Number.MAX_SAFE_INTEGER) =>
  createNumericKind(
    `a whole number from ${min}${max < Number.MAX_SAFE_INTEGER ? ` to ${max}` : ''}`,
    (value) => Number.isInteger(value) && value >= min && value <= max,
  );

/** The minimum budget. With a shorter budget, one job could need millions of attempts. */
const MIN_SECONDS = 1e-9;
const isValidDuration = (value: number) => value >= MIN_SECONDS && value <= LIMITS.seconds;
const isByteCount = (value: number) => Number.isSafeInteger(value) && value >= 0;
const { minWeight, maxWeight } = LIMITS;
const MAX_GRACE_SECONDS = 1e6;

export const POSITIVE = createNumericKind('a number greater than 0', (value) => value > 0 && value < Infinity);
export const WEIGHT = createRangeKind(minWeight, maxWeight, 'a number greater than 0 (from 1e-12 to 1e12)');
export const DURATION = createDurationKind('of 0 or more', (value) => value === 0 || isValidDuration(value));
export const POSITIVE_DURATION = createDurationKind('greater than 0', isValidDuration);
export const GRACE = createDurationKind(
  `from 0 to ${MAX_GRACE_SECONDS} seconds`,
  (value) => value >= 0 && value <= MAX_GRACE_SECONDS,
);
export const SIZE = createNumericKind('a size such as 512M or 2G', isByteCount, parseSize);
/** The valid range of `base`. With a base closer to 1, one job could need millions of attempts. */
export const BASE = createRangeKind(1.001, 1e6, 'a number greater than 1 (from 1.001 to 1e6)');
export const SEED = createIntegerKind(0, 2 ** 32 - 1);

export function createEnumKind<const T extends string>(choices: readonly T[]) {
  const validate = (value: unknown) => choices.find((choice) => choice === value);
  const read = (text: string) => validate(text.trim().toLowerCase());
  return { expected: `one of ${choices.join(', ')}`, validate, read, choices } satisfies ValueKind<T>;
}

/** Returns `items`, or undefined if any item is undefined. */
const requireAllDefined = <T>(items: readonly (T | undefined)[]) =>
  items.includes(undefined) ? undefined : (items as T[]);

export const createListKind = <T>({ expected, read, validate }: ValueKind<T>): ValueKind<T[]> => ({
  expected: `a list with commas, each ${expected}`,
  read: (text) => requireAllDefined([...new Set(text.split(',').map((item) => read(item.trim())))]),
  validate: (value) =>
    Array.isArray(value) ? requireAllDefined([...new Set(value.map((item) => validate?.(item)))]) : undefined,
});

export function createTextKind(expected: string): ValueKind<string> {
  const validate = (value: unknown) => (typeof value === 'string' && value.trim() ? value : undefined);
  return { expected, validate, read: validate };
}

export const TEXT = createTextKind('some text');

/** Converts a scalar `value` to a string, because YAML and JSON parse `name: 7` as a number. */
const toScalarString = (value: unknown) =>
  ['string', 'number', 'boolean'].includes(typeof value) ? String(value) : undefined;
const toScalarStrings = (value: unknown) =>
  Array.isArray(value) ? requireAllDefined(value.map(toScalarString)) : undefined;

export const SCALAR_TEXT: ValueKind<string> = { expected: 'text', read: toScalarString, validate: toScalarString };

export const BOOLEAN: ValueKind<boolean> = {
  expected: 'true or false',
  suggestions: ['true', 'false'],
  validate: (value) => (typeof value === 'boolean' ? value : undefined),
  read(text) {
    const [, yes, no] = /^\s*(?:(true|yes|y|on|1)|(false|no|n|off|0))\s*$/i.exec(text) ?? [];
    return yes || no ? yes !== undefined : undefined;
  },
};

/** Parses a list or map that is written as JSON in a table cell. Returns undefined for any other `text`. */
function parseJsonCell(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

export const isNonArrayObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const mergeMaps = <T extends object>(earlier: T, later: T): T => ({ ...earlier, ...later });
const concatLists = (earlier: readonly string[], later: readonly string[]) => [...earlier, ...later];

export const COMMAND: ValueKind<string | readonly string[]> = {
  expected: 'a shell command, or a list of a program and its arguments',
  read: TEXT.read,
  validate: (value) => TEXT.validate?.(value) ?? [toScalarStrings(value)].find((args) => args?.[0]),
};

/** Job names, patterns or ids. `{}` is a placeholder, not JSON. */
export const JOB_LIST: ValueKind<readonly string[]> = {
  expected: 'a job name, or a list of them',
  read: (text) =>
    toScalarStrings((text.trim() === '{}' ? undefined : parseJsonCell(text)) ?? text.trim().split(/\s*[,;]\s*/)),
  validate: toScalarStrings,
  merge: concatLists,
};

/** A list of paths or globs. A string is parsed as a single path, because a file name may contain any separator. */
export const PATH_LIST: ValueKind<readonly string[]> = {
  expected: 'a path or a glob, or a list of them',
  read: (text) => toScalarStrings(parseJsonCell(text)) ?? (text ? [text] : undefined),
  validate: toScalarStrings,
};

/** The kind of a repeatable path option. `PATH_LIST` has no `merge`, since a job's own list replaces the option's. */
export const REPEATED_PATH: ValueKind<readonly string[]> = {
  expected: 'a path or a glob',
  read: (text) => (text ? [text] : undefined),
  merge: concatLists,
};

type TextMap = Readonly<Record<string, string>>;

function toTextMap(value: unknown): TextMap | undefined {
  const entries = isNonArrayObject(value)
    ? Object.entries(value).map(([name, text]) => [name, toScalarString(text)])
    : undefined;
  return entries?.every(([, text]) => text !== undefined) ? Object.fromEntries(entries) : undefined;
}

export const TEXT_MAP: ValueKind<TextMap> = {
  expected: 'a map of names to values',
  read: (text) => toTextMap(parseJsonCell(text)),
  validate: toTextMap,
};

const toVariables = (value: unknown) =>
  [toTextMap(value)].find((map) => map && Object.keys(map).every((name) => /^[^=]+$/.test(name)));

export const VARIABLES: ValueKind<TextMap> = {
  expected: 'a map of names to values, or NAME=value pairs',
  mayBeSecret: true,
  validate: toVariables,
  read(text) {
    const assignments = text.trim().split(/\s+(?=[A-Za-z_]\w*=)/);
    const pairs = requireAllDefined(assignments.map((assignment) => /^(\w+)=(.*)$/s.exec(assignment)?.slice(1)));
    return toVariables(parseJsonCell(text) ?? (pairs && Object.fromEntries(pairs)));
  },
  merge: mergeMaps,
};

/** One `NAME=value` environment variable assignment. The value may contain any character. */
export const ASSIGNMENT: ValueKind<TextMap> = {
  expected: 'NAME=value',
  read(text) {
    const separatorIndex = text.indexOf('=');
    return separatorIndex < 1 ? undefined : { [text.slice(0, separatorIndex)]: text.slice(separatorIndex + 1) };
  },
  merge: mergeMaps,
};

const CORE_COUNT = createIntegerKind(0, LIMITS.cores);

export const CPUS: ValueKind<number | 'all'> = {
  expected: `${CORE_COUNT.expected}, or all`,
  read: (text) => createEnumKind(['all']).read(text) ?? CORE_COUNT.read(text),
  validate: (value) => (value === 'all' ? value : CORE_COUNT.validate(value)),
};

/** Accepts `gpu=2 db`, a list of such tokens, or a map. A bare name gets `defaultCount`, and is invalid without one. */
function createCountsKind(
  expected: string,
  isValid: (count: number) => boolean,
  defaultCount?: number,
): ValueKind<ResourceCounts> {
  function validate(actual: unknown): ResourceCounts | undefined {
    const pairs = Array.isArray(actual)
      ? toScalarStrings(actual)?.map((token) => token.split('='))
      : isNonArrayObject(actual) && Object.entries(actual);
    if (!pairs) return undefined;
    const counts = new Map<string, number>();
    for (const [name = '', rawCount = defaultCount, ...extraParts] of pairs) {
      const count = typeof rawCount === 'string' ? parseNumber(rawCount.trim()) : rawCount;
      const isName = (RESOURCE_NAME.test(name) || name === SLOT) && !counts.has(name);
      if (!isName || typeof count !== 'number' || !isValid(count) || extraParts.length > 0) return undefined;
      counts.set(name, count);
    }
    return Object.fromEntries(counts);
  }
  const splitTokens = (text: string) => text.replace(/\s*=\s*/g, '=').split(/[\s,;]+/);
  return {
    expected,
    validate,
    read: (text) => validate(parseJsonCell(text) ?? splitTokens(text.trim())),
    merge: mergeMaps,
  };
}

const isUnitCount = (count: number) => Number.isInteger(count) && count >= 0 && count <= MAX_UNITS;
const MIN_FRACTION = 0.001;

export const NEEDS = createCountsKind(
  `NAME or NAME=COUNT, each named once, with a count from 1 to ${MAX_UNITS} or a share of one such as gpu=0.5`,
  (count) => count >= MIN_FRACTION && (count < 1 || isUnitCount(count)),
  1,
);
export const RESOURCES = createCountsKind(
  `NAME=COUNT, with a name that starts with a letter and a count from 0 to ${MAX_UNITS}`,
  isUnitCount,
);

/** Whether `text` is a CUDA device index or UUID. */
export const isCudaDeviceId = (text: string): boolean => /^(\d+|(GPU|MIG)-[\w/-]+)$/.test(text);

const hasDuplicates = (items: readonly unknown[]) => new Set(items).size < items.length;
const splitDeviceList = (text: string) =>
  text === 'none' || text === '' ? [] : text.split(',').map((id) => id.trim());

export const GPUS: ValueKind<readonly string[]> = {
  expected: 'the numbers or UUIDs of devices, such as 0,1, or none',
  read: (text) => [splitDeviceList(text)].find((ids) => ids.every(isCudaDeviceId) && !hasDuplicates(ids)),
  validate: (value) => [toScalarStrings(value)].find((ids) => ids?.every((id) => /^[^,\s\0]+$/.test(id))),
  hint: (text) =>
    hasDuplicates(splitDeviceList(text)) ? ': name each once, and let jobs share it with --needs gpu=0.5' : '',
};

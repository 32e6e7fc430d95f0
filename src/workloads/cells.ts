// The value kinds of the cells in a log or a table, and the readers that apply them to a column.
import type { Row } from '../input/text/rows.ts';
import { LIMITS } from '../model/limits.ts';
import { DURATION_EXAMPLES, getDurationHint, parseDuration, parseNumber, parseSize } from '../model/quantities.ts';
import { rejectValue, type ValueKind } from '../model/values.ts';

export type Cells = Pick<Row, 'line' | 'cells'>;

/** The markers for a missing value used by pandas, R, JavaScript, spreadsheets and hand-written tables. */
const MISSING = /^(n\/?a|<na>|nan|nat|null|none|undefined|invalid|:?-+:?|#n\/a|)$/i;

/** Parses `text`. Returns undefined for a missing value, and throws an error at `getLocation()` for an invalid one. */
export function parseCell<T>(kind: ValueKind<T>, text: string, getLocation: () => string): T | undefined {
  return kind.read(text) ?? (MISSING.test(text) ? undefined : rejectValue(kind, text, getLocation()));
}

/** Returns a function that parses one column of a row. The value of column -1, which a table lacks, is undefined. */
export function createCellReader<T>(
  column: number,
  kind: ValueKind<T>,
  getLocation: (line: number) => string,
): (row: Cells) => T | undefined {
  if (column < 0) return () => undefined;
  return ({ cells, line }) => (cells[column] ? parseCell(kind, cells[column], () => getLocation(line)) : undefined);
}

/** Returns the index of the first of `names` that is in `fields`, or -1. */
export function findColumn(fields: readonly string[], ...names: readonly string[]): number {
  for (const name of names) if (fields.includes(name)) return fields.indexOf(name);
  return -1;
}

/** Returns the kind of a text cell. `blank` is the format's marker for an empty cell. */
export const createStringKind = (blank = ''): ValueKind<string> => ({
  expected: 'text',
  read: (text) => (text === blank ? undefined : text),
});

export function createBoundedKind(min: number, max: number, kind: ValueKind<number>): ValueKind<number> {
  const read = (text: string) => {
    const value = kind.read(text);
    return value !== undefined && value >= min && value <= max ? value : undefined;
  };
  return { ...kind, read };
}

/** Returns the kind of a duration cell. A bare number is multiplied by `secondsPerUnit`. */
export function createDurationKind(secondsPerUnit: number): ValueKind<number> {
  const read = (text: string) => {
    const bare = parseNumber(text);
    if (bare === undefined) return parseDuration(text);
    // Dividing by 1000 rounds once, where multiplying by 0.001 would round twice.
    return secondsPerUnit < 1 ? bare / Math.round(1 / secondsPerUnit) : bare * secondsPerUnit;
  };
  return { expected: `a duration ${DURATION_EXAMPLES}`, read, hint: getDurationHint };
}

/** Returns the kind of a size cell. A bare number is in `unit`, such as `mb`. */
export const createSizeKind = (unit = ''): ValueKind<number> =>
  createBoundedKind(0, Number.MAX_SAFE_INTEGER, {
    expected: 'a size such as 512M',
    read(text) {
      const bare = parseNumber(text);
      return bare === undefined ? parseSize(text) : Math.round(bare * (parseSize(`1${unit}`) ?? 1));
    },
  });

/** The kind of a core count cell. A fractional count is rounded up. */
export const CORE_COUNT = createBoundedKind(0, LIMITS.cores, {
  expected: `a number of cores from 0 to ${LIMITS.cores}`,
  read(text) {
    const count = parseNumber(text);
    return count === undefined || count < 0 ? undefined : Math.ceil(count);
  },
});

/** Parses a number from a tool that may write a decimal comma, and never groups digits. */
export const parseLocaleNumber = (text = ''): number | undefined => parseNumber(text.replace(',', '.'));

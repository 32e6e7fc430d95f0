// Interprets the column names of a workload table.

import { findHeader, type Header, type HeaderPredicate, hasField, toFieldName } from '../input/text/headers.ts';
import { SECONDS_PER_UNIT } from '../model/quantities.ts';
import { findColumn } from './cells.ts';

/**
 * Runtime column names in order of preference, without underscores. The last entries are ambiguous: `time` may be a
 * time of day.
 */
const RUNTIME_STEMS = [
  'runtime',
  'runningtime',
  'realtime',
  'executiontime',
  'exectime',
  'processingtime',
  'duration',
  'elapsed',
  'elapsedtime',
  'timeelapsed',
  'timetaken',
  'walltime',
  'wallclock',
  'wallclocktime',
  'wall',
  'real',
  'totaltime',
  '',
  'time',
];

const SIZE_UNIT = /^([kmgt]i?b|bytes)$/;
/** Matches a clock format used as a column's unit, as in `runtime (mm:ss)`. */
const CLOCK_UNIT = /^((d+_)?h+:)?m+:s+$|^h+:m+$/;
const MAX_COLUMN_NAME_LENGTH = 100;

/**
 * Splits `field` into a stem without underscores and a unit: `runtime_s` and `Runtime (s)` give `runtime` and `s`. The
 * stem is empty if the name is only a unit, such as `seconds`.
 */
export function parseColumnName(field: string): { stem: string; unit?: string } {
  const columnName = field.slice(0, MAX_COLUMN_NAME_LENGTH).replace(/[)\].]+$/, '');
  const [, stem = '', unit = columnName] = /^(.*?)(?:[_.([/,]+in)?[_.([/,]+([^_.([/,]+)$/.exec(columnName) ?? [];
  // A lone `m`, `min`, `h` or `day` is more likely a parameter, a minimum or a date.
  const isLoneUnit = /^(m?s|m?secs?|\w*seconds|minutes|hours)$/.test(unit);
  const isUnit = stem ? SECONDS_PER_UNIT.has(unit) || SIZE_UNIT.test(unit) || CLOCK_UNIT.test(unit) : isLoneUnit;
  const stripSeparators = (text: string) => text.replace(/[_.]/g, '');
  return isUnit ? { stem: stripSeparators(stem), unit } : { stem: stripSeparators(columnName) || '?' };
}

/** Returns the index of the column most likely to contain runtimes, or -1. */
export function findRuntimeColumn(fields: readonly string[]): number {
  if (fields.includes('runtime')) return fields.indexOf('runtime');
  const stems = fields.map(parseColumnName).map(({ stem, unit }) => (unit && SIZE_UNIT.test(unit) ? '?' : stem));
  return findColumn(stems, ...RUNTIME_STEMS);
}

/** Converts `PascalCase` names such as `DurationMs` to snake_case, as is done for `camelCase` names. */
export function toWorkloadField(columnName: string): string {
  // East Asian input methods produce full-width brackets.
  const normalized = columnName.normalize('NFKC');
  return toFieldName(
    /^[A-Z][a-z]+[A-Z]/.test(normalized) ? normalized.charAt(0).toLowerCase() + normalized.slice(1) : normalized,
  );
}

/** Finds the header with a runtime column. Stricter predicates run first, because a caption or data row may match. */
export function findWorkloadHeader(text: string): Header | undefined {
  const hasRuntimes: HeaderPredicate = (_, columnNames) => findRuntimeColumn(columnNames.map(toWorkloadField)) >= 0;
  const hasOnlyLabels = (fields: readonly string[]) =>
    fields.filter(Boolean).length > 1 && fields.every((field) => !/^\d/.test(field));
  const header =
    findHeader(text, (fields) => fields.includes('runtime') && hasOnlyLabels(fields)) ??
    findHeader(text, (fields, columnNames) => hasOnlyLabels(fields) && hasRuntimes(fields, columnNames)) ??
    findHeader(text, hasField('runtime')) ??
    findHeader(text, hasRuntimes) ??
    // NumPy writes its header as a comment.
    findHeader(text, hasRuntimes, { inComments: true });
  return header && { ...header, fields: header.columnNames.map(toWorkloadField) };
}

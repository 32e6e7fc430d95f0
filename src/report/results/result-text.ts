// Formats the table of results for display in a terminal or on an HTML page.
import { isNumeric } from '../text/csv.ts';
import { formatDuration, formatPeakMemory } from '../text/format.ts';
import type { Column } from '../text/table.ts';
import { formatValue, getLastLine, type JobData, type ResultColumn } from './result-table.ts';

/** A row has one formatted text per column. */
export type DisplayRow = readonly string[];

const MAX_CELL_LENGTH = 500;

/** The display formatters by column name. `stdout` omits a JSON line, whose keys have their own columns. */
const FORMATTERS = new Map<string, (job: JobData) => string>([
  ['runtime', ({ runtime }) => formatDuration(runtime)],
  ['peak_memory', ({ peakMemory }) => formatPeakMemory(peakMemory)],
  ['stdout', ({ stdout, fields }) => (fields ? '' : getLastLine(stdout))],
]);

export function toDisplayRow(columns: readonly ResultColumn[], job: JobData): DisplayRow {
  return columns.map(({ name, getValue }) => {
    const value = FORMATTERS.get(name)?.(job) ?? getValue(job);
    const isFraction = typeof value === 'number' && !Number.isInteger(value) && Math.abs(value) < 1e6;
    // Copies the string, because a V8 substring would keep the job's whole output in memory.
    return structuredClone(formatValue(isFraction ? Number(value.toPrecision(7)) : value).slice(0, MAX_CELL_LENGTH));
  });
}

export function toDisplayColumns(columns: readonly ResultColumn[], rows: readonly DisplayRow[]): Column<DisplayRow>[] {
  return columns.map(({ name, source }, index) => {
    const cell = (row: DisplayRow) => row[index] ?? '';
    const isNumber =
      name === 'runtime' || name === 'peak_memory' || rows.map(cell).every((text) => !text || isNumeric(text));
    const textKind = source === 'parameter' ? 'elastic' : 'sentence';
    const defaultText = source === 'outcome' ? '' : undefined;
    return { header: name, cell, kind: isNumber ? 'number' : textKind, defaultText };
  });
}

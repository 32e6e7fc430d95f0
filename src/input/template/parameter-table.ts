// Reads the table of `--header :`. Any column name is allowed, and cells are not converted.
import { LIMITS } from '../../model/limits.ts';
import { findHeader, type Header, parseFirstLineAsHeader, toFieldName } from '../text/headers.ts';
import { splitRows, validateRowCount } from '../text/rows.ts';
import type { Source } from '../text/source.ts';
import { addRowNumberColumn, rejectDuplicateColumns, rejectExtraCells } from '../text/table.ts';
import type { ArgumentList } from './rows.ts';

/** Parses `source`, or returns undefined if it is blank. `referencedColumns` are the template's column names. */
export function readParameterTable(
  source: Source,
  delimiter: string | undefined,
  referencedColumns: readonly string[],
): ArgumentList | undefined {
  const detectedHeader = findParameterHeader(source.text, delimiter, referencedColumns);
  if (!detectedHeader) return undefined;
  const header = addRowNumberColumn(source, detectedHeader);
  const names = header.columnNames;
  // Column names are compared without normalization, so `N` and `n` are different columns.
  rejectDuplicateColumns(source.name, { ...header, fields: names });
  const iterateRows = () => splitRows(source, header, header.body).filter(({ cells }) => cells.some(Boolean));
  validateRowCount(source, LIMITS.batchJobs, iterateRows);
  const rows = Array.from(iterateRows(), (row) => {
    rejectExtraCells(source.name, row, names);
    return { values: row.cells.slice(0, names.length), origin: `${source.name}:${row.line}` };
  });
  // Concatenated files repeat their header.
  const isHeader = (values: string[]) => values.length > 1 && values.every((cell, index) => cell === names[index]);
  return { names, rows: rows.filter(({ values }) => !isHeader(values)) };
}

/** Whether `line`, the first of a table, is its header regardless of the lines that follow. */
export function startsWithHeader(line: string, referencedColumns: readonly string[]): boolean {
  const fields = findParameterHeader(line, undefined, referencedColumns)?.fields;
  return fields !== undefined && (referencedColumns.length === 0 || hasAnyColumn(fields, referencedColumns));
}

/** Returns the first line, unless it has none of `referencedColumns` and a later line, or another delimiter, does. */
function findParameterHeader(
  text: string,
  delimiter: string | undefined,
  referencedColumns: readonly string[],
): Header | undefined {
  const firstLine = parseFirstLineAsHeader(text, delimiter);
  if (!firstLine || hasAnyColumn(firstLine.fields, referencedColumns)) return firstLine;
  return findHeader(text, (fields) => hasAnyColumn(fields, referencedColumns)) ?? firstLine;
}

const hasAnyColumn = (fields: readonly string[], names: readonly string[]) =>
  names.some((name) => fields.includes(toFieldName(name)));

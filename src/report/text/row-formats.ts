// Streams the rows of `bscale sql` and `bscale results` as CSV or JSON.
import { toJson } from '../output.ts';
import { renderCsvRow } from './csv.ts';
import { escapeControlCharacters } from './format.ts';

interface RowStream {
  readonly columns: readonly string[];
  readonly rows: Iterable<readonly unknown[]>;
}

export function* formatAsCsv({ columns, rows }: RowStream): Iterable<string> {
  const formatRow = process.stdout.isTTY
    ? (row: readonly unknown[]) => renderCsvRow(row).split('\n').map(escapeControlCharacters).join('\n')
    : renderCsvRow;
  yield formatRow(columns);
  for (const row of rows) yield formatRow(row);
}

/**
 * Yields `rows` as a JSON array of objects. Fields are serialized separately, because `JSON.stringify` throws on a
 * bigint. A duplicate column name gets its position as a suffix.
 */
export function* formatAsJson({ columns, rows }: RowStream): Iterable<string> {
  const keys = columns.map((name, index) => toJson(columns.indexOf(name) === index ? name : `${name}:${index + 1}`));
  const formatField = (cell: unknown, index: number) =>
    `${keys[index]}:${typeof cell === 'bigint' ? cell : toJson(cell)}`;
  let rowCount = 0;
  yield '[';
  for (const row of rows) yield `${rowCount++ > 0 ? ',' : ''}{${row.map(formatField).join(',')}}`;
  yield ']\n';
}

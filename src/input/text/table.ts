import { quoteValue, UserError } from '../../model/errors.ts';
import { createNumberNormalizer, type NumericCell } from './decimals.ts';
import { type Header, toFieldName } from './headers.ts';
import { type Dialect, type Row, splitRows, validateRowCount } from './rows.ts';
import type { Source } from './source.ts';

interface TableOptions extends Omit<Dialect, 'delimiter'> {
  /** The columns in which a comma may be a decimal separator. */
  readonly numericColumns?: readonly number[];
  readonly maxRows: number;
  /** Called for each comment line that has as many cells as the header. */
  readonly onCommentedRow?: (row: Row) => void;
}

export const COMMENT_LINE = /^\s*#/;

/** Adds the column of row numbers that R's `write.table` writes in each row but omits from the header. */
export function addRowNumberColumn(source: Source, header: Header): Header {
  if (!header.isQuoted || !/^"\d+"/.test(source.text.slice(header.body.offset, header.body.offset + 20))) return header;
  const [firstRow] = splitRows(source, header, header.body);
  if (firstRow?.cells.length !== header.columnNames.length + 1) return header;
  return { ...header, columnNames: ['', ...header.columnNames], fields: ['', ...header.fields] };
}

/** Yields the data rows under `header`, skipping empty rows and trimming padding. */
export function* readTableRows(source: Source, header: Header, options: TableOptions): Generator<Row> {
  const { name } = source;
  const { fields, delimiter } = header;
  const { numericColumns = [], maxRows, onCommentedRow, looseQuotes, comment } = options;
  rejectDuplicateColumns(name, header);
  const iterateAllRows = () => splitRows(source, { delimiter, looseQuotes, comment }, header.body);
  const isData = (row: Row) => !row.isComment && !isEmptyOrHeaderRow(row.cells, fields);
  const iterateDataRows = () => iterateAllRows().filter(isData);
  function* iterateNumericCells(): Generator<NumericCell> {
    for (const { line, cells } of iterateDataRows())
      for (const column of numericColumns) yield { text: cells[column] ?? '', line, field: fields[column] ?? '' };
  }
  validateRowCount(source, maxRows, iterateDataRows);
  const normalizeNumber = createNumberNormalizer(name, iterateNumericCells, { prefersComma: delimiter === ';' });
  const hasUnnamedColumns = fields.includes('', 1);

  for (const row of iterateAllRows()) {
    const { cells } = row;
    if (row.isComment && cells.length === fields.length && cells.some((cell, column) => column > 0 && cell))
      onCommentedRow?.(row);
    if (!isData(row)) continue;
    if (!looseQuotes && (hasUnnamedColumns || cells.length > fields.length)) rejectExtraCells(name, row, fields);
    for (const column of numericColumns) {
      const cell = cells[column];
      if (cell) cells[column] = normalizeNumber(cell);
    }
    yield row;
  }
}

export function rejectDuplicateColumns(name: string, { fields, line }: Header): void {
  const seen = new Set<string>();
  for (const field of fields) {
    if (field && seen.has(field)) throw new UserError(`${name}:${line}: the column ${quoteValue(field)} appears twice`);
    seen.add(field);
  }
}

/** Whether `cells` are all empty, or repeat the header, as in concatenated files. */
function isEmptyOrHeaderRow(cells: readonly string[], fields: readonly string[]): boolean {
  const firstCell = cells[0] ?? '';
  if (firstCell === '' && cells.every((cell) => cell === '')) return true;
  // A comparison of lengths excludes nearly every row, and is faster than `toFieldName`.
  if (firstCell.length !== fields[0]?.length) return false;
  return cells.every((cell, column) => toFieldName(cell) === fields[column]);
}

/** Throws for a cell in an unnamed column, except in the first column, where pandas and R number the rows. */
export function rejectExtraCells(name: string, { line, cells }: Row, fields: readonly string[]): void {
  const extraCell = cells.find((cell, column) => column > 0 && cell !== '' && !fields[column]);
  if (extraCell === undefined) return;
  throw new UserError(
    `${name}:${line}: the cell ${quoteValue(extraCell)} has no column: quote any cell that contains the delimiter`,
  );
}

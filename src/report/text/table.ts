import type { JobResult } from '../../model/result.ts';
import { findMax, getAt, sumBy } from '../../util/arrays.ts';
import { getDisplayWidth, truncateText } from './display-width.ts';
import { escapeControlCharacters, formatJobStatus } from './format.ts';
import { NameShortener } from './name-shortener.ts';
import { wrapText } from './paragraphs.ts';

export interface Column<Row> {
  readonly header: string;
  readonly cell: (row: Row) => string;
  /** Replaces `cell` with a shorter text in a narrow terminal. */
  readonly shortCell?: (row: Row) => string;
  /**
   * `number` is right-aligned. To fit the terminal, `elastic` cells lose the parts that they share with other rows, and
   * `sentence` cells are truncated. `filler` is like `elastic`, but gets only the width that the other columns leave.
   */
  readonly kind?: 'number' | 'elastic' | 'sentence' | 'filler';
  /** The column is omitted if every cell equals this text. */
  readonly defaultText?: string;
  /** Optional columns are dropped, rightmost first, if the terminal is too narrow for the elastic columns. */
  readonly optional?: boolean;
  /** The column is never shrunk below this width. */
  readonly minWidth?: number;
  /** The column's definition, for a table that has a legend. */
  readonly meaning?: string;
}

export const STATUS_COLUMN: Column<JobResult> = {
  header: 'status',
  cell: formatJobStatus,
  kind: 'sentence',
  minWidth: 'failed (exit 127)'.length,
};

export type LabelledField = readonly [label: string, value: string];

const GAP = '  ';
const MIN_COLUMN_WIDTH = 12;
/** Optional columns are dropped until each elastic column has this width. */
const PREFERRED_COLUMN_WIDTH = 26;
/** A filler column gets no space until each elastic column has this width. */
const WIDTH_BEFORE_FILLER = 60;

export function filterInformativeColumns<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): Column<Row>[] {
  return columns.filter(
    ({ cell, defaultText }) => defaultText === undefined || rows.some((row) => cell(row) !== defaultText),
  );
}

/** Renders `rows` under a header line, within `terminalWidth` columns. `getNotes` returns the lines under a row. */
export function renderTable<Row>(
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  terminalWidth = Infinity,
  getNotes?: (row: Row) => readonly string[],
): string {
  const measured = filterInformativeColumns(columns, rows).map(({ header, cell, shortCell, ...layout }) => {
    const measureColumn = (formatCell: (row: Row) => string): MeasuredColumn => {
      const texts = [header, ...rows.map(formatCell)].map(escapeControlCharacters);
      return { ...layout, texts, width: findMax(texts, getDisplayWidth) };
    };
    return { ...measureColumn(cell), shortForm: shortCell && measureColumn(shortCell) };
  });
  const aligned = fitColumns(measured, terminalWidth).map(alignColumn);
  const getCells = (lineIndex: number) => aligned.map((texts) => getAt(texts, lineIndex));
  const formatLine = (lineIndex: number) => getCells(lineIndex).join(GAP).trimEnd();
  const formatNotes = (row: Row) => getNotes?.(row).map((note) => `    ${wrapText(note, terminalWidth, 4)}`) ?? [];
  return [formatLine(0), ...rows.flatMap((row, index) => [formatLine(index + 1), ...formatNotes(row)])].join('\n');
}

interface MeasuredColumn extends Pick<Column<never>, 'kind' | 'optional' | 'minWidth'> {
  /** The header, followed by the formatted cells. */
  readonly texts: readonly string[];
  readonly width: number;
  readonly shortForm?: MeasuredColumn;
}

/** Returns the column's width when shrinkable columns are capped at `limit`. */
function getLimitedWidth(limit: number, { kind, width, minWidth = MIN_COLUMN_WIDTH }: MeasuredColumn): number {
  return kind === undefined || kind === 'number' ? width : Math.min(width, Math.max(limit, minWidth));
}

const getTableWidth = (columns: readonly MeasuredColumn[], limit: number) =>
  sumBy(columns, (column) => getLimitedWidth(limit, column) + GAP.length) - GAP.length;

/** Reduces the width in this order: shrink the filler, use short cells, drop optional columns, shrink the widest. */
function fitColumns(columns: readonly MeasuredColumn[], terminalWidth: number): MeasuredColumn[] {
  const replaceAndFit = (column: MeasuredColumn, ...replacements: MeasuredColumn[]) =>
    fitColumns(columns.toSpliced(columns.indexOf(column), 1, ...replacements), terminalWidth);

  const filler = columns.find((column) => column.kind === 'filler');
  if (filler) {
    const otherColumns = columns.filter((column) => column !== filler);
    const width = Math.min(filler.width, terminalWidth - getTableWidth(otherColumns, WIDTH_BEFORE_FILLER) - GAP.length);
    if (width < Math.min(filler.width, MIN_COLUMN_WIDTH)) return replaceAndFit(filler);
    return replaceAndFit(filler, { ...filler, kind: 'elastic', width, minWidth: width });
  }
  if (getTableWidth(columns, PREFERRED_COLUMN_WIDTH) > terminalWidth) {
    const shortenable = columns.findLast((column) => column.shortForm);
    if (shortenable?.shortForm) return replaceAndFit(shortenable, shortenable.shortForm);
    const optional = columns.findLast((column) => column.optional);
    if (optional) return replaceAndFit(optional);
  }
  let limit = Math.min(terminalWidth, getTableWidth(columns, Infinity));
  while (limit > MIN_COLUMN_WIDTH && getTableWidth(columns, limit) > terminalWidth) limit--;
  return columns.map((column) => ({ ...column, width: getLimitedWidth(limit, column) }));
}

function alignColumn({ kind, texts, width }: MeasuredColumn): string[] {
  const shortener = new NameShortener(texts.slice(1));
  return texts.map((text) => {
    const shown = kind === 'elastic' ? shortener.shorten(text, width) : truncateText(text, width);
    const padding = ' '.repeat(Math.max(0, width - getDisplayWidth(shown)));
    return kind === 'number' ? padding + shown : shown + padding;
  });
}

/** Renders one label and value per line. If `terminalWidth` is given, long values wrap. */
export function renderLabelledFields(fields: readonly LabelledField[], terminalWidth?: number): string {
  const labelWidth = findMax(fields, ([label]) => label.length);
  const renderField = ([label, value]: LabelledField) => {
    const prefix = `  ${label.padEnd(labelWidth)}${GAP}`;
    return prefix + (terminalWidth ? wrapText(value, terminalWidth, prefix.length) : escapeControlCharacters(value));
  };
  return fields.map(renderField).join('\n');
}

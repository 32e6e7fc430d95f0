import { UserError } from '../../model/errors.ts';
import { iterateLines, type Source } from './source.ts';

export interface Row {
  /** The 1-based line on which the row starts. */
  readonly line: number;
  /** The row's cells, trimmed and unquoted. */
  readonly cells: string[];
  readonly isComment: boolean;
}

export interface Dialect {
  /** The cell delimiter, or undefined for a table of one column. */
  readonly delimiter: string | undefined;
  /** Whether a quote that does not enclose a whole cell is literal text, as in logs without quoting. */
  readonly looseQuotes?: boolean;
  /** Matches the comment lines among those that contain `#`. By default there are no comments. */
  readonly comment?: RegExp;
}

export interface Position {
  readonly offset: number;
  readonly line: number;
}

const QUOTING_ADVICE = 'malformed quotes: enclose the whole cell in double quotes, and double any inside it';

function findLineEnd(text: string, startOffset: number): number {
  const index = text.indexOf('\n', startOffset);
  return index < 0 ? text.length : index;
}

/**
 * Splits delimited text into rows as RFC 4180 specifies, with padding allowed around a cell. Papa Parse misreads a
 * quoted cell after padding, and csv-parse takes 2 to 4 times as long with line numbers.
 */
export function* splitRows(
  source: Source,
  dialect: Dialect,
  startPosition: Position = { offset: 0, line: 1 },
): Generator<Row> {
  const { text } = source;
  const { delimiter, comment, looseQuotes } = dialect;
  let { offset, line } = startPosition;
  while (offset < text.length) {
    let end = findLineEnd(text, offset);
    const content = text.slice(offset, end);
    const isComment = content.includes('#') && (comment?.test(content) ?? false);
    if (isComment || !content.includes('"')) {
      yield { line, cells: splitUnquoted(content, delimiter), isComment };
    } else if (looseQuotes) {
      yield { line, cells: splitLine(content, delimiter), isComment };
    } else {
      const row = splitQuoted(text, offset, delimiter);
      if (!row) throw new UserError(`${source.name}:${line}: ${QUOTING_ADVICE}`);
      yield { line, cells: row.cells, isComment };
      for (; end < row.end; end = findLineEnd(text, end + 1)) line++;
    }
    offset = end + 1;
    line++;
  }
}

/** Splits one line into cells. If its quotes are malformed, they are all literal text. */
export function splitLine(content: string, delimiter: string | undefined): string[] {
  return splitQuoted(content, 0, delimiter)?.cells ?? splitUnquoted(content, delimiter);
}

function splitUnquoted(content: string, delimiter: string | undefined): string[] {
  const cells: string[] = [];
  let start = 0;
  if (delimiter) {
    for (let end = content.indexOf(delimiter); end >= 0; end = content.indexOf(delimiter, start)) {
      cells.push(content.slice(start, end).trim());
      start = end + delimiter.length;
    }
  }
  cells.push(content.slice(start).trim());
  return cells;
}

/** Splits the row at `start`. Returns undefined for malformed quotes, so that no truncated command runs. */
function splitQuoted(text: string, start: number, delimiter = '\n'): { cells: string[]; end: number } | undefined {
  const isCellEnd = (index: number) =>
    index >= text.length || text[index] === '\n' || text.startsWith(delimiter, index);
  const skipPadding = (index: number) => {
    while (!isCellEnd(index) && (text[index] === ' ' || text[index] === '\t')) index++;
    return index;
  };

  const cells: string[] = [];
  for (let end = start; ; end += delimiter.length) {
    const cellStart = skipPadding(end);
    if (text[cellStart] === '"') {
      const closingIndex = findClosingQuote(text, cellStart);
      end = skipPadding(closingIndex + 1);
      if (closingIndex < 0 || !isCellEnd(end)) return undefined;
      cells.push(
        text
          .slice(cellStart + 1, closingIndex)
          .replaceAll('""', '"')
          .trim(),
      );
    } else {
      let quoteCount = 0;
      for (end = cellStart; !isCellEnd(end); end++) if (text[end] === '"') quoteCount++;
      if (quoteCount % 2 === 1) return undefined;
      cells.push(text.slice(cellStart, end).trim());
    }
    if (end >= text.length || text[end] === '\n') return { cells, end };
  }
}

/** Returns the index of the closing quote, or -1. A regular expression would overflow its stack on a long cell. */
function findClosingQuote(text: string, openingIndex: number): number {
  let index = text.indexOf('"', openingIndex + 1);
  while (index >= 0 && text[index + 1] === '"') index = text.indexOf('"', index + 2);
  return index;
}

/** Throws if there are more than `limit` rows. Counting rows costs far less time and memory than parsing them. */
export function validateRowCount({ name, text }: Source, limit: number, getRows: () => IteratorObject<unknown>): void {
  const exceedsLimit = (items: IteratorObject<unknown>) => !items.drop(limit).next().done;
  if (text.length > limit && exceedsLimit(iterateLines(text)) && exceedsLimit(getRows()))
    throw new UserError(`${name}: too many rows: the limit is ${limit}`);
}

/** Rejoins the cell at `column`, which contained `delimiter`, for logs written without quoting. */
export function rejoinCell(cells: string[], column: number, columnCount: number, delimiter = ''): string[] {
  // Empty cells at the end are padding.
  const extraCellCount = cells.findLastIndex(Boolean) + 1 - columnCount;
  if (extraCellCount <= 0 || column < 0) return cells;
  return cells.toSpliced(column, extraCellCount + 1, cells.slice(column, column + extraCellCount + 1).join(delimiter));
}

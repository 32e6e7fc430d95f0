import { type Position, splitLine } from './rows.ts';
import { iterateLines } from './source.ts';

/** The delimiters to try. `undefined` selects a table of one column. */
const DELIMITERS = [undefined, '\t', ';', ',', '|'];
const MAX_HEADER_LINE = 50;
const MAX_HEADER_LENGTH = 1 << 16;
/** The header that R's `write.table` writes by default. */
const SPACE_SEPARATED_HEADER = /^"[^"]*"( "[^"]*")+$/;

/** Normalizes a column `header`: `On Kill`, ` on-kill ` and `onKill` all give the field name `on_kill`. */
export function toFieldName(header: string): string {
  return header
    .trim()
    .replace(/^[a-z]+([A-Z][a-z]+)+$/, (camelCase) => camelCase.replace(/[A-Z]/g, '_$&'))
    .toLowerCase()
    .replace(/[\s-]+/g, '_');
}

export interface Header {
  /** The header's 1-based line number. */
  readonly line: number;
  /** The cell delimiter, or undefined for a table of one column. */
  readonly delimiter: string | undefined;
  /** The column names as written. */
  readonly columnNames: readonly string[];
  /** `columnNames` normalized by `toFieldName`. */
  readonly fields: readonly string[];
  /** Whether the column names are quoted, as R writes them. */
  readonly isQuoted: boolean;
  /** The position of the first row. */
  readonly body: Position;
}

/** Whether a line with these cells is the header. */
export type HeaderPredicate = (fields: readonly string[], columnNames: readonly string[]) => boolean;

export const hasField =
  (field: string): HeaderPredicate =>
  (fields) =>
    fields.includes(field);

/** Returns the first line that satisfies `isHeader` with any of `DELIMITERS`. Titles and comments may precede it. */
export function findHeader(text: string, isHeader: HeaderPredicate, { inComments = false } = {}): Header | undefined {
  let offset = 0;
  for (const [rawLine, line] of iterateLines(text)) {
    if (line > MAX_HEADER_LINE) break;
    offset += rawLine.length + 1;
    // A `#` alone in its cell is the name of a column of row numbers.
    const isComment = /^\s*#(?![\t;,|])/.test(rawLine);
    if (rawLine.length > MAX_HEADER_LENGTH || (isComment && !inComments)) continue;
    const content = isComment ? rawLine.slice(rawLine.indexOf('#') + 1) : rawLine;
    for (const delimiter of SPACE_SEPARATED_HEADER.test(content) ? [' '] : DELIMITERS) {
      const header = parseHeader(content, delimiter, { offset, line: line + 1 });
      if (isHeader(header.fields, header.columnNames)) return header;
    }
  }
  return undefined;
}

/** Parses the first non-empty line, split by `delimiter` or else by the delimiter that yields the most columns. */
export function parseFirstLineAsHeader(text: string, delimiter?: string): Header | undefined {
  let offset = 0;
  for (const [content, line] of iterateLines(text)) {
    offset += content.length + 1;
    if (content.trim() === '') continue;
    return (delimiter ? [delimiter] : DELIMITERS)
      .map((candidate) => parseHeader(content, candidate, { offset, line: line + 1 }))
      .reduce((best, header) => (header.columnNames.length > best.columnNames.length ? header : best));
  }
  return undefined;
}

function parseHeader(content: string, delimiter: string | undefined, body: Position): Header {
  const columnNames = splitLine(content, delimiter);
  const isQuoted = content.startsWith('"') && content.trimEnd().endsWith('"');
  return { line: body.line - 1, delimiter, columnNames, fields: columnNames.map(toFieldName), isQuoted, body };
}

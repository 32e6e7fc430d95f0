import { findHeader, toFieldName } from '../input/text/headers.ts';
import { rejoinCell, validateRowCount } from '../input/text/rows.ts';
import { iterateLines, type Source } from '../input/text/source.ts';
import { readTableRows } from '../input/text/table.ts';
import { UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import { type Cells, findColumn } from './cells.ts';
import { findSacctColumns, isSacctHeader, SACCT_RULE } from './format-detection.ts';

interface SacctTable {
  readonly fields: readonly string[];
  /** The data rows. A row that could not be split has fewer cells than there are columns. */
  readonly rows: Iterable<Cells>;
}

type Span = readonly [start: number, end: number];

/** Parses sacct's delimited or fixed-width output. */
export function parseSacctTable(source: Source): SacctTable {
  const table = parseFixedWidth(source) ?? parseDelimited(source);
  if (table) return table;
  throw new UserError(`${source.name}: expected the header of sacct, with JobID and Elapsed: leave out --noheader`);
}

function parseDelimited(source: Source): SacctTable | undefined {
  const detectedHeader = findHeader(source.text, isSacctHeader);
  if (!detectedHeader) return undefined;
  // A field may be requested twice, and `--parsable` ends every line with a delimiter.
  const fields = detectedHeader.fields.map((field, column) =>
    detectedHeader.fields.indexOf(field) === column ? field : '',
  );
  const header = { ...detectedHeader, fields };
  const columnCount = detectedHeader.fields.findLastIndex(Boolean) + 1;
  const freeTextColumn = findColumn(fields, 'submitline', 'jobname');
  const rows = readTableRows(source, header, { maxRows: LIMITS.workloadJobs, looseQuotes: true });
  const rejoinRow = ({ line, cells }: Cells) => ({
    line,
    cells: rejoinCell(cells, freeTextColumn, columnCount, header.delimiter),
  });
  return { fields, rows: rows.map(rejoinRow) };
}

function parseFixedWidth(source: Source): SacctTable | undefined {
  const header = findSacctColumns(source.text);
  if (!header) return undefined;
  const { columnNames, rule = '', line: headerLine } = header;
  const fields = columnNames.map(toFieldName);
  const spans = Array.from(rule.matchAll(/-+/g), (dashes): Span => [dashes.index, dashes.index + dashes[0].length]);
  function* readRows() {
    // Text copied from a web page has no-break spaces.
    for (const [content, line] of iterateLines(source.text.replaceAll('\u00a0', ' '))) {
      if (line <= headerLine || content.trim() === '' || SACCT_RULE.test(content)) continue;
      const tokens = content.trim().split(/\s+/);
      if (tokens[0] === columnNames[0] && tokens[1] === columnNames[1]) continue;
      const aligned = spans.length === fields.length ? splitAtSpans(spans, content) : undefined;
      // Pasting may have shifted the columns. Splitting on whitespace works if no cell is empty or contains a space.
      yield { line, cells: aligned ?? (tokens.length === fields.length ? tokens : tokens.slice(0, 1)) };
    }
  }
  validateRowCount(source, LIMITS.workloadJobs, readRows);
  return { fields, rows: readRows() };
}

/** Returns the cells of `content`, or undefined if it has text between `spans`. sacct measures a cell in bytes. */
function splitAtSpans(spans: readonly Span[], content: string): string[] | undefined {
  const splitWith = (slice: (start: number, end?: number) => string) => {
    const hasBlankGaps = spans.every(([, end], column) => slice(end, spans[column + 1]?.[0]).trim() === '');
    return hasBlankGaps ? spans.map(([start, end]) => slice(start, end).trim()) : undefined;
  };
  const bytes = Buffer.byteLength(content) > content.length ? Buffer.from(content) : undefined;
  return (
    (bytes && splitWith((start, end) => bytes.toString('utf8', start, end))) ??
    splitWith((start, end) => content.slice(start, end))
  );
}

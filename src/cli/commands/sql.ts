import { readSource } from '../../input/text/source.ts';
import { getTerminalWidth, printLine, printStream } from '../../report/output.ts';
import { formatAsCsv, formatAsJson } from '../../report/text/row-formats.ts';
import { type Column, renderLabelledFields, renderTable } from '../../report/text/table.ts';
import { withHistory } from '../../storage/db/history.ts';
import { PUBLIC_TABLES } from '../../storage/db/public-tables.ts';
import { type Cell, type QueryResult, runUserQuery } from '../../storage/read/user-query.ts';
import { createEnumKind, defineCommand, rejectCsvWithJson } from '../command-spec.ts';

const FORMATTERS = { table: formatAsTable, csv: formatAsCsv, json: formatAsJson };

export default defineCommand({
  summary: 'query the history, read-only',
  description:
    'Query the history, read-only. With no query, list its tables and their columns. In addition to the standard functions, ' +
    'there are median(x), percentile(x, 0 to 100) and stddev(x). For example:\n' +
    `  bscale sql "SELECT value, median(runtime) FROM arguments JOIN jobs ON id = job_id GROUP BY value"`,
  argument: ['[query]', 'one statement, or - for standard input'],
  options: [
    ['--format <name>', 'table (the default), csv or json', createEnumKind(['table', 'csv', 'json'])],
    ['--csv', 'the same as --format csv'],
    ['--json', 'the same as --format json: a list of objects'],
  ],
  async action(options, { operands: [query] }) {
    rejectCsvWithJson(options);
    const format = options.json ? 'json' : options.csv ? 'csv' : (options.format ?? 'table');
    const printRows = (result: QueryResult) => printStream(FORMATTERS[format](result));
    // The sqlite3 shell's commands for listing tables are accepted too.
    if (query === undefined || /^\.(tables|schema)$/.test(query)) {
      const tables = Object.entries(PUBLIC_TABLES);
      if (format === 'table') return printLine(renderLabelledFields(tables, getTerminalWidth(process.stdout)));
      const rows = tables.flatMap(([table, columns]) => columns.split(', ').map((column) => [table, column]));
      return printRows({ columns: ['table', 'column'], rows });
    }
    const sql = query === '-' ? (await readSource('-', {})).text : query;
    await withHistory(({ home }) => runUserQuery(home.history, sql, [], printRows));
  },
});

/** Formats `result` as a table. All rows are loaded into memory to compute the column widths. */
function* formatAsTable(result: QueryResult): Iterable<string> {
  const rows = [...result.rows];
  const columns = result.columns.map(
    (header, index): Column<Cell[]> => ({
      header,
      cell: (row) => formatCell(row[index]),
      kind: rows.some((row) => typeof row[index] === 'string') ? undefined : 'number',
    }),
  );
  yield `${renderTable(columns, rows)}\n`;
}

function formatCell(cell: Cell | undefined): string {
  if (typeof cell !== 'number' || Number.isInteger(cell)) return String(cell ?? 'NULL');
  return String(Number(cell.toPrecision(Math.abs(cell) < 1e6 ? 7 : 15)));
}

import { getTerminalWidth, printStream } from '../../report/output.ts';
import { formatValue, ResultTable } from '../../report/results/result-table.ts';
import { type DisplayRow, toDisplayColumns, toDisplayRow } from '../../report/results/result-text.ts';
import { formatAsCsv, formatAsJson } from '../../report/text/row-formats.ts';
import { renderTable } from '../../report/text/table.ts';
import { withHistory } from '../../storage/db/history.ts';
import { findLatestRun, findRun } from '../../storage/read/runs.ts';
import { defineCommand, RUN_REFERENCE_HELP, rejectCsvWithJson } from '../command-spec.ts';

/** The number of rows per page of a table. Computing column widths needs all rows of a page in memory. */
const ROWS_PER_PAGE = 10_000;

export default defineCommand({
  summary: "print a table of a run's parameters and results",
  description:
    'Print one row per job, in input order: its parameters, status, exit code, runtime, peak memory and output. ' +
    "If a job's last line of output is a JSON object, its keys become columns. A retried job has its latest " +
    'result, and a job that --skip-done skipped has its earlier one.',
  argument: ['[run]', `${RUN_REFERENCE_HELP} (default: the latest in this directory, or else the last)`],
  options: [
    ['--csv', 'print CSV, with the whole output'],
    ['--json', 'print a list of objects'],
  ],
  examples: [
    'bscale run --header : ./train {rate} {seed} ::: rate 0.1 0.01 ::: seed 1 2 3',
    'bscale results --csv > results.csv',
  ],
  action({ csv, json }, { operands: [reference] }) {
    rejectCsvWithJson({ csv, json });
    return withHistory((history) => {
      const { db } = history;
      const run = (reference === undefined && findLatestRun(db, { cwd: process.cwd() })) || findRun(db, reference);
      const table = new ResultTable(history, run.id);
      const columns = table.columns.map(({ name }) => name);
      if (json) return printStream(formatAsJson({ columns, rows: table.readRows() }));
      if (csv) return printStream(formatAsCsv({ columns, rows: table.readRows().map((row) => row.map(formatValue)) }));
      return printStream(formatAsTable(table));
    });
  },
});

function* formatAsTable(table: ResultTable): Iterable<string> {
  const renderPage = (rows: DisplayRow[]) =>
    `${renderTable(toDisplayColumns(table.columns, rows), rows, getTerminalWidth(process.stdout))}\n`;
  const page: DisplayRow[] = [];
  for (const job of table.readJobs()) {
    if (page.push(toDisplayRow(table.columns, job)) === ROWS_PER_PAGE) yield renderPage(page.splice(0));
  }
  if (page.length > 0) yield renderPage(page);
}

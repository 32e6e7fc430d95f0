import type { Row } from '../input/text/rows.ts';
import type { ReadOptions, Source } from '../input/text/source.ts';
import { addRowNumberColumn, COMMENT_LINE, readTableRows } from '../input/text/table.ts';
import { createValueError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import type { LoadedWorkload } from './collector.ts';
import { findWorkloadHeader } from './column-names.ts';
import { createJobTable } from './job-table.ts';
import { findSummaryLabel, getSummarySkipReason, isAverageLabel } from './summary-rows.ts';

/** Matches a comment line, except one such as `#12`, which is a job name in a leading name column. */
const NON_NUMERIC_COMMENT = /^\s*#(?!\d)/;
const MAX_SUMMARY_ROWS = 10;

export function parseCsvWorkload(source: Source, options: ReadOptions): LoadedWorkload {
  const { name, text } = source;
  const detectedHeader = findWorkloadHeader(text);
  if (!detectedHeader) throw createValueError(`${name}:1`, 'a header with a "runtime" column', text.split('\n', 1)[0]);
  const header = addRowNumberColumn(source, detectedHeader);
  const table = createJobTable(name, header.columnNames, (line) => `${name}:${line}`, options);
  const { numericColumns, getName, getRuntime, collector, addRow } = table;
  const rows = readTableRows(source, header, {
    numericColumns,
    maxRows: LIMITS.workloadJobs,
    comment: numericColumns.includes(0) ? COMMENT_LINE : NON_NUMERIC_COMMENT,
    onCommentedRow: () => collector.skip('starts with #'),
  });

  // Rows with a summary label are buffered until it is known whether they end the table.
  const labelledRows: Row[] = [];
  for (const row of rows) {
    const label = findSummaryLabel(row.cells);
    if (label === undefined) {
      if (labelledRows.length > 0) labelledRows.splice(0).forEach(addRow);
      addRow(row);
    } else if (isAverageLabel(label) && label === (getName(row) ?? row.cells.find(Boolean))) {
      collector.skip('an average of the others');
    } else {
      labelledRows.push(row);
    }
  }
  // If all rows, or more than `MAX_SUMMARY_ROWS`, have a summary label, those rows are jobs.
  const maySummarize = labelledRows.length > 0 && labelledRows.length <= MAX_SUMMARY_ROWS && collector.jobs.length > 0;
  const runtimes = maySummarize ? collector.jobs.map((job) => job.runtime) : undefined;
  for (const row of labelledRows) {
    const runtime = getRuntime(row);
    const reason = runtimes && runtime && getSummarySkipReason(findSummaryLabel(row.cells) ?? '', runtime, runtimes);
    if (reason) {
      collector.skip(reason);
    } else {
      addRow(row);
      if (runtime) runtimes?.push(runtime);
    }
  }
  return table.toWorkload();
}

import { createValueError, quoteValue, UserError } from '../../model/errors.ts';
import type { JobSpec } from '../../model/job.ts';
import { LIMITS } from '../../model/limits.ts';
import { findHeader, type Header, hasField } from '../text/headers.ts';
import { findSimilarName } from '../text/similar-name.ts';
import type { ReadOptions, Source } from '../text/source.ts';
import { addRowNumberColumn, COMMENT_LINE, readTableRows } from '../text/table.ts';
import { isJobField, isValidFieldValue, PUBLIC_FIELDS, parseJob } from './job-record.ts';

const NUMERIC_FIELD = /^(weight|release|timeout|retries|retry_delay|cpus|memory|estimate|input_bytes)$/;

export function parseCsvJobs(source: Source, { notify }: ReadOptions): JobSpec[] {
  const { name, text } = source;
  const detectedHeader = findHeader(text, hasField('command'));
  if (!detectedHeader) throw createValueError(`${name}:1`, 'a header with a "command" column', text.split('\n', 1)[0]);
  const header = addRowNumberColumn(source, detectedHeader);
  const ignoredColumns = findExtraColumns(name, header);
  if (ignoredColumns.length > 0)
    notify?.(`${name}: ignored the columns ${ignoredColumns.join(', ')}, which are not fields of a job`);

  const columns = header.fields.flatMap((field, column) => {
    if (!isJobField(field)) return [];
    // R writes NA for an empty cell. Where NA is a valid value, it is empty only if the header is quoted as R does.
    const isNaEmpty = field !== 'command' && (header.isQuoted || !isValidFieldValue(field, 'NA'));
    return [{ field, column, isNaEmpty }];
  });
  const commentedLines: number[] = [];
  const rows = readTableRows(source, header, {
    numericColumns: columns.filter(({ field }) => NUMERIC_FIELD.test(field)).map(({ column }) => column),
    maxRows: LIMITS.batchJobs,
    comment: COMMENT_LINE,
    onCommentedRow: ({ line }) => commentedLines.push(line),
  });
  const jobs = Array.from(rows, ({ line, cells }) => {
    const nonEmptyColumns = columns.filter(
      ({ column, isNaEmpty }) => cells[column] && !(isNaEmpty && cells[column] === 'NA'),
    );
    const value = Object.fromEntries(nonEmptyColumns.map(({ field, column }) => [field, cells[column]]));
    return parseJob({ value, origin: `${name}:${line}` });
  });
  if (commentedLines.length > 0) {
    const subject =
      commentedLines.length === 1 ? 'this row, which starts' : `${commentedLines.length} rows, which start`;
    notify?.(`${name}:${commentedLines[0]}: skipped ${subject} with #: to run such a row, quote its first cell`);
  }
  return jobs;
}

/** Returns the columns that are not job fields. Throws for a probable misspelling, whose values would be lost. */
function findExtraColumns(name: string, { fields, columnNames, line }: Header): string[] {
  // `input` and `output` are common names of extra columns, so they do not count as misspelt fields.
  const missingFields = PUBLIC_FIELDS.filter((field) => ![...fields, 'inputs', 'outputs'].includes(field));
  return columnNames.filter((columnName, column) => {
    const field = fields[column] ?? '';
    if (field === '' || isJobField(field) || field.startsWith('x_')) return false;
    const suggestion = findSimilarName(field, missingFields);
    if (suggestion === undefined) return true;
    throw new UserError(
      `${name}:${line}: unknown field ${quoteValue(columnName)}: did you mean ${quoteValue(suggestion)}? To have the column ignored, name it ${quoteValue(`x-${columnName}`)}`,
    );
  });
}

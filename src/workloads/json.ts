import type { ReadOptions, Source } from '../input/text/source.ts';
import { createValueError, UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import { parseDuration } from '../model/quantities.ts';
import { type LoadedWorkload, validateWorkloadHeapUsage } from './collector.ts';
import { findRuntimeColumn, toWorkloadField } from './column-names.ts';
import { isOtherTestReport } from './format-detection.ts';
import { createJobTable, formatNameList } from './job-table.ts';
import { isRecord, parseJsonValues, toCellText } from './json-values.ts';

type JsonRecord = Record<string, unknown>;

const JUNIT_HINT = "write one with the tool's JUnit reporter";

/** Reads JSON or JSON Lines records whose keys are the column names of a workload table. */
export function parseJsonWorkload(source: Source, options: ReadOptions): LoadedWorkload {
  const { name } = source;
  const getOrigin = (recordNumber: number) => `${name}: record ${recordNumber}`;
  const values = parseJsonValues(source);
  if (isOtherTestReport(source.text.slice(0, 1 << 16)))
    throw new UserError(`${name}: this kind of test report cannot be read: ${JUNIT_HINT}`);
  const items = values.length === 1 ? extractItems(values[0]) : values.flat();
  if (items.length > LIMITS.workloadJobs)
    throw new UserError(`${name}: too many records: the limit is ${LIMITS.workloadJobs}`);
  validateWorkloadHeapUsage(name, items.length, 'records');
  const records = items.map((item, index) => {
    if (isRecord(item)) return item;
    if (isDuration(item)) return { runtime: item };
    throw createValueError(getOrigin(index + 1), 'a record with a "runtime"', toCellText(item));
  });

  if (records.length === 0) return { jobs: [], skipped: {} };
  const { columnNames, columnByKey } = collectColumns(records);
  const hint = columnNames.some((columnName) => /tests$|^suites$|^results$/i.test(columnName))
    ? `. For a test report, ${JUNIT_HINT}`
    : '';
  if (findRuntimeColumn(columnNames.map(toWorkloadField)) < 0) {
    throw new UserError(
      `${name}: expected records with a "runtime", got only the keys ${formatNameList(columnNames) || '(none)'}${hint}`,
    );
  }
  if (records.length === 1 && Array.isArray(records[0]?.tests))
    throw new UserError(`${name}: the report has only a total duration, not one per test${hint}`);
  const { usedColumns, listColumns, addRow, toWorkload } = createJobTable(name, columnNames, getOrigin, options);
  for (const [index, record] of records.entries()) {
    const cells: string[] = [];
    for (const key in record) {
      const column = columnByKey.get(key) ?? 0;
      const value = record[key];
      if (listColumns.includes(column) && Array.isArray(value)) cells[column] = JSON.stringify(value.map(toCellText));
      else if (usedColumns.has(column)) cells[column] = toCellText(value);
    }
    addRow({ line: index + 1, cells });
  }
  return toWorkload();
}

const isDuration = (value: unknown) =>
  typeof value === 'number' || (typeof value === 'string' && parseDuration(value) !== undefined);

/** Returns a column for every key in `records`. Different spellings of one field share a column. */
function collectColumns(records: readonly JsonRecord[]): { columnNames: string[]; columnByKey: Map<string, number> } {
  const columnNames: string[] = [];
  const columnByField = new Map<string, number>();
  const columnByKey = new Map<string, number>();
  for (const record of records) {
    for (const key in record) {
      if (columnByKey.has(key)) continue;
      const column = columnByField.getOrInsertComputed(toWorkloadField(key), () => columnNames.push(key) - 1);
      columnByKey.set(key, column);
    }
  }
  return { columnNames, columnByKey };
}

/** Returns the job items of a document in any of the common shapes. */
function extractItems(root: unknown): unknown[] {
  if (!isRecord(root)) return Array.isArray(root) ? root : [root];
  const { jobs, columns, data } = root;
  if (Array.isArray(jobs)) return jobs;
  if (Array.isArray(columns) && Array.isArray(data) && data.every(Array.isArray)) {
    return data.map((row) => Object.fromEntries(row.map((value, column) => [toCellText(columns[column]), value])));
  }
  const entries = Object.entries(root);
  const list = entries.find(([, value]) => Array.isArray(value) && value.some(hasRuntime))?.[1];
  if (Array.isArray(list)) return list;

  const runtimes = entries[findRuntimeColumn(entries.map(([key]) => toWorkloadField(key)))]?.[1];
  if (typeof runtimes === 'object' && runtimes !== null) return transposeColumns(entries);
  if (runtimes !== undefined) return [root];
  if (entries.every(([, value]) => value === null || isDuration(value)))
    return entries.map(([name, runtime]) => ({ name, runtime }));
  if (entries.every(([, value]) => isRecord(value))) return entries.map(([id, value]) => ({ id, ...Object(value) }));
  return [root];
}

const hasRuntime = (item: unknown) => isRecord(item) && findRuntimeColumn(Object.keys(item).map(toWorkloadField)) >= 0;

/** Converts pandas' default layout, one map from index to cell per column, to records. */
function transposeColumns(columns: readonly [columnName: string, cells: unknown][]): JsonRecord[] {
  const rows = new Map<string, JsonRecord>();
  for (const [columnName, cells] of columns) {
    if (typeof cells !== 'object' || cells === null) continue;
    for (const [index, cell] of Object.entries(cells))
      rows.getOrInsertComputed(index, () => Object.create(null))[columnName] = cell;
  }
  return [...rows.values()];
}

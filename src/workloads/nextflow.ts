import { findHeader, type Header } from '../input/text/headers.ts';
import { type Row, rejoinCell } from '../input/text/rows.ts';
import type { ReadOptions, Source } from '../input/text/source.ts';
import { readTableRows } from '../input/text/table.ts';
import { UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import type { ValueKind } from '../model/values.ts';
import type { WorkloadJob } from '../model/workload.ts';
import {
  CORE_COUNT,
  createBoundedKind,
  createCellReader,
  createDurationKind,
  createSizeKind,
  createStringKind,
  findColumn,
} from './cells.ts';
import { type LoadedWorkload, WorkloadCollector } from './collector.ts';
import { isNextflowHeader } from './format-detection.ts';

/** Extends `kind` to accept a decimal comma, as in `1,5s`. Nextflow writes no thousands separators. */
const allowDecimalComma = (kind: ValueKind<number>) => ({
  ...kind,
  read: (text: string) => kind.read(text.replace(',', '.')),
});

/** The kind of a time cell. A bare number, as written with `trace.raw`, is in milliseconds. */
const TIME = allowDecimalComma(createDurationKind(0.001));
const SIZE = allowDecimalComma(createSizeKind());
const TEXT = createStringKind('-');
const UNFINISHED = /^(NEW|SUBMITTED|RUNNING|ABORTED)$/i;

/** Reads a Nextflow trace file with any fields and delimiter. Its rows are in completion order. */
export function parseNextflowTrace(source: Source, { notify }: ReadOptions): LoadedWorkload {
  const header = findHeader(source.text, isNextflowHeader);
  if (!header || findColumn(header.fields, 'realtime', 'duration') < 0)
    throw new UserError(`${source.name}: expected a Nextflow trace with the field realtime: add it to trace.fields`);
  const { fields } = header;
  if (!fields.includes('realtime'))
    notify?.(`${source.name}: the trace has no realtime field, so duration is used, which includes queue time`);

  function createReader<T>(kind: ValueKind<T>, ...names: string[]) {
    const column = findColumn(fields, ...names);
    return createCellReader(column, kind, (line) => `${source.name}:${line}: ${fields[column]}`);
  }
  const getStatus = createReader(TEXT, 'status');
  const getTaskId = createReader(TEXT, 'task_id');
  const getName = createReader(TEXT, 'name');
  const getProcessName = createReader(TEXT, 'process');
  const getTag = createReader(TEXT, 'tag');
  const getRuntime = createReader(TIME, 'realtime', 'duration');
  const getTimeLimit = createReader(createBoundedKind(0, LIMITS.seconds, TIME), 'time');
  const getCpus = createReader(CORE_COUNT, 'cpus');
  const getRequestedMemory = createReader(SIZE, 'memory');
  const getPeakMemory = createReader(SIZE, 'peak_rss', 'rss');
  const parseJob = (row: Row, runtime: number): WorkloadJob => ({
    name: getName(row) ?? (getProcessName(row) && getTag(row) && `${getProcessName(row)} (${getTag(row)})`),
    runtime,
    weight: 1,
    release: 0,
    tag: getProcessName(row) ?? getName(row)?.split(' (', 1)[0],
    cpus: getCpus(row),
    memory: getRequestedMemory(row) ?? getPeakMemory(row),
    estimate: getTimeLimit(row) || undefined,
  });

  const collector = new WorkloadCollector(source.name);
  const tasks: { id: number; job: WorkloadJob }[] = [];
  const lines = readTableRows(source, header, { maxRows: LIMITS.workloadJobs, looseQuotes: true });
  for (const row of joinMultilineRows(lines, header)) {
    const isUnfinished = UNFINISHED.test(getStatus(row) ?? '');
    const skipReason =
      row.cells.length < fields.length ? 'too few columns' : isUnfinished && 'a task that did not run to its end';
    const runtime = skipReason ? undefined : getRuntime(row);
    if (runtime === undefined) collector.skip(skipReason || 'no runtime');
    else collector.validateJobCount(tasks.push({ id: Number(getTaskId(row)) || 0, job: parseJob(row, runtime) }));
  }
  for (const { job } of tasks.sort((a, b) => a.id - b.id)) collector.add(job);
  return collector;
}

/**
 * Joins `lines` into rows. Cells are unquoted, so `script` and `env` span lines, and a name may contain the delimiter.
 */
function* joinMultilineRows(lines: Iterable<Row>, { fields, delimiter }: Header): Generator<Row> {
  const multilineColumn = fields.findIndex((field) => field === 'script' || field === 'env');
  const freeTextColumn =
    multilineColumn >= 0 ? multilineColumn : fields.findIndex((field) => field === 'name' || field === 'tag');
  const rejoinRow = (row: Row) => ({ ...row, cells: rejoinCell(row.cells, freeTextColumn, fields.length, delimiter) });
  const isContinuation = (row: Row, line: Row) =>
    multilineColumn >= 0 && (row.cells.length < fields.length || line.cells.length <= multilineColumn);
  let currentRow: Row | undefined;
  for (const line of lines) {
    if (currentRow && isContinuation(currentRow, line)) {
      // `script` and `env` are never read, so only the number of cells matters.
      for (const cell of line.cells.slice(1)) currentRow.cells.push(cell);
    } else {
      if (currentRow) yield rejoinRow(currentRow);
      currentRow = line;
    }
  }
  if (currentRow) yield rejoinRow(currentRow);
}

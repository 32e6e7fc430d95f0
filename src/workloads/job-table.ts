// Converts the rows of a user's table, or JSON records, to workload jobs. The column names determine their meaning.
import type { ReadOptions } from '../input/text/source.ts';
import { LIMITS } from '../model/limits.ts';
import { parseDuration, SECONDS_PER_UNIT } from '../model/quantities.ts';
import { BOOLEAN, createRangeKind, JOB_LIST, NEEDS, type ValueKind } from '../model/values.ts';
import { NEVER_PREEMPTED, type WorkloadJob } from '../model/workload.ts';
import {
  type Cells,
  CORE_COUNT,
  createBoundedKind,
  createCellReader,
  createDurationKind,
  createSizeKind,
  createStringKind,
  findColumn,
} from './cells.ts';
import { WorkloadCollector } from './collector.ts';
import { findRuntimeColumn, parseColumnName, toWorkloadField } from './column-names.ts';
import { type DependencyRow, resolveDependencies } from './dependencies.ts';

/** The names of the column that names the jobs, in order of preference and without underscores. */
const NAME_COLUMNS = ['name', 'jobname', 'taskname', 'testname', 'job', 'task', 'test', 'nodeid', 'id', 'jobid'];
const MAX_LISTED_NAMES = 20;

const WEIGHT = createRangeKind(LIMITS.minWeight, LIMITS.maxWeight, 'a number greater than 0');
/** The kind of a text cell. `NA`, which R writes for a missing value, counts as empty. */
const TEXT = createStringKind('NA');
const CPUS: ValueKind<number | 'all'> = {
  expected: `${CORE_COUNT.expected}, or all`,
  read: (text) => (text === 'all' ? text : CORE_COUNT.read(text)),
};

/** Creates the converter from rows to jobs. `getOrigin` returns the location of a row for error messages. */
export function createJobTable(
  fileName: string,
  columnNames: readonly string[],
  getOrigin: (line: number) => string,
  { notify }: ReadOptions,
) {
  const fields = columnNames.map(toWorkloadField);
  const parsedNames = fields.map(parseColumnName);
  const stems = parsedNames.map(({ stem }) => stem);
  const usedColumns = new Set<number>();
  const numericColumns: number[] = [];
  function createReader<T>(column: number, kind: ValueKind<T>) {
    usedColumns.add(column);
    return createCellReader(column, kind, (line) => `${getOrigin(line)}: ${columnNames[column]}`);
  }
  function createNumberReader<T>(column: number, getKind: (unit?: string) => ValueKind<T>) {
    if (column >= 0) numericColumns.push(column);
    return createReader(column, getKind(parsedNames[column]?.unit));
  }

  const runtimeColumn = findRuntimeColumn(fields);
  const getRuntime = createNumberReader(runtimeColumn, createTimeKind);
  const getWeight = createNumberReader(fields.indexOf('weight'), () => WEIGHT);
  const getRelease = createNumberReader(stems.indexOf('release'), (unit) => ({
    ...createBoundedKind(0, Infinity, createTimeKind(unit)),
    expected: 'a duration of 0 or more',
  }));
  const getMemory = createNumberReader(stems.indexOf('memory'), createSizeKind);
  const getCpus = createNumberReader(findColumn(fields, 'cpus', 'cores'), () => CPUS);
  const getEstimate = createNumberReader(stems.indexOf('estimate'), (unit) =>
    createBoundedKind(-Infinity, LIMITS.seconds, createTimeKind(unit)),
  );
  const getInputBytes = createNumberReader(fields.indexOf('input_bytes'), () => createSizeKind());
  const getNeeds = createReader(fields.indexOf('needs'), {
    expected: NEEDS.expected,
    read: (text) => (text === 'NA' ? undefined : NEEDS.read(text)),
  });
  const isPreemptible = createReader(fields.indexOf('preemptible'), BOOLEAN);
  const getTag = createReader(fields.indexOf('tag'), TEXT);
  const getCommand = createReader(fields.indexOf('command'), TEXT);
  const getOwnName = createReader(findColumn(stems, ...NAME_COLUMNS), createStringKind());
  // A pandas index or R row names serve as job names, unless they are only row numbers.
  const getRowLabel = ({ cells: [label = ''] }: Cells) => (fields[0] === '' && /\D/.test(label) ? label : undefined);
  const getName = (row: Cells) => getOwnName(row) ?? getCommand(row) ?? getRowLabel(row);
  // Every simulated job succeeds, so `after` and `after_any` are equivalent.
  const listColumns = [fields.indexOf('after'), fields.indexOf('after_any')].filter((column) => column >= 0);
  const listReaders = listColumns.map((column) => createReader(column, TEXT));

  if (fields[runtimeColumn] !== 'runtime' && !parsedNames[runtimeColumn]?.unit)
    notify?.(`${fileName}: read the column ${columnNames[runtimeColumn]} as runtimes, in seconds`);
  const ignoredNames = columnNames.filter((columnName, column) => columnName !== '' && !usedColumns.has(column));
  if (ignoredNames.length > 0) notify?.(`${fileName}: ignored the columns ${formatNameList(ignoredNames)}`);

  function parseJob(row: Cells): WorkloadJob | undefined {
    const runtime = getRuntime(row);
    if (runtime === undefined) return undefined;
    const estimate = getEstimate(row) ?? 0;
    const job = {
      name: getName(row),
      runtime,
      weight: getWeight(row) ?? 1,
      release: getRelease(row) ?? 0,
      tag: getTag(row),
      memory: getMemory(row),
      cpus: getCpus(row),
      needs: getNeeds(row),
      command: getCommand(row),
      estimate: estimate > 0 ? estimate : undefined,
      inputBytes: getInputBytes(row),
    };
    return isPreemptible(row) === false ? { ...job, ...NEVER_PREEMPTED } : job;
  }

  const collector = new WorkloadCollector(fileName);
  const dependencyRows: DependencyRow[] = [];
  function addRow(row: Cells): void {
    const jobCount = collector.jobs.length;
    collector.add(parseJob(row));
    if (listColumns.length === 0) return;
    const after = listReaders.flatMap((getList) => parseJobNames(getList(row)));
    const isKept = collector.jobs.length > jobCount;
    dependencyRows.push({ name: getName(row), after, origin: getOrigin(row.line), isKept });
  }
  function toWorkload() {
    if (dependencyRows.length > 0) collector.jobs = resolveDependencies(collector.jobs, dependencyRows);
    return collector;
  }
  return { usedColumns, numericColumns, listColumns, getName, getRuntime, collector, addRow, toWorkload };
}

const parseJobNames = (cell = '') => JOB_LIST.read(cell)?.filter(Boolean) ?? [cell];

/** Returns the kind of a time cell. `unit` applies to a bare number, or to the two components of `1:30`. */
function createTimeKind(unit = 's'): ValueKind<number> {
  const kind = createDurationKind(SECONDS_PER_UNIT.get(unit) ?? 1);
  if (!unit.includes(':')) return kind;
  const replacement = unit.endsWith('s') ? '$1m$2s' : '$1h$2m';
  return { ...kind, read: (text) => parseDuration(text.replace(/^(\d+):([0-5]\d)$/, replacement)) };
}

export const formatNameList = (names: readonly string[]): string =>
  names.slice(0, MAX_LISTED_NAMES).join(', ') +
  (names.length > MAX_LISTED_NAMES ? ` and ${names.length - MAX_LISTED_NAMES} more` : '');

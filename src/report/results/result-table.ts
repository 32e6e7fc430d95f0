// A run's table of results: one row per job, with its parameters, its outcome and its output.
import { getErrorCode, getErrorMessage, UserError } from '../../model/errors.ts';
import type { Status } from '../../model/job.ts';
import type { History } from '../../storage/db/history.ts';
import {
  listResultKeys,
  loadStoredResults,
  type ResultKey,
  type StoredResult,
} from '../../storage/read/result-rows.ts';
import { splitIntoChunks } from '../../util/arrays.ts';
import { readFileTail } from '../../util/read-file-tail.ts';

/** One job's results. Parameters are text, JSON output values keep their types, and a missing value is null. */
export interface ResultRow extends Record<string, unknown> {
  readonly status: Status;
  readonly exit_code: number | null;
  /** The runtime in seconds. */
  readonly runtime: number | null;
  /** The peak memory in bytes. */
  readonly peak_memory: number | null;
  /** The job's standard output, without its final newline. */
  readonly stdout: string;
}

export interface ResultColumn {
  readonly name: string;
  readonly source: 'parameter' | 'outcome' | 'output';
  getValue(job: JobData): unknown;
}

export interface JobData extends StoredResult {
  readonly parameters: ReadonlyMap<string, string>;
  readonly stdout: string;
  /** The members of the JSON object on the last line of `stdout`, if there is one. */
  readonly fields: ReadonlyMap<string, unknown> | undefined;
}

const ROWS_PER_QUERY = 500;
const MAX_STDOUT_BYTES = 1 << 20;
/** The maximum number of JSON keys that become columns. Further keys get no column, and remain in `stdout`. */
const MAX_OUTPUT_COLUMNS = 1000;

const OUTCOME_COLUMNS = Object.entries<ResultColumn['getValue']>({
  status: (job) => job.status,
  exit_code: (job) => job.exitCode,
  runtime: (job) => job.runtime && Number(job.runtime.toFixed(6)),
  peak_memory: (job) => job.peakMemory,
  stdout: (job) => job.stdout,
}).map(([name, getValue]): ResultColumn => ({ name, source: 'outcome', getValue }));

/**
 * A run's results. The jobs are read twice, first for the columns, so that only one job's output is in memory at a
 * time.
 */
export class ResultTable {
  readonly columns: readonly ResultColumn[];
  /** Whether the run has more than `maxRows` rows. */
  readonly isTruncated: boolean;
  readonly #history: History;
  readonly #keys: readonly ResultKey[];

  constructor(history: History, run: number, maxRows = Infinity) {
    const keys = listResultKeys(history.db, run, maxRows + 1);
    this.#history = history;
    this.#keys = keys.slice(0, maxRows);
    this.isTruncated = keys.length > maxRows;
    this.columns = findColumns(this.readJobs());
  }

  *readJobs(): Generator<JobData> {
    const { db, home } = this.#history;
    for (const keys of splitIntoChunks(this.#keys, ROWS_PER_QUERY)) {
      for (const result of loadStoredResults(db, keys)) {
        const { run, jobId, attempt } = result;
        const stdout = run && jobId && attempt ? readOutputTail(home.getOutputPath(run, jobId, attempt, 'stdout')) : '';
        const parameters = new Map(Object.entries<string>(JSON.parse(result.arguments ?? '{}')));
        yield Object.assign(result, { parameters, stdout, fields: parseJsonObject(getLastLine(stdout)) });
      }
    }
  }

  /** Yields each row's values in the order of `columns`. */
  *readRows(): Generator<unknown[]> {
    for (const job of this.readJobs()) yield this.columns.map(({ getValue }) => getValue(job) ?? null);
  }
}

function findColumns(jobs: Iterable<JobData>): ResultColumn[] {
  const parameterNames = new Set<string>();
  /** Maps each JSON key to whether its value always equals that of the parameter with the same name. */
  const repeatsParameter = new Map<string, boolean>();
  let needsName = false;
  for (const { parameters, fields } of jobs) {
    needsName ||= parameters.size === 0;
    for (const name of parameters.keys()) parameterNames.add(name);
    for (const [key, value] of fields ?? []) {
      if (!repeatsParameter.has(key) && repeatsParameter.size >= MAX_OUTPUT_COLUMNS) break;
      const text = parameters.get(key);
      const isEqual = text !== undefined && (typeof value === 'number' ? Number(text) === value : text === value);
      repeatsParameter.set(key, isEqual && (repeatsParameter.get(key) ?? true));
    }
  }
  const nameColumns: ResultColumn[] = needsName
    ? [{ name: 'name', source: 'parameter', getValue: (job) => job.name }]
    : [];
  const usedNames = new Set([...nameColumns, ...OUTCOME_COLUMNS].map(({ name }) => name));
  const reserveName = (name: string, prefix: string): string => {
    if (usedNames.has(name)) return reserveName(`${prefix}.${name}`, prefix);
    usedNames.add(name);
    return name;
  };
  const parameterColumns = [...parameterNames].map(
    (key): ResultColumn => ({
      name: reserveName(key, 'parameter'),
      source: 'parameter',
      getValue: (job) => job.parameters.get(key),
    }),
  );
  const outputColumns = [...repeatsParameter].flatMap(([key, isRepeated]): ResultColumn[] =>
    isRepeated ? [] : [{ name: reserveName(key, 'stdout'), source: 'output', getValue: (job) => job.fields?.get(key) }],
  );
  return [...nameColumns, ...parameterColumns, ...OUTCOME_COLUMNS, ...outputColumns];
}

/** Returns the last line that is not blank. A progress bar ends its lines with a carriage return. */
export function getLastLine(text: string): string {
  const trimmed = text.trimEnd();
  return trimmed.slice(Math.max(trimmed.lastIndexOf('\n'), trimmed.lastIndexOf('\r')) + 1);
}

/** Matches a string, a non-standard number that Python's json module writes, or an integer too long for a double. */
const STRING_OR_SPECIAL_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(NaN|-?Infinity|(?<![\d.eE+-])-?\d{16,}(?![\d.eE]))/g;

/** Parses `line` as a JSON object, or returns undefined. NaN, infinities and unsafe integers are kept as text. */
function parseJsonObject(line: string): Map<string, unknown> | undefined {
  const text = line.trim();
  if (!text.startsWith('{') || !text.endsWith('}')) return undefined;
  const quoteSpecialNumber = (match: string, number?: string) =>
    number && !Number.isSafeInteger(Number(number)) ? `"${number}"` : match;
  try {
    return new Map(Object.entries(JSON.parse(text.replace(STRING_OR_SPECIAL_NUMBER, quoteSpecialNumber))));
  } catch {
    return undefined;
  }
}

/** Returns at most the last `MAX_STDOUT_BYTES`, after an ellipsis if there are more. An empty stream has no file. */
function readOutputTail(path: string): string {
  try {
    const { bytes, isTruncated } = readFileTail(path, MAX_STDOUT_BYTES);
    return (isTruncated ? '…' : '') + bytes.toString().replace(/\r?\n$/, '');
  } catch (error) {
    if (getErrorCode(error) === 'ENOENT') return '';
    throw new UserError(`cannot read a job's output: ${getErrorMessage(error)}`);
  }
}

/** Formats a value of a row as text: a list or an object as JSON, and a missing value as ''. */
export const formatValue = (value: unknown): string =>
  typeof value === 'object' && value !== null ? JSON.stringify(value) : String(value ?? '');

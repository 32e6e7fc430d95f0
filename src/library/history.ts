import { readFile } from 'node:fs/promises';
import type { Stream } from '../model/attempt.ts';
import { createValueError, getErrorCode } from '../model/errors.ts';
import type { JobReference } from '../model/job-event.ts';
import { createTextKind } from '../model/values.ts';
import { type ResultRow, ResultTable } from '../report/results/result-table.ts';
import { loadRunReport, type RunSummary } from '../report/summary/run-report.ts';
import { History, withHistory } from '../storage/db/history.ts';
import { Home } from '../storage/db/home.ts';
import { findAttempt, findJob, type JobScope } from '../storage/read/jobs.ts';
import { findRun } from '../storage/read/runs.ts';
import { type Cell, type QueryResult, runUserQuery } from '../storage/read/user-query.ts';
import { parseOptions, rejectUnknownOptions } from './options.ts';

export interface HomeOption {
  /** The directory of the history and the queue. The default is the CLI's home directory. */
  readonly home?: string;
}

/** The output of a job's latest attempt so far, decoded as UTF-8. */
export interface JobOutput {
  readonly stdout: string;
  readonly stderr: string;
}

/** Reads the history. A reader keeps no file open between calls, except during an iteration over `results`. */
export interface HistoryReader {
  /** Runs `sql` with `parameters` bound to its `?` placeholders. Statements that write are rejected. */
  query<Row = Record<string, Cell>>(sql: string, parameters?: readonly Cell[]): Promise<Row[]>;
  /** Returns the report of `run`, as `bscale report --json` prints it. */
  report(run: number): Promise<RunSummary>;
  /** Yields the rows that `bscale results --json` prints, reading one job's output at a time. */
  results(run: number): AsyncIterable<ResultRow>;
  output(job: JobReference): Promise<JobOutput>;
}

export function readHistory(options: HomeOption = {}): HistoryReader {
  const home = parseHomeOption(options);
  return {
    async query<Row>(sql: string, parameters: readonly Cell[] = []) {
      if (!Array.isArray(parameters))
        throw createValueError('parameters', 'a list with a value for each ?', parameters);
      // Opening the history migrates an older schema, so that the tables match the manual.
      return withHistory(() => runUserQuery(home.history, sql, parameters, toObjects) as Promise<Row[]>, home);
    },
    report: (run) => withHistory(({ db }) => loadRunReport(db, findRun(db, run)).summary, home),
    async *results(run) {
      using history = new History(home);
      const table = new ResultTable(history, findRun(history.db, run).id);
      const columns = table.columns.map(({ name }) => name);
      for (const row of table.readRows()) yield toObject(columns, row) as ResultRow;
    },
    output: (job) => readJobOutput(home, job),
  };
}

const toObject = (columns: readonly string[], row: readonly unknown[]) =>
  Object.fromEntries(columns.map((name, index) => [name, row[index]]));

const toObjects = ({ columns, rows }: QueryResult) => Array.from(rows, (row) => toObject(columns, row));

export const HOME_KINDS = { home: createTextKind('a directory') };

/** Parses the options of a function whose only option is `home`. */
export function parseHomeOption(options: HomeOption): Home {
  const [{ home }, unknownOptions] = parseOptions(options, HOME_KINDS);
  rejectUnknownOptions(unknownOptions);
  return new Home(home);
}

/** Reads the output of the latest attempt of the job in `scope` whose id or name is `reference`. */
export async function readJobOutput(home: Home, reference: JobReference, scope?: JobScope): Promise<JobOutput> {
  const files = await withHistory(({ db }) => {
    const { id } = findJob(db, reference, scope);
    const latest = findAttempt(db, id);
    return latest && home.getOutputPaths(latest.run, id, latest.number);
  }, home);
  return readOutputFiles(files);
}

export async function readOutputFiles(files: Readonly<Record<Stream, string>> | undefined): Promise<JobOutput> {
  return { stdout: await readOutputFile(files?.stdout), stderr: await readOutputFile(files?.stderr) };
}

/** Returns an empty string if `file` does not exist, because an empty stream has no file. */
async function readOutputFile(file: string | undefined): Promise<string> {
  if (!file) return '';
  return readFile(file, 'utf8').catch((error) => (getErrorCode(error) === 'ENOENT' ? '' : Promise.reject(error)));
}

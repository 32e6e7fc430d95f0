import { findHeader, hasField } from '../input/text/headers.ts';
import type { Source } from '../input/text/source.ts';
import { readTableRows } from '../input/text/table.ts';
import { LIMITS } from '../model/limits.ts';
import { getProgramName } from '../shell/job-kind.ts';
import { parseLocaleNumber } from './cells.ts';
import { type LoadedWorkload, readEntryLines, WorkloadCollector } from './collector.ts';

const FIELDS = ['seq', 'host', 'starttime', 'jobruntime', 'send', 'receive', 'exitval', 'signal', 'command'];
const COMMAND_COLUMN = FIELDS.indexOf('command');
const NATIVE_HEADER = /^Seq\tHost\tStarttime\tJobRuntime\t.*\tCommand\s*$/m;

type Entry = NonNullable<ReturnType<typeof parseEntry>>;

/** Reads GNU parallel's `--joblog`. Its rows are in completion order, and all jobs are released at time 0. */
export function parseParallelJoblog(source: Source): LoadedWorkload {
  const collector = new WorkloadCollector(source.name);
  for (const log of splitConcatenatedLogs(source)) {
    const entries = log.map(parseEntry).filter((entry) => entry !== undefined);
    if (entries.length < log.length) collector.skip('not a joblog row', log.length - entries.length);
    for (const batch of splitIntoBatches(entries, collector)) {
      for (const { command, runtime } of [...batch.values()].sort((a, b) => a.sequence - b.sequence))
        collector.add({ name: command || undefined, runtime, weight: 1, release: 0, tag: getProgramName(command) });
    }
  }
  return collector;
}

/**
 * Splits `entries` by invocation. Each parallel invocation that appends to the log restarts numbering at 1, unless it
 * retries failed jobs.
 */
function splitIntoBatches(entries: readonly Entry[], collector: WorkloadCollector): Map<number, Entry>[] {
  let batch = new Map<number, Entry>();
  const batches = [batch];
  for (const entry of entries.toSorted((a, b) => a.started - b.started)) {
    const earlier = batch.get(entry.sequence);
    if (earlier?.hasFailed && earlier.command === entry.command) {
      collector.skip('failed, and was run again');
    } else if (earlier) {
      batch = new Map();
      batches.push(batch);
    }
    batch.set(entry.sequence, entry);
  }
  return batches;
}

/** Parses `cells`, which are in `FIELDS` order. Returns undefined without a sequence number and a runtime. */
function parseEntry(cells: readonly string[]) {
  const [sequence, , started = 0, runtime, , , exitCode, signal] = cells.map((cell) => parseLocaleNumber(cell));
  if (sequence === undefined || runtime === undefined) return undefined;
  // parallel writes each newline in a command as NUL.
  const command = cells[COMMAND_COLUMN]?.replaceAll('\0', '\n') ?? '';
  return { sequence, started, runtime, hasFailed: Boolean(exitCode || signal), command };
}

/** Returns the rows under each header, with the cells in `FIELDS` order. */
function splitConcatenatedLogs(source: Source): string[][][] {
  const header = NATIVE_HEADER.test(source.text) ? undefined : findHeader(source.text, hasField('jobruntime'));
  if (header) {
    // The log was re-saved by a spreadsheet.
    const columns = FIELDS.map((field) => header.fields.indexOf(field));
    const rows = readTableRows(source, header, { maxRows: LIMITS.workloadJobs });
    return [Array.from(rows, ({ cells }) => columns.map((column) => cells[column] ?? ''))];
  }
  const logs: string[][][] = [[]];
  for (const content of readEntryLines(source)) {
    // parallel does not quote, so the row is not CSV: the command is the rest of the line.
    const cells = content.split('\t');
    const command = cells.splice(COMMAND_COLUMN).join('\t');
    if (cells[0] === 'Seq') logs.push([]);
    else logs.at(-1)?.push([...cells, command].map((cell) => cell.trim()));
  }
  return logs;
}

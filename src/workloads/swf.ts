import type { Source } from '../input/text/source.ts';
import { LIMITS } from '../model/limits.ts';
import type { WorkloadJob } from '../model/workload.ts';
import { parseLocaleNumber } from './cells.ts';
import { type LoadedWorkload, readEntryLines, WorkloadCollector, type WorkloadReadOptions } from './collector.ts';

/** Indexes into the 18 columns of the Standard Workload Format. A value of -1 means unknown. */
const COLUMN = {
  number: 0,
  submitted: 1,
  runtime: 3,
  processors: 4,
  usedMemory: 6,
  requestedProcessors: 7,
  requestedTime: 8,
  requestedMemory: 9,
  status: 10,
  user: 11,
  executable: 13,
  queue: 14,
} as const;

/** Matches the status of a partial execution. A job that was swapped out has one row per partial execution. */
const PARTIAL_STATUS = /^[234]$/;

export function parseSwfTrace(source: Source, { widths = false }: WorkloadReadOptions): LoadedWorkload {
  const collector = new WorkloadCollector(source.name);
  const jobs: WorkloadJob[] = [];
  // The summed partial executions by job name, used unless there is a row for the whole job.
  const partialSums = new Map<string | undefined, WorkloadJob & { runtime: number }>();
  for (const content of readEntryLines(source, /^[;#]/)) {
    const cells = content.split(/\s+/);
    const [runtime, release] = [parseLocaleNumber(cells[COLUMN.runtime]), parseLocaleNumber(cells[COLUMN.submitted])];
    const isPartial = PARTIAL_STATUS.test(cells[COLUMN.status] ?? '');
    const sum = isPartial ? partialSums.get(`j${cells[COLUMN.number]}`) : undefined;
    if (cells.length <= COLUMN.executable) collector.skip('too few columns');
    else if (runtime === undefined || release === undefined) collector.skip('not a number');
    else if (sum) {
      sum.runtime += Math.max(0, runtime);
      collector.skip('a part of a job');
    } else if (release < 0) collector.skip(isPartial ? 'a part of a job' : 'unknown submit time');
    else {
      const job = toWorkloadJob(cells, runtime, release, widths);
      jobs.push(job);
      if (isPartial) partialSums.set(job.name, job);
    }
  }
  const namesWithWholeRow = new Set(
    jobs.filter((job) => partialSums.has(job.name) && partialSums.get(job.name) !== job).map((job) => job.name),
  );
  for (const job of jobs) {
    if (namesWithWholeRow.has(job.name) && partialSums.get(job.name) === job) collector.skip('a part of a job');
    else collector.add(job);
  }
  return collector.normalizeReleases();
}

/** Converts a row to a job. Without `widths`, the processor count is only a feature for runtime prediction. */
function toWorkloadJob(cells: readonly string[], runtime: number, release: number, widths: boolean): WorkloadJob {
  function getPositiveNumber(column: number) {
    const value = parseLocaleNumber(cells[column]) ?? 0;
    return value > 0 && value <= LIMITS.seconds ? value : undefined;
  }
  const [user, executable, queue = -1] = [cells[COLUMN.user], cells[COLUMN.executable], cells[COLUMN.queue]];
  const processors = getPositiveNumber(COLUMN.requestedProcessors) ?? getPositiveNumber(COLUMN.processors);
  const cpus = Math.min(Math.ceil(processors ?? 1), LIMITS.cores);
  const kibibytesPerProcessor = getPositiveNumber(COLUMN.requestedMemory) ?? getPositiveNumber(COLUMN.usedMemory);
  return {
    name: `j${cells[COLUMN.number]}`,
    runtime,
    weight: 1,
    release,
    tag: `u${user}-e${executable}`,
    command: `job --user ${user} --executable ${executable} --processors ${processors ?? -1} --queue ${queue}`,
    estimate: getPositiveNumber(COLUMN.requestedTime),
    cpus: widths ? cpus : undefined,
    memory: widths && kibibytesPerProcessor ? Math.round(1024 * kibibytesPerProcessor * cpus) : undefined,
  };
}

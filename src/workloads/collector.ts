import { validateRowCount } from '../input/text/rows.ts';
import { iterateLines, type ReadOptions, type Source } from '../input/text/source.ts';
import { UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import type { WorkloadJob } from '../model/workload.ts';
import { findMin } from '../util/arrays.ts';
import { HEAP_BYTES_PER, validateHeapUsage } from '../util/heap-limit.ts';

export interface WorkloadReadOptions extends ReadOptions {
  /** Whether the jobs of a cluster log claim their recorded core counts. By default each claims one core. */
  readonly widths?: boolean;
}

export interface LoadedWorkload {
  readonly jobs: WorkloadJob[];
  /** The number of skipped rows, by reason. */
  readonly skipped: Record<string, number>;
}

/** The number of jobs between heap checks. Reading the heap limit is too slow to do for every job. */
const JOBS_PER_HEAP_CHECK = 4096;

/** The skip reason for a test that was disabled or filtered out. */
export const TEST_NOT_RUN = 'a test that did not run';

/** Throws if no policy could simulate `count` jobs in this heap. `unit` follows `count` in the error. */
export const validateWorkloadHeapUsage = (name: string, count: number, unit: string): void =>
  validateHeapUsage(count * HEAP_BYTES_PER.simulatedJob, `${name}: ${count} ${unit}`);

/** Collects the valid rows of a log, and counts the skipped ones. */
export class WorkloadCollector implements LoadedWorkload {
  jobs: WorkloadJob[] = [];
  readonly skipped: Record<string, number> = {};
  readonly #name: string;

  constructor(name: string) {
    this.#name = name;
  }

  /** Adds `job` to the workload. `job` is undefined for a row without a runtime. */
  add(job: WorkloadJob | undefined): void {
    if (!job) this.skip('no runtime');
    else if (job.runtime <= 0) this.skip(job.runtime < 0 ? 'unknown (negative) runtime' : 'runtime of 0');
    else if (job.runtime > LIMITS.seconds || job.release > LIMITS.seconds) this.skip('time beyond 1e15 s');
    else this.validateJobCount(this.jobs.push(job));
  }

  /** Adds a test as a job named `group::title`. The tests of one `group` are of one kind. */
  addTest(group: string | undefined, title: string, runtime: number | undefined): void {
    const name = [group, title].filter(Boolean).join('::') || undefined;
    this.add(runtime === undefined ? undefined : { name, runtime, weight: 1, release: 0, tag: group || undefined });
  }

  skip(reason: string, rowCount = 1): void {
    this.skipped[reason] = (this.skipped[reason] ?? 0) + rowCount;
  }

  /** Throws if `count` jobs exceed the limits. A parser that buffers its jobs calls this method after each job. */
  validateJobCount(count: number): void {
    if (count > LIMITS.workloadJobs)
      throw new UserError(`${this.#name}: too many jobs: the limit is ${LIMITS.workloadJobs} in a workload`);
    if (count % JOBS_PER_HEAP_CHECK === 0) validateWorkloadHeapUsage(this.#name, count, 'or more jobs');
  }

  /** Shifts the release times so that the earliest is 0. */
  normalizeReleases(): this {
    const minRelease = findMin(this.jobs, (job) => job.release);
    if (minRelease !== 0) this.jobs = this.jobs.map((job) => ({ ...job, release: job.release - minRelease }));
    return this;
  }
}

/** Returns the trimmed lines of a line-oriented log, except blank lines and those that match `ignored`. */
export function readEntryLines(source: Source, ignored?: RegExp): Iterable<string> {
  function* generateLines() {
    for (const [line] of iterateLines(source.text)) {
      const content = line.trim();
      if (content !== '' && !ignored?.test(content)) yield content;
    }
  }
  validateRowCount(source, LIMITS.workloadJobs, generateLines);
  return generateLines();
}

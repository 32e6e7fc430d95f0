// Validates the jobs that are passed to `run` and `Connection.add`.
import { parseJob } from '../input/jobs/job-record.ts';
import type { JOB_FIELDS, JobFields } from '../model/job-fields.ts';
import { COMMON_FIELDS, type CompleteJob, type JobOptions } from '../model/job-options.ts';
import { PatternExpander } from '../model/name-patterns.ts';
import { applyJobDefaults } from '../settings/resolve-settings.ts';
import { raceWithTimeout, TIMED_OUT } from '../util/timeout.ts';

type FieldTable = typeof JOB_FIELDS;
type FieldsWith<Shape> = {
  [Name in keyof FieldTable]: FieldTable[Name] extends Shape ? Name : never;
}[keyof FieldTable];
type Dependencies = { readonly [Name in 'after' | 'afterAny']?: readonly (string | number)[] };
type PublicFields = Omit<JobFields, FieldsWith<{ isInternal: true }> | keyof Dependencies> & Dependencies;

/** A shell command, or a record with a job file's fields in camelCase. Times are in seconds, and sizes in bytes. */
export type Job = string | (PublicFields & Required<Pick<JobFields, 'command'>>);

/** Defaults for the jobs that do not set these fields. */
export type CommonFields = Pick<JobFields, Exclude<FieldsWith<{ option: unknown }>, FieldsWith<{ only: unknown }>>>;

/** Jobs that arrive within this time of a group's first job are submitted, and therefore ordered, together. */
const GROUP_WINDOW_MS = 20;
const MAX_GROUP_SIZE = 1000;

/** Validates the options that are job fields, and separates them from the other options. */
export function splitCommonFields(options: object): [fields: JobOptions, others: object] {
  const isField = ([key]: [string, unknown]) => COMMON_FIELDS.some(({ name }) => name === key);
  const entries = Object.entries(options);
  const record = { ...Object.fromEntries(entries.filter(isField)), command: 'true' };
  const others = Object.fromEntries(entries.filter((entry) => !isField(entry)));
  return [parseJob({ value: record, origin: 'options' }), others];
}

/** Validates `jobs`. A later part of a batch needs its `firstNumber` for errors, and the earlier parts' `expander`. */
export function validateJobs(
  jobs: readonly unknown[],
  fields: JobOptions,
  firstNumber = 1,
  expander = new PatternExpander(),
): CompleteJob[] {
  const parsed = Array.from(jobs, (value, index) => parseJob({ value, origin: `job ${firstNumber + index}` }));
  return applyJobDefaults(expander.expandPatterns(parsed), fields);
}

type Source = Iterable<unknown> | AsyncIterable<unknown>;

export const isIterable = (value: unknown): value is Source =>
  typeof value === 'object' && value !== null && (Symbol.iterator in value || Symbol.asyncIterator in value);

/** Yields validated jobs in groups. If a job is invalid or `source` throws, the preceding jobs are still yielded. */
export function readJobGroups(source: Source, fields: JobOptions): AsyncGenerator<CompleteJob[]> {
  // Some sources, such as readline, drop items that arrive before their iterator is created.
  const iterator = Symbol.asyncIterator in source && source[Symbol.asyncIterator]();
  return groupJobs(validateEachJob(iterator ? { [Symbol.asyncIterator]: () => iterator } : source, fields));
}

async function* groupJobs(jobs: AsyncGenerator<CompleteJob>): AsyncGenerator<CompleteJob[]> {
  const requestNext = () => {
    const next = jobs.next();
    // `next` may reject while the consumer processes a group, before it is awaited.
    next.catch(() => {});
    return next;
  };
  const group: CompleteJob[] = [];
  let deadline = 0;
  try {
    for (let next = requestNext(); ;) {
      const result = await (group.length > 0 ? raceWithTimeout(deadline - performance.now(), next) : next);
      if (result !== TIMED_OUT) {
        if (result.done) break;
        if (group.push(result.value) === 1) deadline = performance.now() + GROUP_WINDOW_MS;
        next = requestNext();
      }
      if (result === TIMED_OUT || group.length === MAX_GROUP_SIZE) yield group.splice(0);
    }
  } catch (error) {
    yield group;
    throw error;
  } finally {
    // `jobs.return` is not awaited, because it waits for a pending read that may block forever.
    jobs.return(undefined).catch(() => {});
  }
  yield group;
}

async function* validateEachJob(source: Source, fields: JobOptions) {
  const expander = new PatternExpander();
  let count = 0;
  for await (const job of source) yield* validateJobs([job], fields, ++count, expander);
}

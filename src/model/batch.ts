import { createValueError, quoteValue, UserError } from './errors.ts';
import type { JobSpec } from './job.ts';
import { LIMITS } from './limits.ts';

/**
 * A reference to a job that must succeed first or, if `any` is set, end with any status. `index` refers to a job of the
 * same batch, and `id` to a job that was submitted earlier.
 */
export type Dependency = ({ readonly index: number } | { readonly id: number }) & { readonly any?: boolean };

type NamedJobs = readonly Pick<JobSpec, 'name' | 'origin'>[];

const getOrigin = (jobs: NamedJobs, index: number) => jobs[index]?.origin ?? `job ${index + 1}`;

/**
 * Validates the constraints that span several jobs, and returns each job's dependencies. `findEarlierJobId` resolves
 * references to jobs outside the batch.
 */
export function validateBatch(
  jobs: readonly JobSpec[],
  findEarlierJobId: (reference: string) => number | undefined = () => undefined,
): Dependency[][] {
  if (jobs.length === 0) throw new UserError('the batch is empty: expected at least one job, got none');
  validateJobCount(jobs.length);
  const indexByName = buildNameIndex(jobs);
  const dependencies = jobs.map((job, position) => {
    validateJob(job, getOrigin(jobs, position));
    const resolveDependency = (reference: string, any: boolean): Dependency => {
      const index = indexByName.get(reference);
      if (index !== undefined) return { index, any };
      const id = findEarlierJobId(reference);
      if (id !== undefined) return { id, any };
      throw createValueError(
        `${getOrigin(jobs, position)}: ${any ? 'after_any' : 'after'}`,
        'the name of another job',
        reference,
      );
    };
    const { after = [], afterAny = [] } = job;
    return [
      ...after.map((name) => resolveDependency(name, false)),
      ...afterAny.map((name) => resolveDependency(name, true)),
    ];
  });
  sortTopologically(jobs, (job) => dependencies[job]?.flatMap((other) => ('index' in other ? other.index : [])) ?? []);
  return dependencies;
}

export function validateJobCount(count: number): void {
  if (count > LIMITS.batchJobs) throw new UserError(`too many jobs: the limit is ${LIMITS.batchJobs} in one batch`);
}

function buildNameIndex(jobs: readonly JobSpec[]): Map<string, number> {
  const indexByName = new Map<string, number>();
  for (const [index, { name }] of jobs.entries()) {
    if (name === undefined) continue;
    const firstIndex = indexByName.get(name);
    if (firstIndex !== undefined) {
      throw new UserError(
        `${getOrigin(jobs, index)}: duplicate name: expected a unique one, got ${quoteValue(name)}, as at ${getOrigin(jobs, firstIndex)}`,
      );
    }
    indexByName.set(name, index);
  }
  return indexByName;
}

function validateJob(job: JobSpec, origin: string): void {
  if (job.restart === false && job.retries) {
    throw createValueError(`${origin}: retries`, '0, since a job with restart: false never runs twice', job.retries);
  }
  if (job.restart === false && job.idempotent)
    throw createValueError(`${origin}: idempotent`, 'false, since a job with restart: false never runs twice', true);
  for (const argument of [job.command].flat()) validateArgument(argument, origin, 'command');
  if (job.cwd !== undefined) validateArgument(job.cwd, origin, 'cwd');
  if (job.onKill !== undefined) validateArgument(job.onKill, origin, 'on_kill');
  if (job.name !== undefined) validateArgument(job.name, origin, 'name');
  for (const [name, value] of Object.entries(job.env ?? {})) validateArgument(`${name}=${value}`, origin, 'env');
}

/** Validates the argument `text`. execve(2) would truncate it at a NUL, and so run a different command. */
function validateArgument(text: string, origin: string, field: string): void {
  if (text.includes('\0')) throw createValueError(`${origin}: ${field}`, 'text without a NUL character', text);
  const bytes = Buffer.byteLength(text);
  if (bytes > LIMITS.argumentBytes) {
    throw new UserError(`${origin}: ${field}: too long: the limit is ${LIMITS.argumentBytes} bytes, got ${bytes}`);
  }
}

const MAX_CYCLE_NAMES = 10;

/**
 * Returns the indexes of the jobs that have or are a dependency, each after its predecessors. Throws for a cycle. The
 * search is iterative, because a chain may have a million jobs.
 */
export function sortTopologically(jobs: NamedJobs, getPredecessors: (job: number) => readonly number[]): Set<number> {
  const sorted = new Set<number>();
  /** The unvisited predecessors of each job on the path. */
  const unvisited = new Map<number, Iterator<number, undefined>>();
  for (const root of jobs.keys()) {
    const path = sorted.has(root) || getPredecessors(root).length === 0 ? [] : [root];
    for (let job = path.at(-1); job !== undefined; job = path.at(-1)) {
      const next = unvisited.getOrInsertComputed(job, (index) => getPredecessors(index).values()).next().value;
      if (next === undefined) {
        sorted.add(job);
        unvisited.delete(job);
        path.pop();
      } else if (unvisited.has(next)) {
        const cycle = [...path.slice(path.indexOf(next)), next].slice(0, MAX_CYCLE_NAMES);
        const names = cycle.map((index) => quoteValue(jobs[index]?.name ?? index)).join(' → ');
        throw new UserError(`${getOrigin(jobs, next)}: after: the dependencies form a cycle: ${names}`);
      } else if (!sorted.has(next)) {
        path.push(next);
      }
    }
  }
  return sorted;
}

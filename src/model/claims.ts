import { quoteValue, UserError } from './errors.ts';
import { MEBIBYTE } from './limits.ts';

/** Unit counts by resource name. */
export type ResourceCounts = Readonly<Record<string, number>>;

/** The resources that a job holds while it runs. bscale accounts for claims but does not enforce them. */
export interface Claims {
  /** The number of cores claimed, or 0 for a job that uses no CPU, such as a job that waits for I/O. */
  readonly cpus: number | 'all';
  /** The memory to reserve, in bytes. */
  readonly memory: number;
  /** The claim for each resource: a whole number of units, or a fraction of one unit. */
  readonly needs: ResourceCounts;
}

/** The units that an attempt holds, by resource: device ids for GPUs, indexes for other resources. */
export type ResourceUnits = Readonly<Record<string, readonly string[]>>;

export const ONE_CORE: Claims = { cpus: 1, memory: 0, needs: {} };

export const GPU = 'gpu';

/**
 * The resource that provides `{%}`: slot numbers from 1 to the core count. The name cannot collide with a user's
 * resource, because `RESOURCE_NAME` rejects this name.
 */
export const SLOT = '{%}';

/** Matches a valid resource name. The characters are restricted, because environment variable names include it. */
export const RESOURCE_NAME = /^[A-Za-z][\w-]*$/;
export const MAX_UNITS = 65_536;

/** Converts a job's fields to `Claims`. Returns undefined for the default claim of one core and no other resource. */
export function toClaims({ cpus = 1, memory = 0, needs }: Partial<Claims>): Claims | undefined {
  const hasNeeds = needs !== undefined && Object.keys(needs).length > 0;
  return cpus === 1 && memory === 0 && !hasNeeds ? undefined : { cpus, memory, needs: needs ?? ONE_CORE.needs };
}

/** Returns the number of cores claimed in a pool of `cores` cores. */
export const getWidth = ({ cpus }: Pick<Claims, 'cpus'> = ONE_CORE, cores: number): number =>
  cpus === 'all' ? Math.max(1, cores) : cpus;

/** The total resources that jobs can claim. */
export interface Capacity {
  readonly cores: number;
  /** The memory in bytes; unlimited if absent. */
  readonly totalMemory?: number;
  readonly resources?: ResourceCounts;
  /** Device ids, as in `CUDA_VISIBLE_DEVICES`. */
  readonly gpus?: readonly string[];
}

/**
 * Why no further job starts although its claims are available: free memory is low, the job's predicted memory does not
 * fit, suspended jobs are at their memory limit, `--delay` has not elapsed, or `--load` is reached.
 */
export type ThrottleReason = 'low-memory' | 'expected-memory' | 'suspended-memory' | 'delay' | 'load';

/** Returns the pool's unit count of the resource `name`, or undefined if the pool has no such resource. */
export function getUnitCount({ cores, resources = {}, gpus }: Capacity, name: string): number | undefined {
  if (name === SLOT) return cores;
  if (name === GPU && gpus?.length) return new Set(gpus).size;
  return Object.hasOwn(resources, name) ? resources[name] : undefined;
}

/** Returns why `pool` can never satisfy the claims, with the option that would fix it, or undefined if it can. */
export function explainUnsatisfiableClaims(
  { cpus, memory = 0, needs = {} }: Partial<Claims>,
  pool: Capacity,
): string | undefined {
  // A queue with 0 cores still accepts single-core jobs, to run them later.
  if (typeof cpus === 'number' && cpus > Math.max(1, pool.cores)) {
    return `it claims ${cpus} cores, but the pool has ${pool.cores}: allow it with --cores ${cpus}`;
  }
  if (memory > (pool.totalMemory ?? Infinity)) {
    const requested = `${Math.ceil(memory / MEBIBYTE)}M`;
    const available = `${Math.floor((pool.totalMemory ?? 0) / MEBIBYTE)}M`;
    return `it claims ${requested} of memory, but the pool has ${available}: allow it with --total-memory ${requested}`;
  }
  for (const [name, count] of Object.entries(needs)) {
    const available = getUnitCount(pool, name);
    if (name === SLOT || count <= (available ?? 0)) continue;
    const unitCount = Math.ceil(count);
    const option =
      name === GPU ? `--gpus ${[...Array(unitCount).keys()].join(',')}` : `--resource ${name}=${unitCount}`;
    return `it needs ${count} of ${quoteValue(name)}, but the pool has ${available ?? 'no such resource'}: allow it with ${option}`;
  }
  return undefined;
}

/** A job's claims, with its source location for error messages. */
export type JobClaims = Partial<Claims> & { readonly origin?: string };

/** Throws for the first job whose claims `pool` can never satisfy. */
export function validateClaims(jobs: readonly JobClaims[], pool: Capacity): void {
  for (const [index, job] of jobs.entries()) {
    const cause = toClaims(job) && explainUnsatisfiableClaims(job, pool);
    if (cause) throw new UserError(`${job.origin ?? `job ${index + 1}`}: ${cause}`);
  }
}

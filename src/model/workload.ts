import type { BlockerReason, PreemptionMethod } from './attempt.ts';
import { type Capacity, type Claims, GPU, getUnitCount, type ResourceCounts, toClaims } from './claims.ts';
import type { RuntimeHints } from './job.ts';

/** A job with a known runtime: the input of the optimum. */
export interface TimedJob {
  readonly runtime: number;
  readonly weight: number;
  readonly release: number;
  /** Indexes of the jobs that must finish first. */
  readonly after?: readonly number[];
  /** The number of cores claimed; 1 if absent. */
  readonly cpus?: number | 'all';
  readonly needs?: ResourceCounts;
  /** Memory use in bytes. `memory` counts as a claim only if the pool has `totalMemory`. */
  readonly memory?: number;
  /** For a recorded run, where `memory` is a measured peak: the bytes that the job claimed, or 0. */
  readonly claimedMemory?: number;
}

export interface WorkloadJob extends TimedJob, RuntimeHints {
  readonly name?: string;
  readonly tag?: string;
  /** Identifies the same job across runs. Defaults to `name`. */
  readonly identity?: string;
  /** The command line, which defaults to `name`. */
  readonly command?: string;
  readonly restart?: boolean;
  /** Whether the user allows the job to be preempted. False implies the fields in `NEVER_PREEMPTED`. */
  readonly preemptible?: boolean;
  /** For a recorded run: preemption by `from` is blocked once an attempt has run for more than `after` seconds. */
  readonly nonPreemptible?: { readonly from: PreemptionMethod; readonly reason: BlockerReason; readonly after: number };
  /** For a recorded run: progress samples, in order of running time. */
  readonly progress?: readonly (readonly [runningTime: number, fraction: number])[];
  /** For a recorded run: the cancelled jobs that are adjacent to this one in submission order. */
  readonly cancelledNeighbors?: readonly CancelledJob[];
}

/** A recorded job that did not complete. A replay runs it until `cancelledAt`, and excludes it from the cost. */
export interface CancelledJob extends WorkloadJob {
  readonly cancelledAt: number;
  /** Whether this job was submitted before the job that lists it in `cancelledNeighbors`. */
  readonly isEarlier: boolean;
}

/** The fields of a job that no policy may kill or suspend. */
export const NEVER_PREEMPTED = {
  preemptible: false,
  restart: false,
  nonPreemptible: { from: 'suspend', reason: 'cannot-signal', after: 0 },
} as const satisfies Partial<WorkloadJob>;

export type Workload = readonly WorkloadJob[];

/** Returns the job's claims, or undefined for the default claim of one core and no other resource. */
export function getJobClaims({ totalMemory }: Capacity, job: TimedJob): Claims | undefined {
  const { cpus, needs } = job;
  const memory = totalMemory === undefined ? undefined : (job.claimedMemory ?? job.memory);
  return cpus === undefined && !needs && !memory ? undefined : toClaims({ cpus, needs, memory });
}

/** Returns `pool` enlarged to fit every job. A recorded run's pool may have shrunk after its widest jobs ran. */
export function expandPoolToFit<Pool extends Capacity>(pool: Pool, jobs: readonly TimedJob[]): Pool {
  let expanded = pool;
  for (const job of jobs) {
    const claims = getJobClaims(expanded, job);
    if (!claims) continue;
    const { cpus, memory, needs } = claims;
    if (cpus !== 'all' && cpus > expanded.cores) expanded = { ...expanded, cores: cpus };
    if (memory > (expanded.totalMemory ?? Infinity)) expanded = { ...expanded, totalMemory: memory };
    for (const [name, count] of Object.entries(needs)) {
      if (count <= (getUnitCount(expanded, name) ?? 0)) continue;
      const resources = { ...expanded.resources, [name]: count };
      expanded = { ...expanded, resources, ...(name === GPU && { gpus: [] }) };
    }
  }
  return expanded;
}

export function computeWeightedSum(jobs: readonly Pick<TimedJob, 'weight'>[], times: ArrayLike<number>): number {
  return jobs.reduce((sum, job, index) => sum + job.weight * (times[index] ?? 0), 0);
}

export const computeSmithRatio = (job: Omit<TimedJob, 'release'>): number => job.runtime / job.weight;

export const hasReleaseTimes = (jobs: readonly TimedJob[]): boolean => jobs.some((job) => job.release > 0);

export const hasDependencies = (jobs: readonly TimedJob[]): boolean => jobs.some((job) => job.after?.length);

export const hasEqualWeights = (jobs: readonly TimedJob[]): boolean =>
  jobs.every((job) => job.weight === jobs[0]?.weight);

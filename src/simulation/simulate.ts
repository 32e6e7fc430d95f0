import { type Admission, Engine } from '../engine/engine.ts';
import type { EngineListener } from '../engine/events.ts';
import { type Capacity, explainUnsatisfiableClaims } from '../model/claims.ts';
import { UserError } from '../model/errors.ts';
import type { Job, JobFeatures } from '../model/job.ts';
import type { Settings } from '../model/settings.ts';
import { computeWeightedSum, getJobClaims, type Workload, type WorkloadJob } from '../model/workload.ts';
import { createPolicy } from '../policies/index.ts';
import { createRuntimeHistory, type RuntimeHistory } from '../policies/prediction/runtime-history.ts';
import { describePolicy, isFifoPolicy, usesFluidLimit } from '../policies/traits.ts';
import { type LaunchCost, SimulatedRunner } from '../runners/simulated-runner.ts';
import { simulateFluidWsetf } from '../theory/fluid-wsetf.ts';
import { findMin } from '../util/arrays.ts';
import { PriorityQueue } from '../util/priority-queue.ts';
import { formatJobLabel } from './workload-fit.ts';

export interface SimulationOptions {
  readonly launchCost?: LaunchCost;
  readonly runtimeHistory?: RuntimeHistory;
  readonly listener?: EngineListener<Job>;
}

/** The result of one policy on a workload. The arrays are in workload order. */
export interface Simulation {
  readonly completions: Float64Array;
  readonly attempts: Uint32Array;
  readonly cost: number;
  readonly kills: number;
  readonly wasted: number;
}

/** The ideal start (`firstBudget` 0) omits probes shorter than this fraction of the shortest runtime. */
const MIN_PROBE_FRACTION = 1e-10;
const MIN_ADMISSION_CHUNK = 256;
const NO_DEPENDENCIES: readonly number[] = [];

const getWorkloadJobFeatures = (job: WorkloadJob): JobFeatures => ({
  identity: job.identity ?? job.name,
  kind: job.tag,
  commandLine: job.command ?? job.name,
  estimate: job.estimate,
  inputBytes: job.inputBytes,
});

export const toRuntimeHistory = (workload: Workload): RuntimeHistory =>
  createRuntimeHistory(
    workload.map((job) => ({
      ...getWorkloadJobFeatures(job),
      name: job.name,
      runtime: job.runtime,
      isSideEffectFree: job.nonPreemptible?.from !== 'kill',
    })),
  );

export function simulateWorkload(workload: Workload, settings: Settings, options: SimulationOptions = {}): Simulation {
  if (usesFluidLimit(settings)) return simulateFluid(workload, settings, options);
  const completions = new Float64Array(workload.length);
  const attempts = new Uint32Array(workload.length);
  let unfinishedCount = workload.length;
  let kills = 0;
  let wasted = 0;

  const { jobs, ids, cancellations } = insertCancelledJobs(workload, settings);
  const runner = new SimulatedRunner(jobs, options.launchCost);
  const idealFloor = MIN_PROBE_FRACTION * findMin(workload, (job) => job.runtime || 1);
  const policy = createPolicy(settings, { runtimeHistory: options.runtimeHistory, idealFloor });
  const engine = new Engine<Job>(policy, runner, settings, (event) => {
    if (event.type === 'slice-ended' && event.attempt.job.id >= workload.length) return;
    if (event.type === 'job-ended' && event.job.id < workload.length) {
      unfinishedCount--;
      completions[event.job.id] = event.at;
      attempts[event.job.id] = event.attempt?.number ?? 0;
    } else if (event.type === 'attempt-ended' && event.outcome === 'killed') {
      kills++;
      wasted += event.attempt.ran;
    }
    options.listener?.(event);
  });
  const chunkSize = cancellations.size > 0 ? jobs.length : getAdmissionChunkSize(workload, settings);
  let admittedCount = 0;
  while (unfinishedCount > 0 && runner.advance(cancellations.firstKey)) {
    if (admittedCount < jobs.length && engine.unfinishedCount < chunkSize) {
      engine.admitJobs(createAdmissions(jobs, settings, { ids, start: admittedCount, count: chunkSize }));
      admittedCount += chunkSize;
    }
    while (cancellations.firstKey <= runner.now()) engine.cancelJob(cancellations.pop() as number);
    engine.step();
  }
  if (unfinishedCount > 0) throw new UserError(`${unfinishedCount} jobs can never start: check their dependencies`);
  return { completions, attempts, cost: computeWeightedSum(workload, completions), kills, wasted };
}

/**
 * Returns the number of jobs to admit at a time. FIFO starts independent one-core jobs in release order, so admitting
 * them in chunks gives the same schedule, and keeps fewer job records in the heap.
 */
function getAdmissionChunkSize(workload: Workload, settings: Settings): number {
  const isInOrder = (job: WorkloadJob, index: number) =>
    job.release >= (workload[index - 1]?.release ?? 0) && !job.after?.length && !getJobClaims(settings, job);
  const canDefer = isFifoPolicy(describePolicy(settings)) && workload.every(isInOrder);
  return canDefer ? Math.max(MIN_ADMISSION_CHUNK, 2 * settings.cores) : workload.length;
}

/**
 * Returns all jobs of a recorded run in submission order, and the ids to cancel by time. A job's id is its index in
 * `workload`; cancelled jobs get the ids after those.
 */
function insertCancelledJobs(workload: Workload, pool: Capacity) {
  const cancellations = new PriorityQueue<number>();
  if (!workload.some((job) => job.cancelledNeighbors)) return { jobs: workload, cancellations };
  let nextId = workload.length;
  const entries = workload.flatMap((job, id) => {
    const group = [{ job, id }];
    for (const cancelled of job.cancelledNeighbors ?? []) {
      // The pool is sized for the complete jobs only.
      const claims = getJobClaims(pool, cancelled);
      if (claims && explainUnsatisfiableClaims(claims, pool)) continue;
      cancellations.push(nextId, cancelled.cancelledAt, nextId);
      group.splice(cancelled.isEarlier ? -1 : group.length, 0, { job: cancelled, id: nextId++ });
    }
    return group;
  });
  return { jobs: entries.map(({ job }) => job), ids: entries.map(({ id }) => id), cancellations };
}

/** Yields an `Admission` per job, whose id defaults to its index. Throws a `UserError` if its claims exceed `pool`. */
export function* createAdmissions(
  workload: Workload,
  pool: Capacity,
  { ids = [] as readonly number[], start = 0, count = Infinity } = {},
): Iterable<Admission<Job>> {
  for (let position = start; position < Math.min(start + count, workload.length); position++) {
    const source = workload[position] as WorkloadJob;
    const { name, tag, weight, release, restart = true, after = NO_DEPENDENCIES } = source;
    const { identity, kind, commandLine, estimate, inputBytes } = getWorkloadJobFeatures(source);
    const claims = getJobClaims(pool, source);
    const cause = claims && explainUnsatisfiableClaims(claims, pool);
    if (cause) throw new UserError(`${formatJobLabel(workload, position)}: ${cause}`);
    // With object spread instead of a single literal, V8 would give each job a slower and larger representation.
    const job = {
      id: ids[position] ?? position,
      position,
      name,
      tag,
      weight,
      release,
      timeout: undefined,
      retries: 0,
      restart,
      after,
      claims,
      identity,
      kind,
      commandLine,
      estimate,
      inputBytes,
    };
    yield { job };
  }
}

/** Computes the fluid policy's schedule from its definition, because no runner can share a core among jobs. */
function simulateFluid(workload: Workload, settings: Settings, { launchCost }: SimulationOptions): Simulation {
  const isConstrained = (job: WorkloadJob) =>
    job.after?.length || getJobClaims(settings, job) || job.nonPreemptible?.from === 'suspend';
  if (launchCost || settings.maxSuspended !== undefined || workload.some(isConstrained)) {
    throw new UserError(
      'the fluid rule (wsetf --strict) has no launch cost, suspension limit, dependencies or claims, and must be able to suspend every job',
    );
  }
  const completions = simulateFluidWsetf(workload, settings.cores);
  const attempts = new Uint32Array(workload.length).fill(1);
  return { completions, attempts, cost: computeWeightedSum(workload, completions), kills: 0, wasted: 0 };
}

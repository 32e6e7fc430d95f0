// Simulates one draw of runtimes with the real engine and policy, starting from the jobs' current state.
import { type Admission, Engine } from '../engine/engine.ts';
import type { EngineListener } from '../engine/events.ts';
import { getRunningTime } from '../model/attempt.ts';
import { ONE_CORE } from '../model/claims.ts';
import type { Job } from '../model/job.ts';
import type { Settings } from '../model/settings.ts';
import { createPolicy } from '../policies/index.ts';
import { RemainingWork } from '../policies/learned/makespan-bounds.ts';
import { getPolicyTraits, toFifoSettings, toForecastSettings } from '../policies/traits.ts';
import { SimulatedRunner } from '../runners/simulated-runner.ts';
import { getAt, sumBy } from '../util/arrays.ts';
import type { ForecastJob, SampledJob } from './sample.ts';

/** The result of one simulation of a sample. Times are in seconds from now. */
export interface SampleSimulation {
  /** The finish times in sample order. A time is NaN if its job never ends, or waits for unknown runtimes. */
  readonly finishes: readonly number[];
  readonly end: number;
  /** The peak total memory of the live attempts, in bytes. */
  readonly peakBytes: number;
  /** The simulation's cost in engine steps, weighted by `PREDICTIVE_STEP_COST`. */
  readonly steps: number;
}

/** No time is predicted if more than this fraction of the jobs that it depends on have unknown runtimes. */
export const MAX_UNKNOWN_FRACTION = 0.1;

/** The relative cost of an engine step under a policy that predicts runtimes, which rescores waiting jobs each step. */
const PREDICTIVE_STEP_COST = 4;

interface Slice {
  readonly position: number;
  seconds: number;
  /** The job's completion time, if it ended in this slice. */
  finish?: number;
}

export function simulateSample(
  sample: readonly SampledJob[],
  runtimes: readonly number[],
  runSettings: Settings,
): SampleSimulation {
  const settings = toForecastSettings(runSettings);
  const getMemoryBytes = (position: number) => getAt(sample, position).job.bytes;
  const workload = runtimes.map((runtime, position) => ({
    runtime,
    weight: 1,
    release: 0,
    memory: getMemoryBytes(position),
  }));
  const runner = new SimulatedRunner(workload);
  const policy = createPolicy(settings);
  policy.predictMemory &&= ({ job }) => getMemoryBytes(job.position);

  const slices: Slice[] = [];
  const latestSlices: Slice[] = [];
  const startSlice = (position: number) => {
    latestSlices[position] = { position, seconds: 0 };
    slices.push(latestSlices[position]);
  };
  let bytes = sumBy(sample, ({ job }) => (job.attempt ? job.bytes : 0));
  const listener: EngineListener<Job> = (event) => {
    if (event.type === 'slice-started') startSlice(event.attempt.job.position);
    else if (event.type === 'slice-ended')
      getAt(latestSlices, event.attempt.job.position).seconds = event.at - event.started;
    else if (event.type === 'job-ended' && event.attempt) getAt(latestSlices, event.job.position).finish = event.at;
    else if (event.type === 'attempt-started') bytes += getMemoryBytes(event.attempt.job.position);
    else if (event.type === 'attempt-ended') bytes -= getMemoryBytes(event.attempt.job.position);
  };

  // Start with FIFO and switch: `setPolicy` derives ranks and budgets from the jobs' earlier attempts.
  const engine = new Engine<Job>(createPolicy(toFifoSettings(settings)), runner, settings, listener, {
    inheritsPriority: true,
  });
  for (const attempt of engine.admitJobs(createSampleAdmissions(sample, settings))) {
    if (attempt.sliceStart === undefined) continue;
    startSlice(attempt.job.position);
    runner.resume(attempt);
  }
  engine.setPolicy(policy, settings);
  let peakBytes = bytes;
  const stepCost = getPolicyTraits(settings).needsHistory ? PREDICTIVE_STEP_COST : 1;
  let steps = 0;
  for (; engine.unfinishedCount > 0 && runner.advance(); steps += stepCost) {
    engine.step();
    peakBytes = Math.max(peakBytes, bytes);
  }
  const countsMemory = policy.predictMemory !== undefined;
  return { ...computeFinishTimes(slices, sample, runtimes, settings, countsMemory), peakBytes, steps };
}

export const getElapsedTime = ({ attempt }: ForecastJob): number => (attempt ? getRunningTime(attempt, 0) : 0);

function createSampleAdmissions(sample: readonly SampledJob[], settings: Settings): Admission<Job>[] {
  const sampledIds = new Set(sample.map(({ job }) => job.id));
  const { needsHistory } = getPolicyTraits(settings);
  return sample.map(({ job: forecastJob }, position) => {
    const { id, weight, release, restart, claims, survived, first, attempt, runtime, features } = forecastJob;
    const after = forecastJob.after.filter((dependencyId) => sampledIds.has(dependencyId));
    // Loading the runtime history for every simulation is too slow, so pass its prediction as the job's estimate.
    const estimate = needsHistory ? runtime?.(0.5) : features.estimate;
    const unsetFields = { identity: undefined, kind: undefined, timeout: undefined, retries: 0 };
    const job = { id, position, weight, release, restart, claims, after, estimate, ...unsetFields };
    return { job, first, survivor: attempt, counters: { attempts: 0, expiries: 0, failures: 0, survived } };
  });
}

/**
 * Scales the simulated times up to the whole queue. Each omitted job is assumed to get the same slices as the sampled
 * job that represents it, which delays all later jobs.
 */
function computeFinishTimes(
  slices: readonly Slice[],
  sample: readonly SampledJob[],
  runtimes: readonly number[],
  settings: Settings,
  countsMemory: boolean,
): Pick<SampleSimulation, 'finishes' | 'end'> {
  const finishes = sample.map(() => Number.NaN);
  const omittedWork = new RemainingWork();
  const countedJobs = new Set<SampledJob>();
  const jobsAhead = { total: 0, unknown: 0, omitted: 0 };
  const getOmittedDelay = () =>
    Math.max(omittedWork.getMinDuration(settings.cores || 1, settings), jobsAhead.omitted * (settings.delay ?? 0));
  let end = 0;
  for (const { position, seconds, finish } of slices) {
    const sampled = getAt(sample, position);
    const { job, representedCount } = sampled;
    // Work that is done before the job's release time does not delay the job.
    const addDelay = (time: number) => time + Math.max(0, getOmittedDelay() - Math.max(0, job.release));
    if (finish !== undefined) {
      const finishWithoutWaiting = Math.max(0, job.release) + getAt(runtimes, position) - getElapsedTime(job);
      const waitsForUnknown =
        addDelay(finish) > 1.001 * finishWithoutWaiting && jobsAhead.unknown > MAX_UNKNOWN_FRACTION * jobsAhead.total;
      if (job.runtime && !waitsForUnknown) finishes[position] = addDelay(finish);
    }
    const { cpus, memory, needs } = job.claims ?? ONE_CORE;
    const claims = { cpus, needs, memory: memory || (countsMemory ? job.bytes : 0) };
    omittedWork.add(claims, (representedCount - 1) * seconds);
    if (!countedJobs.has(sampled)) {
      countedJobs.add(sampled);
      jobsAhead.total += representedCount;
      jobsAhead.omitted += representedCount - 1;
      if (!job.runtime) jobsAhead.unknown += representedCount;
    }
    if (finish !== undefined) end = Math.max(end, addDelay(finish));
  }
  return { finishes, end };
}

import type { Slice } from '../model/attempt.ts';
import { hasReleaseTimes, type TimedJob } from '../model/workload.ts';
import { getAt, sortIndexesBy } from '../util/arrays.ts';
import { type HeapHandle, PriorityQueue } from '../util/priority-queue.ts';

/**
 * Returns a job's priority, of which the lowest runs first. The priority must not increase as `remaining` decreases.
 */
export type Priority = (job: number, remaining: number) => number;

export function toPriorityFunction(order: readonly number[]): Priority {
  const ranks = new Uint32Array(order.length);
  for (let rank = 0; rank < order.length; rank++) ranks[order[rank] as number] = rank;
  return (job) => getAt(ranks, job);
}

interface RunningSlice {
  readonly job: number;
  readonly core: number;
  readonly started: number;
  readonly end: number;
  heapHandle?: HeapHandle<RunningSlice>;
}

/** Simulates clairvoyant schedules of one instance, respecting releases and dependencies. */
export interface OfflineScheduler {
  readonly jobs: readonly TimedJob[];
  readonly cores: number;
  /** Simulates the schedule under `priority`, and returns the jobs' completion times. */
  simulate(priority: Priority, onSlice?: (slice: Slice) => void): Float64Array;
}

/**
 * Indexes the releases and dependencies of `jobs`. The returned function tracks one schedule, and calls `onReady` for
 * each job when it becomes eligible to start.
 */
export function createReadinessTracker(jobs: readonly TimedJob[]) {
  const byRelease = hasReleaseTimes(jobs) ? sortIndexesBy(jobs, (job) => job.release) : jobs.map((_, index) => index);
  const dependants = new Map<number, number[]>();
  for (const [index, { after = [] }] of jobs.entries()) {
    for (const dependency of after) dependants.getOrInsertComputed(dependency, () => []).push(index);
  }
  return (onReady: (job: number) => void) => {
    const pendingCounts = jobs.map(({ after }) => 1 + (after?.length ?? 0));
    let releasedCount = 0;
    const satisfyConstraint = (job: number) => {
      pendingCounts[job] = getAt(pendingCounts, job) - 1;
      if (pendingCounts[job] === 0) onReady(job);
    };
    const getNextRelease = () =>
      releasedCount < jobs.length ? getAt(jobs, getAt(byRelease, releasedCount)).release : Infinity;
    return {
      getNextRelease,
      releaseJobs(now: number) {
        while (getNextRelease() <= now) satisfyConstraint(getAt(byRelease, releasedCount++));
      },
      recordEnd: (job: number) => dependants.get(job)?.forEach(satisfyConstraint),
    };
  };
}

/**
 * Returns the preemptive scheduler for jobs that each claim one core. The scheduler always runs the highest-priority
 * jobs.
 */
export function createOneCoreScheduler(jobs: readonly TimedJob[], cores: number): OfflineScheduler {
  let trackReadiness: ReturnType<typeof createReadinessTracker> | undefined;

  function simulate(priority: Priority, onSlice?: (slice: Slice) => void): Float64Array {
    trackReadiness ??= createReadinessTracker(jobs);
    const completions = new Float64Array(jobs.length);
    const remaining = new Float64Array(jobs.map((job) => job.runtime));
    const freeCores = Array.from({ length: Math.min(cores, jobs.length) }, (_, core) => core).reverse();
    const ready = new PriorityQueue<number>();
    const ends = new PriorityQueue<RunningSlice>();
    const running = new Set<RunningSlice>();
    let now = 0;
    let hasNewJobs = false;

    const enqueueJob = (job: number) => ready.push(job, priority(job, getAt(remaining, job)), job);
    const arrivals = trackReadiness((job) => {
      enqueueJob(job);
      hasNewJobs = true;
    });
    const releaseCore = (slice: RunningSlice) => {
      const { job, core, started } = slice;
      running.delete(slice);
      ends.remove(slice.heapHandle);
      freeCores.push(core);
      remaining[job] = slice.end - now;
      if (now > started) onSlice?.({ job, core, started, ended: now });
    };
    const fillFreeCores = () => {
      while (freeCores.length > 0 && ready.size > 0) {
        const job = ready.pop() ?? 0;
        const slice: RunningSlice = { job, core: freeCores.pop() ?? 0, started: now, end: now + getAt(remaining, job) };
        slice.heapHandle = ends.push(slice, slice.end, job);
        running.add(slice);
      }
    };
    const findSliceToPreempt = () => {
      let worst: RunningSlice | undefined;
      let worstPriority = ready.firstKey;
      for (const slice of ready.size > 0 ? running : []) {
        const current = priority(slice.job, slice.end - now);
        if (current > worstPriority) [worst, worstPriority] = [slice, current];
      }
      return worst;
    };

    for (; now < Infinity; now = Math.min(arrivals.getNextRelease(), ends.firstKey)) {
      for (let slice = ends.popUpTo(now); slice; slice = ends.popUpTo(now)) {
        releaseCore(slice);
        completions[slice.job] = now;
        arrivals.recordEnd(slice.job);
      }
      arrivals.releaseJobs(now);
      fillFreeCores();
      for (let slice = hasNewJobs ? findSliceToPreempt() : undefined; slice; slice = findSliceToPreempt()) {
        releaseCore(slice);
        enqueueJob(slice.job);
        fillFreeCores();
      }
      hasNewJobs = false;
    }
    return completions;
  }
  return { jobs, cores, simulate };
}

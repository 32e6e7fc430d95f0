import { NO_CORE, type Slice } from '../model/attempt.ts';
import { isFraction, PARTS_PER_UNIT, SharedUnits } from '../model/shared-units.ts';
import type { TimedJob } from '../model/workload.ts';
import { findMin, getAt } from '../util/arrays.ts';
import { PriorityQueue } from '../util/priority-queue.ts';
import type { Demand, ResourceDemand } from './demand.ts';
import { createReadinessTracker, type OfflineScheduler, type Priority } from './priority-scheduler.ts';

/** The number of jobs per subqueue that may be skipped in search of one that fits. */
const MAX_SKIPPED_JOBS = 8;

interface RunningSlice {
  readonly cores: readonly number[];
  readonly started: number;
  readonly end: number;
}

/**
 * Returns the scheduler for jobs with claims. At every event the cores are reassigned to the highest-priority
 * jobs that fit. As in a real run, a preempted job releases its cores and keeps its other resources.
 */
export function createClaimScheduler(jobs: readonly TimedJob[], demand: Demand): OfflineScheduler {
  const { capacity: coreCount } = demand.cores;
  const trackReadiness = createReadinessTracker(jobs);
  const resourceSetKeys = jobs.map((_, job) =>
    [demand.cores, ...demand.otherResources].map(({ amounts }) => Number(getAt(amounts, job) > 0)).join(''),
  );

  function simulate(priority: Priority, onSlice?: (slice: Slice) => void): Float64Array {
    const completions = new Float64Array(jobs.length);
    const remaining = Float64Array.from(jobs, (job) => job.runtime);
    const hasStarted = new Uint8Array(jobs.length);
    const resources = demand.otherResources.map((resource) => new ResourceAllocator(resource));
    const freeCores = Array.from({ length: coreCount }, (_, core) => core).reverse();
    // Ready jobs are grouped by required resources, so that jobs waiting for one resource do not block other jobs.
    const subqueues = new Map<string, PriorityQueue<number>>();
    const running = new Map<number, RunningSlice>();
    let now = 0;

    const enqueueJob = (job: number) => {
      const key = hasStarted[job] ? `started ${demand.getCoreCount(job) > 0}` : getAt(resourceSetKeys, job);
      const subqueue = subqueues.getOrInsertComputed(key, () => new PriorityQueue());
      subqueue.push(job, priority(job, getAt(remaining, job)), job);
    };
    const releaseCores = (job: number, { cores, started }: RunningSlice) => {
      running.delete(job);
      freeCores.push(...cores.toReversed());
      if (now <= started) return;
      onSlice?.({ job, core: cores[0] ?? NO_CORE, ...(cores.length !== 1 && { cores }), started, ended: now });
    };
    const selectJobs = () => {
      const [selected, skipped] = [new Set<number>(), [] as number[]];
      let freeCoreCount = coreCount;
      const scans = Array.from(subqueues.values(), (subqueue) => ({ subqueue, skippedCount: 0 }));
      for (let scan = findNextScan(scans); scan; scan = findNextScan(scans)) {
        const job = scan.subqueue.pop() ?? 0;
        const hasResources = hasStarted[job] || resources.every((resource) => resource.canAllocate(job));
        if (hasResources && demand.getCoreCount(job) <= freeCoreCount) {
          if (!hasStarted[job]) for (const resource of resources) resource.allocate(job);
          hasStarted[job] = 1;
          freeCoreCount -= demand.getCoreCount(job);
          selected.add(job);
        } else {
          scan.skippedCount += freeCoreCount === 0 ? MAX_SKIPPED_JOBS : 1;
          skipped.push(job);
        }
      }
      skipped.forEach(enqueueJob);
      return selected;
    };

    const arrivals = trackReadiness(enqueueJob);
    const getNextEnd = () => findMin(running.values(), ({ end }) => end);
    for (; now < Infinity; now = Math.min(arrivals.getNextRelease(), getNextEnd())) {
      for (const [job, slice] of running) {
        remaining[job] = slice.end - now;
        if (slice.end > now) {
          if (slice.cores.length > 0) enqueueJob(job);
          continue;
        }
        releaseCores(job, slice);
        for (const resource of resources) resource.release(job);
        completions[job] = now;
        arrivals.recordEnd(job);
      }
      arrivals.releaseJobs(now);
      const selected = selectJobs();
      for (const [job, slice] of running) if (slice.cores.length > 0 && !selected.has(job)) releaseCores(job, slice);
      for (const job of selected) {
        if (running.has(job)) continue;
        const cores = freeCores.splice(freeCores.length - demand.getCoreCount(job)).reverse();
        running.set(job, { cores, started: now, end: now + getAt(remaining, job) });
      }
    }
    return completions;
  }
  return { jobs, cores: coreCount, simulate };
}

/** Tracks the available memory or counted resource. As in a real run, a fractional claim must fit within one unit. */
class ResourceAllocator {
  #available: number;
  /** The fractionally claimed units, each identified by the index of the first job that used it. */
  readonly #shared = new SharedUnits<number>();
  readonly #unitByJob = new Map<number, number>();
  readonly #resource: ResourceDemand;

  constructor(resource: ResourceDemand) {
    this.#resource = resource;
    this.#available = resource.capacity;
  }

  canAllocate(job: number): boolean {
    const fraction = this.#getFraction(job);
    if (fraction === undefined) return getAt(this.#resource.amounts, job) <= this.#available;
    return this.#available > 0 || this.#shared.find(fraction) !== undefined;
  }

  allocate(job: number): void {
    const fraction = this.#getFraction(job);
    if (fraction === undefined) {
      this.#available -= getAt(this.#resource.amounts, job);
      return;
    }
    const unit = this.#shared.find(fraction) ?? job;
    if (unit === job) this.#available -= PARTS_PER_UNIT;
    this.#shared.add(unit, fraction);
    this.#unitByJob.set(job, unit);
  }

  release(job: number): void {
    const fraction = this.#getFraction(job);
    if (fraction === undefined) this.#available += getAt(this.#resource.amounts, job);
    else if (this.#shared.remove(this.#unitByJob.get(job) ?? job, fraction)) this.#available += PARTS_PER_UNIT;
  }

  #getFraction(job: number): number | undefined {
    const count = this.#resource.isInParts ? getAt(this.#resource.amounts, job) / PARTS_PER_UNIT : 0;
    return isFraction(count) ? count : undefined;
  }
}

/** Returns the scan whose next job has the highest priority, among those that may continue. */
function findNextScan<Scan extends { subqueue: PriorityQueue<number>; skippedCount: number }>(scans: Scan[]) {
  let best: Scan | undefined;
  for (const scan of scans) {
    if (scan.subqueue.size === 0 || scan.skippedCount >= MAX_SKIPPED_JOBS) continue;
    if (!best || scan.subqueue.firstKey < best.subqueue.firstKey) best = scan;
  }
  return best;
}

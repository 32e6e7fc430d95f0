import { type Capacity, type Claims, getUnitCount, ONE_CORE } from '../../model/claims.ts';
import type { Job } from '../../model/job.ts';
import { IdMap } from '../../util/id-map.ts';
import type { QueueLoad } from '../policy.ts';
import { getJobEntry, type JobEntry } from './job-entry.ts';

/** The credit, in jobs, that each model change adds toward the next critical-path pass over all dependants. */
const DEPENDANTS_PER_CHANGE = 16;
const MAX_ESTIMATES_PER_PASS = 256;

const getPrerequisiteIds = ({ after, afterAny }: Readonly<Job>) => (afterAny?.length ? [...after, ...afterAny] : after);

/**
 * Maintains two lower bounds on the remaining makespan: remaining work ÷ cores, and the critical paths. A job whose
 * path has reached the larger bound extends the makespan by every second that it waits.
 */
export class MakespanBounds {
  readonly #byId = new IdMap<JobEntry>();
  /** Jobs with unfinished dependencies, least recently estimated first. */
  readonly #dependants = new Set<JobEntry>();
  /** The jobs that had dependants at the last pass. */
  #withDependants: JobEntry[] = [];
  #work = new RemainingWork();
  #passCredit = 0;
  readonly #pool: Capacity;
  readonly #updateEstimates: (entry: JobEntry) => void;

  /** `updateEstimates` recomputes an entry's times, and calls `setRemainingWork`. */
  constructor(pool: Capacity, updateEstimates: (entry: JobEntry) => void) {
    this.#pool = pool;
    this.#updateEstimates = updateEstimates;
  }

  addEntry(entry: JobEntry): void {
    const { job } = entry.candidate;
    this.#byId.add(job.id, entry);
    if (getPrerequisiteIds(job).length === 0) return;
    this.#dependants.add(entry);
    this.#passCredit += DEPENDANTS_PER_CHANGE;
  }

  removeEntry(entry: JobEntry): void {
    this.#byId.delete(entry.candidate.job.id);
    this.#dependants.delete(entry);
    this.setRemainingWork(entry, 0);
    // Discards accumulated rounding errors when the batch ends.
    if (this.#byId.size === 0) this.#work = new RemainingWork();
  }

  setRemainingWork(entry: JobEntry, seconds: number): void {
    this.#work.add(entry.candidate.job.claims ?? ONE_CORE, seconds - entry.countedSeconds);
    entry.countedSeconds = seconds;
  }

  /**
   * Returns a lower bound on the remaining makespan, from the remaining work and the mean paths of the running jobs and
   * `longestWaiting`.
   */
  computeHorizon({ running, cores, now }: QueueLoad, longestWaiting: JobEntry): number {
    let longestPath = longestWaiting.meanRemainingTime + longestWaiting.tail;
    for (const attempt of running) {
      const entry = getJobEntry(attempt.owner);
      const remainingTime = Math.max(0, entry.meanRemainingTime + entry.elapsed - attempt.getRunningTime(now));
      this.setRemainingWork(entry, remainingTime);
      longestPath = Math.max(longestPath, remainingTime + entry.tail);
    }
    return Math.max(this.#work.getMinDuration(cores, this.#pool), longestPath);
  }

  /** Recomputes each `tail` if a pass is due, and returns the entries whose `tail` may have changed. */
  updateTails(hasModelChanged: boolean, now: number): Iterable<JobEntry> {
    if (hasModelChanged) this.#passCredit += DEPENDANTS_PER_CHANGE;
    if (this.#passCredit < this.#dependants.size) return [];
    this.#passCredit = 0;
    if (this.#dependants.size === 0 && this.#withDependants.length === 0) return [];

    const waiting: JobEntry[] = [];
    let updatedCount = 0;
    for (const entry of [...this.#dependants]) {
      const { phase, held, job } = entry.candidate;
      if (phase !== 'upcoming') {
        this.#dependants.delete(entry);
      } else if (held || job.release > now) {
        this.setRemainingWork(entry, 0);
      } else {
        waiting.push(entry);
        if (entry.meanRemainingTime > 0 && updatedCount++ >= MAX_ESTIMATES_PER_PASS) continue;
        this.#updateEstimates(entry);
        this.#dependants.delete(entry);
        this.#dependants.add(entry);
      }
    }
    const previous = this.#withDependants;
    for (const entry of previous) entry.tail = 0;
    this.#withDependants = this.#computeTails(waiting);
    return new Set([...previous, ...this.#withDependants]);
  }

  /** Sets the tails in reverse topological order, by Kahn's algorithm, and returns the jobs that have one. */
  #computeTails(waiting: readonly JobEntry[]): JobEntry[] {
    const getPrerequisites = (entry: JobEntry) =>
      getPrerequisiteIds(entry.candidate.job).flatMap((id) => this.#byId.get(id) ?? []);
    const pendingDependantCounts = new Map<JobEntry, number>();
    for (const entry of waiting) {
      for (const other of getPrerequisites(entry))
        pendingDependantCounts.set(other, (pendingDependantCounts.get(other) ?? 0) + 1);
    }
    const sorted = waiting.filter((entry) => !pendingDependantCounts.has(entry));
    for (const entry of sorted) {
      for (const other of getPrerequisites(entry)) {
        other.tail = Math.max(other.tail, entry.meanRemainingTime + entry.tail);
        const remainingCount = (pendingDependantCounts.get(other) as number) - 1;
        pendingDependantCounts.set(other, remainingCount);
        if (remainingCount === 0) sorted.push(other);
      }
    }
    return [...pendingDependantCounts.keys()];
  }
}

/**
 * Claims × seconds, per resource. The bottleneck resource determines the duration: jobs that share one GPU gain nothing
 * from more cores.
 */
export class RemainingWork {
  #cores = 0;
  #wholePool = 0;
  #memory = 0;
  readonly #units = new Map<string, number>();

  add({ cpus, memory, needs }: Claims, seconds: number): void {
    if (cpus === 'all') this.#wholePool += seconds;
    else this.#cores += cpus * seconds;
    this.#memory += memory * seconds;
    for (const name in needs) this.#units.set(name, (this.#units.get(name) ?? 0) + (needs[name] ?? 0) * seconds);
  }

  getMinDuration(cores: number, pool: Capacity): number {
    let seconds = Math.max(this.#wholePool + this.#cores / cores, this.#memory / (pool.totalMemory ?? Infinity));
    for (const [name, work] of this.#units) seconds = Math.max(seconds, work / (getUnitCount(pool, name) || Infinity));
    return seconds;
  }
}

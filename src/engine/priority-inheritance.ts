import type { Job } from '../model/job.ts';
import { PriorityQueue } from '../util/priority-queue.ts';
import type { Backlog } from './backlog.ts';
import type { JobState } from './states.ts';

export interface Priority {
  weight: number;
  frontRank: number;
}

/**
 * Raises each job's weight and front rank to the maximum among the unfinished jobs that wait for that job, directly
 * or not. Otherwise an urgent job would wait for as long as its least urgent dependency.
 */
export class PriorityInheritance {
  /** The user-specified priority of each job whose effective priority is inherited. */
  readonly #ownPriorities = new WeakMap<JobState, Priority>();
  readonly #stale = new Set<JobState>();
  /**
   * The `#stale` jobs, latest first: dependants usually follow their dependencies, so each job is updated only once.
   */
  readonly #updateOrder = new PriorityQueue<JobState>();
  readonly #backlog: Backlog;
  readonly #applyPriority: (state: JobState, priority: Priority) => void;

  constructor(backlog: Backlog, applyPriority: (state: JobState, priority: Priority) => void) {
    this.#backlog = backlog;
    this.#applyPriority = applyPriority;
  }

  /** Schedules an update for a job that was admitted, or whose priority fields the user has set to `changes`. */
  invalidateJob(state: JobState, changes?: Partial<Priority>): void {
    if (changes) Object.assign(this.#ownPriorities.get(state) ?? {}, changes);
    if (state.dependants || state.followers) this.#markStale(state);
    this.invalidateDependencies(state.job);
  }

  /** Schedules an update for the dependencies of a job that has changed or ended. */
  invalidateDependencies({ after, afterAny }: Job): void {
    for (const id of afterAny ? after.concat(afterAny) : after) this.#markStale(this.#backlog.states.get(id));
  }

  updatePriorities(): void {
    for (let state = this.#updateOrder.pop(); state; state = this.#updateOrder.pop()) {
      this.#stale.delete(state);
      if (state.phase !== 'ended') this.#updatePriority(state);
    }
  }

  #markStale(state: JobState | undefined): void {
    if (!state || this.#stale.has(state)) return;
    this.#stale.add(state);
    this.#updateOrder.push(state, -state.job.position);
  }

  #updatePriority(state: JobState): void {
    const current = { weight: state.job.weight, frontRank: state.frontRank };
    const priority = { ...(this.#ownPriorities.get(state) ?? current) };
    for (const { phase, job, frontRank } of (state.dependants ?? []).concat(state.followers ?? [])) {
      if (phase === 'ended') continue;
      priority.weight = Math.max(priority.weight, job.weight);
      priority.frontRank = Math.max(priority.frontRank, frontRank);
    }
    if (priority.weight === current.weight && priority.frontRank === current.frontRank) return;
    this.#ownPriorities.getOrInsert(state, current);
    this.#applyPriority(state, priority);
    this.invalidateDependencies(state.job);
  }
}

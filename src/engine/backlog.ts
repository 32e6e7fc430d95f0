import type { Candidate } from '../policies/policy.ts';
import { IdMap } from '../util/id-map.ts';
import { PriorityQueue } from '../util/priority-queue.ts';
import type { JobState } from './states.ts';

type Waiters = Partial<Pick<JobState, 'dependants' | 'followers'>>;

/** The unfinished jobs. Each job is blocked until its release or retry time is due and its dependencies have ended. */
export class Backlog {
  readonly states = new IdMap<JobState>();
  /** The number of jobs that may not start yet. */
  upcomingCount = 0;
  readonly #onReady: (state: JobState) => void;
  readonly #onDependencyFailed: (state: JobState, at: number) => void;
  readonly #unreleased = new PriorityQueue<Candidate>();
  /** Maps the id of a dependency that has not been added yet to the jobs that wait for that dependency. */
  readonly #waitersByUnknownId = new Map<number, Waiters>();
  /** For each ended job, the waiters that have not been updated yet. The key is the job's end time. */
  readonly #pendingWaiters = new PriorityQueue<{ readonly mayRun: boolean; readonly waiters: Iterator<JobState> }>();

  constructor(onReady: (state: JobState) => void, onDependencyFailed: (state: JobState, at: number) => void) {
    this.#onReady = onReady;
    this.#onDependencyFailed = onDependencyFailed;
  }

  /** The earliest time at which `processDueJobs` has work. */
  get nextDueTime(): number {
    return Math.min(this.#unreleased.firstKey, this.#pendingWaiters.firstKey);
  }

  addJob(state: JobState): void {
    const { id } = state.job;
    this.states.add(id, state);
    if (this.#waitersByUnknownId.size === 0) return;
    Object.assign(state, this.#waitersByUnknownId.get(id));
    this.#waitersByUnknownId.delete(id);
  }

  /** Blocks a newly added job on its dependencies and its release time. */
  scheduleJob(state: JobState, now: number): void {
    const { after, afterAny } = state.job;
    for (const id of after) this.#addDependency(state, id, 'dependants');
    if (afterAny) for (const id of afterAny) this.#addDependency(state, id, 'followers');
    this.upcomingCount++;
    this.#awaitRelease(state, now);
  }

  /** Applies a changed release or retry time. The job must not be in the wait queue. */
  rescheduleRelease(state: JobState, now: number): void {
    if (state.phase === 'ready') {
      state.phase = 'upcoming';
      this.upcomingCount++;
    } else if (state.heapHandle?.item) {
      this.#unreleased.remove(state.heapHandle);
      state.blockingCount--;
    }
    this.#awaitRelease(state, now);
  }

  /** Treats each dependency that was never added as failed. The submission must be complete. */
  failUnknownDependencies(now: number): void {
    for (const waiters of this.#waitersByUnknownId.values()) this.#recordEnd(waiters, false, now);
    this.#waitersByUnknownId.clear();
  }

  /**
   * Applies ended dependencies and due releases to at most `maxJobs` jobs. Recursion could overflow the stack, since a
   * dependency chain may be as long as the batch.
   */
  processDueJobs(now: number, maxJobs: number): void {
    let processedCount = 0;
    for (; processedCount < maxJobs; processedCount++) {
      const pending = this.#pendingWaiters.peek();
      if (!pending?.item) break;
      const { done, value: waiter } = pending.item.waiters.next();
      if (done) this.#pendingWaiters.remove(pending);
      else if (pending.item.mayRun) this.#satisfyCondition(waiter);
      else this.#onDependencyFailed(waiter, pending.key);
    }
    for (; processedCount < maxJobs && this.#unreleased.firstKey <= now; processedCount++)
      this.#satisfyCondition(this.#unreleased.pop() as JobState);
  }

  retireJob(state: JobState, succeeded: boolean, at: number): void {
    if (state.phase === 'upcoming') {
      this.upcomingCount--;
      this.#unreleased.remove(state.heapHandle);
    }
    state.phase = 'ended';
    this.states.delete(state.job.id);
    this.#recordEnd(state, succeeded, at);
  }

  #addDependency(state: JobState, id: number, field: keyof Waiters): void {
    const dependency: Waiters = this.states.get(id) ?? this.#waitersByUnknownId.getOrInsert(id, {});
    const waiters = dependency[field] ?? [];
    // Cancelled waiters are dropped whenever the list has doubled, so that they do not accumulate during a long wait.
    const hasDoubled = Number.isInteger(Math.log2(waiters.push(state)));
    dependency[field] = hasDoubled ? waiters.filter(({ phase }) => phase !== 'ended') : waiters;
    state.blockingCount++;
  }

  #recordEnd({ dependants, followers }: Waiters, succeeded: boolean, at: number): void {
    if (dependants) this.#pendingWaiters.push({ mayRun: succeeded, waiters: dependants.values() }, at);
    if (followers) this.#pendingWaiters.push({ mayRun: true, waiters: followers.values() }, at);
  }

  /** Records that one dependency or the release time is satisfied, and makes the job ready after the last. */
  #satisfyCondition(state: JobState): void {
    if (state.phase !== 'upcoming' || --state.blockingCount > 0) return;
    state.phase = 'ready';
    this.upcomingCount--;
    this.#onReady(state);
  }

  #awaitRelease(state: JobState, now: number): void {
    const release = Math.max(state.job.release, state.retryTime);
    state.blockingCount++;
    state.heapHandle = release > now ? this.#unreleased.push(state, release, state.job.position) : undefined;
    if (release <= now) this.#satisfyCondition(state);
  }
}

import type { Claims } from '../../model/claims.ts';
import type { Candidate, RankedCandidate, Ranking } from '../../policies/policy.ts';
import { PriorityQueue } from '../../util/priority-queue.ts';
import type { JobState } from '../states.ts';

/**
 * Waiting jobs that need the same kinds of resource, in priority order. If the first job does not fit, the other jobs
 * must not start before it, so a plan examines one job per subqueue regardless of the queue's length.
 */
export class Subqueue {
  size = 0;
  /** Whether the current plan can place no more jobs from this subqueue. */
  isClosed = false;
  /** The jobs that have claims, grouped by claim size and ordered by release time. */
  readonly jobsByClaimSize = new Map<string, PriorityQueue<JobState>>();
  readonly needsCores: boolean;
  /** For jobs with a live attempt: the node that the jobs are bound to. */
  readonly node: number | undefined;
  readonly #ranking: Ranking;
  /** The jobs that precede the policy's order. */
  readonly #front = new PriorityQueue<Candidate>();

  constructor(ranking: Ranking, needsCores: boolean, node: number | undefined) {
    this.#ranking = ranking;
    this.needsCores = needsCores;
    this.node = node;
  }

  add(state: JobState): void {
    const { job, precedence, claimSize } = state;
    this.size++;
    state.subqueue = this;
    if (claimSize) {
      const sameSize = this.jobsByClaimSize.getOrInsertComputed(claimSize.key, () => new PriorityQueue());
      claimSize.handle = sameSize.push(state, job.release, job.position);
    }
    if (precedence > 0) state.heapHandle = this.#front.push(state, -precedence, job.position);
    else this.#ranking.add(state);
  }

  remove(state: JobState): void {
    const { precedence, claimSize } = state;
    this.size--;
    state.subqueue = undefined;
    if (claimSize) {
      const sameSize = this.jobsByClaimSize.get(claimSize.key);
      sameSize?.remove(claimSize.handle);
      if (sameSize?.size === 0) this.jobsByClaimSize.delete(claimSize.key);
    }
    if (precedence > 0) this.#front.remove(state.heapHandle);
    else this.#ranking.remove(state);
  }

  /**
   * Returns the highest-priority job. The subqueue must not be empty. A ranking returns only candidates that were
   * added.
   */
  getFirstJob(): JobState {
    return this.#getFirst()?.item as JobState;
  }

  /** Whether the first job of this subqueue precedes the first job of `other`. */
  hasPriorityOver(other: Subqueue): boolean {
    const hasFrontJobs = this.#front.size > 0;
    if (hasFrontJobs !== other.#front.size > 0) return hasFrontJobs;
    const head = this.#getFirst();
    const otherHead = other.#getFirst();
    if (!head || !otherHead) return head !== undefined;
    return head.key === otherHead.key ? head.tieBreaker < otherHead.tieBreaker : head.key < otherHead.key;
  }

  #getFirst(): RankedCandidate | undefined {
    return this.#front.peek() ?? this.#ranking.getFirst();
  }
}

/** Returns a key for the resources claimed besides cores. No resource name begins with `+`. */
export const getResourceKindsKey = ({ memory, needs }: Claims): string =>
  Object.keys(needs).sort().join() + (memory > 0 ? '+memory' : '');

/** Returns a key for the claimed amounts. Memory is bucketed in steps of about 20% to limit the number of keys. */
export function getClaimSizeKey({ cpus, memory, needs }: Claims): string {
  const counts = Object.keys(needs)
    .sort()
    .map((name) => needs[name]);
  return `${cpus} ${Math.ceil(4 * Math.log2(memory + 1))} ${counts}`;
}

import type { Job } from '../../model/job.ts';
import { sumBy } from '../../util/arrays.ts';
import type { Shares } from '../pool/resource.ts';
import type { SchedulingContext } from '../scheduling-context.ts';
import type { AttemptState, JobState } from '../states.ts';
import { isOvertake, WaitRecord } from './fairness.ts';
import { getClaimSizeKey, getResourceKindsKey, Subqueue } from './subqueue.ts';

/** Priority levels that precede the policy's order. Jobs that the user moved to the front have 1 or more. */
const PRECEDENCE = { none: 0, promoted: 0.1, awaitingPreemption: 0.2 } as const;

/** The jobs that wait for cores or other resources, in priority order. */
export class WaitQueue {
  subqueues: Subqueue[] = [];
  /** The subqueues by key. Jobs that need only cores have a numeric key, which avoids building a string per job. */
  readonly #subqueuesByKey = new Map<string | number, Subqueue>();
  /** The jobs whose claims exceed the pool since the pool shrank. These jobs block no other job. */
  readonly #oversized = new Set<JobState>();
  #hasSeenClaims = false;
  readonly #context: SchedulingContext;

  constructor(context: SchedulingContext) {
    this.#context = context;
  }

  /** The number of waiting jobs that have a live attempt. */
  get startedCount(): number {
    return sumBy(this.subqueues, (subqueue) => (subqueue.node === undefined ? 0 : subqueue.size));
  }

  /** Removes all waiting jobs, for a policy change. The caller must clear each job's `subqueue`. */
  clear(): void {
    this.subqueues = [];
    this.#subqueuesByKey.clear();
    this.#oversized.clear();
  }

  add(
    state: JobState,
    precedence: number = state.waitRecord?.isPromoted ? PRECEDENCE.promoted : PRECEDENCE.none,
  ): void {
    const { claims } = state.job;
    if (claims) {
      this.#hasSeenClaims = true;
      state.claimSize ??= { key: getClaimSizeKey(claims), handle: undefined };
    }
    state.effectiveWidth = claims ? this.#context.pool.getEffectiveWidth(claims) : 1;
    state.precedence = state.frontRank || precedence;
    this.#getSubqueue(state).add(state);
  }

  /** Adds the job if it can start or resume, and is not waiting already. */
  addIfEligible(state: JobState): void {
    const { attempt } = state;
    if (state.phase !== 'ready' || state.held || !state.isRegisteredWithPolicy) return;
    if (attempt && (attempt.phase !== 'suspended' || attempt.endReason || attempt.inspection)) return;
    if (!state.subqueue && !(this.#oversized.size > 0 && this.#oversized.has(state))) this.add(state);
  }

  /**
   * Requeues a chosen job until the attempts that were preempted for it have exited. The job gets precedence: if ranks
   * changed meanwhile, a job with claims could come first and not fit, and the preemptions would be wasted.
   */
  addAwaitingPreemption(state: JobState): void {
    this.add(state, this.#hasSeenClaims ? PRECEDENCE.awaitingPreemption : PRECEDENCE.none);
  }

  /** Returns whether the job was waiting. */
  remove(state: JobState): boolean {
    if (!state.subqueue) return this.#oversized.size > 0 && this.#oversized.delete(state);
    state.subqueue.remove(state);
    return true;
  }

  /**
   * Returns the first `limit` jobs in priority order. A ranking exposes only its first job, so the listed jobs are
   * removed and added again.
   */
  listFirstJobs(limit: number): JobState[] {
    const removed = new Map<JobState, Subqueue>();
    while (removed.size < limit && this.subqueues.some(({ size }) => size > 0)) {
      const subqueue = this.subqueues.reduce((best, other) => (other.hasPriorityOver(best) ? other : best));
      const state = subqueue.getFirstJob();
      subqueue.remove(state);
      removed.set(state, subqueue);
    }
    for (const [state, subqueue] of removed) subqueue.add(state);
    return [...removed.keys()];
  }

  markOversized(state: JobState): void {
    this.remove(state);
    this.#oversized.add(state);
  }

  /** Requeues the jobs whose claims exceeded the pool before the pool was resized. */
  requeueOversized(): void {
    for (const state of this.#oversized) this.add(state);
    this.#oversized.clear();
  }

  /** Returns the shares that a job needs on `node`. For a running attempt, returns those that preemption releases. */
  getRequiredShares({ attempt, job }: JobState, node: number): Shares {
    const { pool } = this.#context;
    if (!attempt) return pool.getShares(job.claims, node);
    if (attempt.phase === 'suspended') return pool.getCoreShares(job.claims, node);
    return pool.getHeldShares(attempt, this.#context.usesSuspension);
  }

  /** Records that `attempt` was granted its shares, and promotes wider jobs that have been overtaken too often. */
  recordPlacement(attempt: AttemptState, isBackfill: boolean): void {
    attempt.owner.waitRecord = undefined;
    if (!this.#hasSeenClaims) return;
    const { pool, now } = this.#context;
    const granted = pool.getHeldShares(attempt);
    for (const subqueue of this.subqueues) {
      const overtaken = subqueue.size > 0 && this.#findOldestOvertaken(subqueue, attempt, granted);
      // Backfilling delays a waiting job only if the predictions were wrong, so that its reservation time has passed.
      if (!overtaken || (isBackfill && now <= (overtaken.waitRecord?.firstReservationTime ?? Infinity))) continue;
      overtaken.waitRecord ??= new WaitRecord();
      if (!overtaken.waitRecord.recordOvertake(pool.cores)) continue;
      subqueue.remove(overtaken);
      this.add(overtaken);
    }
  }

  #findOldestOvertaken(subqueue: Subqueue, { job, node }: AttemptState, granted: Shares): JobState | undefined {
    let oldest: JobState | undefined;
    for (const sameSize of subqueue.jobsByClaimSize.values()) {
      const waiting = sameSize.peek()?.item;
      if (!waiting || waiting.job.release >= job.release || (oldest && !isOlder(waiting.job, oldest.job))) continue;
      if (isOvertake(this.getRequiredShares(waiting, subqueue.node ?? node), granted)) oldest = waiting;
    }
    return oldest;
  }

  /**
   * Returns the job's subqueue. There is one per node and combination of claimed resources. With backfilling there is
   * also one per claim size, so that a small job can overtake a large job that does not fit.
   */
  #getSubqueue({ job: { claims }, attempt, claimSize }: JobState): Subqueue {
    const context = this.#context;
    const needsCores = claims?.cpus !== 0;
    let key: string | number = attempt?.node ?? -1;
    if (claims) {
      const lacksOnlyCores = needsCores && attempt && (attempt.phase === 'suspended' || context.usesSuspension);
      const kinds = lacksOnlyCores ? '' : getResourceKindsKey(claims);
      const size = context.policy.predictRuntime ? claimSize?.key : '';
      if (kinds || size || !needsCores) key = `${key} ${needsCores} ${kinds} ${size}`;
    }
    let subqueue = this.#subqueuesByKey.get(key);
    if (!subqueue) {
      subqueue = new Subqueue(context.policy.createRanking(), needsCores, attempt?.node);
      this.#subqueuesByKey.set(key, subqueue);
      this.subqueues.push(subqueue);
    }
    return subqueue;
  }
}

const isOlder = (job: Job, other: Job): boolean => (job.release - other.release || job.position - other.position) < 0;

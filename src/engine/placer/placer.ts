import { exceedsPool, type Shares } from '../pool/resource.ts';
import type { SchedulingContext } from '../scheduling-context.ts';
import type { AttemptState, JobState } from '../states.ts';
import { addReservation, type Reservations, tryBackfill } from './backfill.ts';
import { WaitRecord } from './fairness.ts';
import * as capacity from './planned-capacity.ts';
import { StartThrottle } from './start-throttle.ts';
import type { Subqueue } from './subqueue.ts';
import { SuspendedMemory } from './suspended-memory.ts';
import { WaitQueue } from './wait-queue.ts';

export interface Placement {
  readonly state: JobState;
  readonly node: number;
  readonly shares: Shares;
  /** Whether the job overtakes a higher-ranked job that does not fit yet. */
  readonly isBackfill: boolean;
}

export interface Plan {
  /** The running attempts that this plan ranks against the waiting jobs, and may preempt. */
  readonly preemptionCandidates: readonly AttemptState[];
  /**
   * The jobs to run, in priority order. These jobs have left the wait queue, but may need preempted attempts to exit.
   */
  readonly chosen: Placement[];
  /** The preemption candidates that hold resources that a chosen job needs. */
  readonly displaced: AttemptState[];
  /** The preemption candidates that were not chosen, but keep running until the higher-ranked job fits. */
  readonly outranked: AttemptState[];
}

/** Backfilling stops after skipping this many jobs that fit but would run too long, which bounds the cost of a plan. */
const MAX_BACKFILL_SKIPS = 1000;

/** Decides which waiting jobs fit, and which attempts are preempted for them. */
export class Placer {
  readonly waiting: WaitQueue;
  readonly suspendedMemory: SuspendedMemory;
  readonly throttle: StartThrottle;
  readonly #context: SchedulingContext;
  #reservations: Reservations | undefined;
  /** Jobs removed from their subqueues until the plan is complete, so that backfilling reaches the jobs behind them. */
  readonly #skipped: JobState[] = [];

  constructor(context: SchedulingContext) {
    this.#context = context;
    this.waiting = new WaitQueue(context);
    this.suspendedMemory = new SuspendedMemory(context);
    this.throttle = new StartThrottle(context, this.suspendedMemory);
  }

  /** Ensures that the job is not started, resumed or killed to free memory. */
  withdrawJob(state: JobState): void {
    this.waiting.remove(state);
    if (state.attempt) this.suspendedMemory.remove(state.attempt);
  }

  /**
   * Allocates the resources that are free or held by `preemptionCandidates`. The resources of `terminating` attempts
   * count as free, so that no second attempt is preempted for the same job.
   */
  createPlan(preemptionCandidates: readonly AttemptState[], terminating: ReadonlySet<AttemptState>): Plan {
    const { waiting } = this;
    const { pool } = this.#context;
    const plan: Plan = { preemptionCandidates, chosen: [], displaced: [], outranked: [] };
    pool.resources.forEach(capacity.resetPlannedCapacity);
    this.#reservations = undefined;
    this.throttle.beginPlan();
    if (terminating.size > 0) for (const attempt of terminating) capacity.releaseShares(pool.getHeldShares(attempt));
    for (const { owner, node } of preemptionCandidates) {
      capacity.releaseShares(waiting.getRequiredShares(owner, node));
      waiting.add(owner);
    }
    for (const subqueue of waiting.subqueues) subqueue.isClosed = false;

    for (let next = this.#findNextSubqueue(); next; next = this.#findNextSubqueue()) this.#placeFirstJob(next, plan);
    if (this.#skipped.length > 0) for (const state of this.#skipped.splice(0)) waiting.add(state, state.precedence);
    if (preemptionCandidates.length > 0) this.#classifyUnchosenCandidates(plan);
    return plan;
  }

  /** Returns the open subqueue whose first job has the highest priority. */
  #findNextSubqueue(): Subqueue | undefined {
    let best: Subqueue | undefined;
    for (const subqueue of this.waiting.subqueues) {
      if (subqueue.size === 0 || subqueue.isClosed) continue;
      if (subqueue.needsCores && this.#countAvailableCores(subqueue.node) === 0) continue;
      if (!best || subqueue.hasPriorityOver(best)) best = subqueue;
    }
    return best;
  }

  #placeFirstJob(subqueue: Subqueue, plan: Plan): void {
    const { waiting, throttle } = this;
    const context = this.#context;
    const reservations = this.#reservations;
    const state = subqueue.getFirstJob();
    const node = subqueue.node ?? (context.pool.nodes.length > 1 ? this.#selectNode(state, plan) : 0);
    const shares = waiting.getRequiredShares(state, node);
    if (!state.attempt && (throttle.reason || this.#wouldSuspendTooMany(state))) {
      subqueue.isClosed = true;
    } else if (!shares.every(capacity.canFitShare)) {
      if (shares.some(exceedsPool)) {
        waiting.markOversized(state);
      } else {
        this.#reserveShares(state, node, shares, plan);
        subqueue.isClosed = true;
      }
    } else if (reservations && !tryBackfill(reservations, { shares, endTime: context.estimateEndTime(state) })) {
      subqueue.remove(state);
      if (state.attempt?.isActive) {
        // Preempting this attempt would only leave its cores idle.
        capacity.allocateShares(shares);
        plan.outranked.push(state.attempt);
      } else {
        subqueue.isClosed = this.#skipped.push(state) >= MAX_BACKFILL_SKIPS;
      }
    } else if (state.attempt || throttle.tryAdmit(state, node, this.#isIdle(plan))) {
      subqueue.remove(state);
      capacity.allocateShares(shares);
      plan.chosen.push({ state, node, shares, isBackfill: reservations !== undefined });
    }
  }

  /** Withholds a job's shares from lower-ranked jobs or, with backfilling, from jobs that would delay the job. */
  #reserveShares(state: JobState, node: number, shares: Shares, plan: Plan): void {
    const { pool, policy } = this.#context;
    state.waitRecord ??= new WaitRecord();
    const { waitRecord } = state;
    const requested = waitRecord.selectSharesToReserve(shares, pool.getNode(node).cores);
    if (!policy.predictRuntime) {
      capacity.reserveShares(requested);
    } else if (!requested.some(({ resource }) => this.#reservations?.has(resource))) {
      this.#reservations ??= new Map();
      const allocations = this.#listAllocations(plan);
      const time = addReservation(this.#reservations, requested, allocations, waitRecord.maxReservationTime);
      waitRecord.firstReservationTime ??= time;
    }
  }

  /** Returns the allocations of the attempts that continue and of the jobs that were chosen so far. */
  #listAllocations({ preemptionCandidates, chosen }: Plan) {
    const context = this.#context;
    const { pool } = context;
    const toAllocation = (state: JobState, shares: Shares) => ({ shares, endTime: context.estimateEndTime(state) });
    return pool.onCores
      .filter((attempt) => !attempt.endReason && !preemptionCandidates.includes(attempt))
      .map((attempt) => toAllocation(attempt.owner, pool.getHeldShares(attempt)))
      .concat(chosen.map(({ state, node }) => toAllocation(state, pool.getShares(state.job.claims, node))));
  }

  /** Whether no job is running, chosen or resumable. */
  #isIdle({ chosen }: Plan): boolean {
    return chosen.length === 0 && this.#context.running.length === 0 && this.waiting.startedCount === 0;
  }

  /** Counts the available cores on `node`, or on all nodes if `node` is undefined. */
  #countAvailableCores(node?: number): number {
    const { pool } = this.#context;
    if (node !== undefined) return Math.max(0, pool.getNode(node).cores.available);
    let count = 0;
    for (const { cores } of pool.nodes) count += Math.max(0, cores.available);
    return count;
  }

  /**
   * Selects the job's node: one where the job fits now, else one where it can fit later. Ties go to the node with the
   * most idle cores, so that no attempt is preempted while a core is idle elsewhere.
   */
  #selectNode(state: JobState, { chosen }: Plan): number {
    const { pool } = this.#context;
    const idleCounts = pool.nodes.map(({ cores }) => cores.size - cores.held);
    for (const { state: other, node } of chosen)
      if (other.attempt?.poolIndex === undefined)
        idleCounts[node] = (idleCounts[node] ?? 0) - pool.getWidth(other.job.claims);
    let best = { node: 0, fit: -1, idleCount: 0 };
    for (const [node, idleCount] of idleCounts.entries()) {
      const shares = this.waiting.getRequiredShares(state, node);
      const fit = shares.every(capacity.canFitShare)
        ? 2 + Number(this.throttle.isExpectedToFit(state, node))
        : Number(!shares.some(exceedsPool));
      if (fit > best.fit || (fit === best.fit && idleCount > best.idleCount)) best = { node, fit, idleCount };
    }
    return best.node;
  }

  /** Whether starting the job would exceed `maxSuspended`, since started jobs that get no core are suspended. */
  #wouldSuspendTooMany({ job }: JobState): boolean {
    const context = this.#context;
    const { maxSuspended } = context.settings;
    if (maxSuspended === undefined || !context.usesSuspension || job.claims?.cpus === 0) return false;
    const coresForOthers = Math.max(0, this.#countAvailableCores() - context.pool.getWidth(job.claims));
    return this.waiting.startedCount - coresForOthers > maxSuspended;
  }

  /** Adds each unchosen preemption candidate to `displaced` if a chosen job needs its resources. */
  #classifyUnchosenCandidates({ preemptionCandidates, displaced, outranked }: Plan): void {
    this.#context.pool.resources.forEach(capacity.cancelReservations);
    for (const attempt of preemptionCandidates) {
      if (!this.waiting.remove(attempt.owner)) continue;
      const shares = this.waiting.getRequiredShares(attempt.owner, attempt.node);
      // An attempt that exceeds the resized pool could never be restarted, so that attempt runs to completion.
      if (shares.every(capacity.canFitShare) || shares.some(exceedsPool)) {
        capacity.allocateShares(shares);
        outranked.push(attempt);
      } else {
        displaced.push(attempt);
      }
    }
  }
}

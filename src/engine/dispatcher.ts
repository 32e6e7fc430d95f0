import type { AttemptManager } from './attempt-manager.ts';
import type { Placement, Placer, Plan } from './placer/placer.ts';
import { isShareFree } from './pool/resource.ts';
import { addRoundingTolerance, type InspectionResult } from './runner.ts';
import type { SchedulingContext } from './scheduling-context.ts';
import type { AttemptState } from './states.ts';

type Attempts = readonly AttemptState[];

const NO_ATTEMPTS: Attempts = [];

/**
 * Executes the placer's plans as starts, kills, suspensions and budget extensions. Each preemption follows an
 * inspection. A preemption candidate is a running attempt that is ranked again after a budget expiry or an arrival.
 */
export class Dispatcher {
  /** Whether a waiting job may now outrank a running job. The flag is used only under `Policy.reconsidersOnArrival`. */
  mayBeOutranked = false;
  /** The attempts to rank again at the next step, because they were outranked or their inspection is pending. */
  readonly #undecided = new Set<AttemptState>();
  readonly #context: SchedulingContext;
  readonly #placer: Placer;
  readonly #attempts: AttemptManager;

  constructor(context: SchedulingContext, placer: Placer, attempts: AttemptManager) {
    this.#context = context;
    this.#placer = placer;
    this.#attempts = attempts;
  }

  /** Terminates the attempts that have timed out, and returns the attempts whose budgets have expired. */
  collectExpired(now: number): Attempts {
    const { deadlines } = this.#attempts;
    const dueTime = addRoundingTolerance(now);
    const expired: AttemptState[] = [];
    for (let attempt = deadlines.popUpTo(dueTime); attempt; attempt = deadlines.popUpTo(dueTime)) {
      if (attempt.runningTimeLimit === attempt.job.timeout) {
        this.#attempts.stopAttempt(attempt, 'timed_out');
        continue;
      }
      attempt.owner.expiries++;
      // Rounding must not leave `elapsed` below the budget that just expired.
      this.#context.updateElapsed(attempt, now, attempt.budget);
      this.#context.emit({ type: 'budget-expired', attempt, counters: attempt.owner });
      expired.push(attempt);
    }
    return expired;
  }

  /** Assigns the free resources, and those of the preemption candidates, to the highest-ranked jobs. */
  dispatchJobs(expired: Attempts, now: number): void {
    const preemptionCandidates = this.#collectPreemptionCandidates(expired, now);
    this.#context.policy.beforePlan?.(this.#context);
    this.#executePlan(this.#createFeasiblePlan(this.#mergeUndecided(preemptionCandidates, now)), now);
  }

  /** Continues the `expired` and undecided attempts without preemption. Used while no job may start. */
  continueAllAttempts(expired: Attempts, now: number): void {
    for (const attempt of this.#mergeUndecided(expired, now)) this.#continueAttempt(attempt);
  }

  /** Handles the result of a pending inspection. */
  applyInspectionResult(attempt: AttemptState, result: InspectionResult): void {
    const { inspection } = attempt;
    if (!inspection) return;
    if (result === 'safe') inspection.result = result;
    else this.#attempts.markNonPreemptible(attempt, inspection.method, result);

    if (attempt.phase === 'suspended') {
      this.#resolveMemoryKill(attempt, result === 'safe');
      this.#enforceSuspendedMemoryLimit();
    } else if (result === 'safe') {
      this.#undecided.add(attempt);
    } else {
      this.#undecided.delete(attempt);
      this.#continueAttempt(attempt);
    }
  }

  /** Records the memory of a suspended attempt, and kills suspended attempts if their total exceeds the limit. */
  applyMemoryMeasurement(attempt: AttemptState, bytes: number): void {
    if (!attempt.owner.subqueue || attempt.phase !== 'suspended') return;
    this.#placer.suspendedMemory.set(attempt, bytes);
    this.#enforceSuspendedMemoryLimit();
  }

  #enforceSuspendedMemoryLimit(): void {
    const { suspendedMemory, waiting } = this.#placer;
    for (let attempt = suspendedMemory.selectVictim(); attempt; attempt = suspendedMemory.selectVictim()) {
      const result = this.#attempts.inspectAttempt(attempt, 'kill');
      // The attempt must not resume while its inspection is pending.
      if (result === 'pending') waiting.remove(attempt.owner);
      else this.#resolveMemoryKill(attempt, result === 'safe');
    }
  }

  /** Kills a suspended attempt that was selected to free memory if `isSafe`, and otherwise requeues the attempt. */
  #resolveMemoryKill(attempt: AttemptState, isSafe: boolean): void {
    this.#placer.suspendedMemory.deselectVictim(attempt);
    if (isSafe) this.#attempts.stopAttempt(attempt, 'killed');
    else this.#placer.waiting.addIfEligible(attempt.owner);
  }

  #collectPreemptionCandidates(expired: Attempts, now: number): Attempts {
    const { policy } = this.#context;
    const { mayBeOutranked } = this;
    this.mayBeOutranked = false;
    if (policy.killsAtEveryExpiry) {
      for (const attempt of expired) this.#attempts.stopAttempt(attempt, 'killed');
      return NO_ATTEMPTS;
    }
    return mayBeOutranked && policy.reconsidersOnArrival ? this.#collectPreemptible(expired, now) : expired;
  }

  /**
   * Collects the attempts that an arrival may preempt. A multi-core attempt is preemptible only when its budget
   * expires, because continuous arrivals would otherwise starve that attempt.
   */
  #collectPreemptible(expired: Attempts, now: number): Attempts {
    const context = this.#context;
    const preemptible = context.running.filter(
      (attempt) =>
        attempt.isActive &&
        context.canPreempt(attempt.owner) &&
        (attempt.sliceStart ?? Infinity) <= now &&
        (attempt.cores.length === 1 || expired.includes(attempt)),
    );
    for (const attempt of preemptible) context.updateElapsed(attempt, now);
    return preemptible;
  }

  #mergeUndecided(preemptionCandidates: Attempts, now: number): Attempts {
    if (this.#undecided.size === 0) return preemptionCandidates;
    for (const attempt of preemptionCandidates) this.#undecided.delete(attempt);
    const merged = [...preemptionCandidates];
    for (const attempt of this.#undecided) {
      if (!attempt.isActive) continue;
      this.#context.updateElapsed(attempt, now);
      if (this.#context.canPreempt(attempt.owner)) merged.push(attempt);
      else this.#continueAttempt(attempt);
    }
    this.#undecided.clear();
    return merged;
  }

  /** Returns a plan that displaces no attempt that is known to be non-preemptible. */
  #createFeasiblePlan(initialCandidates: Attempts): Plan {
    for (let preemptionCandidates = initialCandidates; ;) {
      const plan = this.#placer.createPlan(preemptionCandidates, this.#attempts.terminating);
      const nonPreemptible = plan.displaced.length > 0 ? this.#findNonPreemptible(plan.displaced) : NO_ATTEMPTS;
      if (nonPreemptible.length === 0) return plan;
      // The plan assumed that the non-preemptible attempts free their cores, so it is recomputed without them.
      for (const { state } of plan.chosen) if (!state.attempt?.isActive) this.#placer.waiting.add(state);
      for (const attempt of nonPreemptible) this.#continueAttempt(attempt);
      preemptionCandidates = preemptionCandidates.filter((attempt) => !nonPreemptible.includes(attempt));
    }
  }

  /** Returns the attempts that must keep running: preemption is unsafe, or the suspended memory limit is reached. */
  #findNonPreemptible(displaced: Attempts): Attempts {
    const method = this.#context.usesSuspension ? 'suspend' : 'kill';
    let extraSuspendedBytes = 0;
    return displaced.filter((attempt) => {
      if (this.#placer.suspendedMemory.isOverLimit(extraSuspendedBytes)) return true;
      if (this.#attempts.inspectAttempt(attempt, method) === 'blocked') return true;
      extraSuspendedBytes += this.#context.getMemoryUsage(attempt);
      return false;
    });
  }

  #executePlan({ chosen, displaced, outranked }: Plan, now: number): void {
    // A job with claims may need several preemptions, so all are deferred until every inspection is complete.
    const mustDeferAll = displaced.some(isInspectionPending) && chosen.some(({ state }) => state.job.claims);
    for (const attempt of displaced) {
      if (mustDeferAll || isInspectionPending(attempt)) this.#undecided.add(attempt);
      else this.#preemptAttempt(attempt, now);
    }
    for (const attempt of outranked) {
      this.#undecided.add(attempt);
      this.#attempts.thawAttempt(attempt);
      if (attempt.deadlineHandle?.item === undefined) this.#attempts.renewBudget(attempt);
    }
    // Suspended attempts are placed before new ones, since they are bound to a node.
    for (const placement of chosen) if (placement.state.attempt) this.#applyPlacement(placement);
    for (const placement of chosen) if (!placement.state.attempt) this.#applyPlacement(placement);
  }

  #preemptAttempt(attempt: AttemptState, now: number): void {
    if (this.#context.usesSuspension) {
      this.#attempts.suspendAttempt(attempt, now, 'suspended');
      this.#placer.waiting.add(attempt.owner);
      // The last known memory usage applies until the runner reports a measurement.
      this.#placer.suspendedMemory.set(attempt, this.#context.getMemoryUsage(attempt));
    } else {
      this.#attempts.stopAttempt(attempt, 'killed');
    }
  }

  #applyPlacement({ state, node, shares, isBackfill }: Placement): void {
    const { attempt } = state;
    const { waiting } = this.#placer;
    if (attempt && attempt.phase !== 'suspended') {
      this.#continueAttempt(attempt);
    } else if (!shares.every(isShareFree)) {
      waiting.addAwaitingPreemption(state);
    } else {
      if (attempt) this.#attempts.resumeAttempt(attempt);
      waiting.recordPlacement(attempt ?? this.#attempts.startAttempt(state, node), isBackfill);
    }
  }

  #continueAttempt(attempt: AttemptState): void {
    this.#attempts.thawAttempt(attempt);
    this.#attempts.renewBudget(attempt);
  }
}

const isInspectionPending = ({ inspection }: AttemptState): boolean => inspection?.result === 'pending';

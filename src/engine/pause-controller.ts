import type { AttemptManager } from './attempt-manager.ts';
import type { SchedulingContext } from './scheduling-context.ts';
import type { AttemptState } from './states.ts';

/** Suspends attempts on user request. A held job releases its cores; the jobs of a paused queue keep theirs. */
export class PauseController {
  /** The attempts of held jobs that could not be suspended yet. */
  readonly #pendingHolds = new Set<AttemptState>();
  readonly #context: SchedulingContext;
  readonly #attempts: AttemptManager;

  constructor(context: SchedulingContext, attempts: AttemptManager) {
    this.#context = context;
    this.#attempts = attempts;
  }

  scheduleHold(attempt: AttemptState): void {
    if (attempt.phase !== 'suspended') this.#pendingHolds.add(attempt);
  }

  /**
   * Suspends the attempts of held jobs. An attempt that is launching or being inspected is suspended at a later step.
   */
  suspendHeldAttempts(now: number): void {
    if (this.#pendingHolds.size === 0) return;
    for (const attempt of this.#pendingHolds) {
      const { owner } = attempt;
      const isDue = owner.held && owner.attempt === attempt && !attempt.endReason;
      if (isDue && (attempt.phase === 'launching' || attempt.inspection?.result === 'pending')) continue;
      this.#pendingHolds.delete(attempt);
      if (!isDue) continue;
      this.#context.updateElapsed(attempt, now);
      this.#attempts.suspendAttempt(attempt, now, 'suspended');
    }
  }

  pauseAttempts(now: number): void {
    for (const attempt of this.#context.running)
      if (attempt.isActive && !attempt.inspection) this.#attempts.suspendAttempt(attempt, now, 'paused');
  }

  resumeAttempts(): void {
    for (const attempt of this.#context.running)
      if (attempt.phase === 'paused' && !attempt.endReason && !attempt.owner.held)
        this.#attempts.resumeAttempt(attempt);
  }
}

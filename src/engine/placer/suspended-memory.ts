import { sumBy } from '../../util/arrays.ts';
import { type HeapHandle, PriorityQueue } from '../../util/priority-queue.ts';
import type { SchedulingContext } from '../scheduling-context.ts';
import type { AttemptState } from '../states.ts';

/** The measured memory of the attempts that the policy suspended, regardless of their claims. */
export class SuspendedMemory {
  readonly #entries = new Map<AttemptState, { readonly bytes: number; readonly handle?: HeapHandle<AttemptState> }>();
  readonly #byLossPerByte = new PriorityQueue<AttemptState>();
  /** The attempts that were selected to be killed, and whose inspections are still pending. */
  readonly #victims = new Set<AttemptState>();
  #bytes = 0;
  readonly #context: SchedulingContext;

  constructor(context: SchedulingContext) {
    this.#context = context;
  }

  /** Whether the total plus `extraBytes` exceeds `--suspend-memory`. */
  isOverLimit(extraBytes = 0): boolean {
    return this.#bytes + extraBytes > this.#limit;
  }

  set(attempt: AttemptState, bytes: number): void {
    if (this.#limit === Infinity) return;
    this.remove(attempt);
    const isKillable = attempt.job.restart && !attempt.isKillBlocked && bytes > 0;
    const handle = isKillable
      ? this.#byLossPerByte.push(attempt, attempt.owner.elapsed / bytes, attempt.job.position)
      : undefined;
    this.#entries.set(attempt, { bytes, handle });
    this.#bytes += bytes;
  }

  remove(attempt: AttemptState): void {
    const entry = this.#entries.size > 0 && this.#entries.get(attempt);
    if (!entry) return;
    this.#victims.delete(attempt);
    this.#entries.delete(attempt);
    this.#byLossPerByte.remove(entry.handle);
    this.#bytes -= entry.bytes;
  }

  /** If the limit is exceeded, returns the attempt with the lowest running time per byte. */
  selectVictim(): AttemptState | undefined {
    const { settings, policy } = this.#context;
    // Under `preempt: 'suspend'`, the user expects no job to be killed and restarted.
    if (settings.preempt === 'suspend' || policy.suspendsWaitingJobs) return undefined;
    const victimBytes = sumBy(this.#victims, (victim) => this.#entries.get(victim)?.bytes ?? 0);
    const attempt = this.isOverLimit(-victimBytes) ? this.#byLossPerByte.pop() : undefined;
    if (attempt) this.#victims.add(attempt);
    return attempt;
  }

  deselectVictim(attempt: AttemptState): void {
    this.#victims.delete(attempt);
  }

  get #limit(): number {
    return this.#context.usesSuspension ? (this.#context.settings.suspendMemory ?? Infinity) : Infinity;
  }
}

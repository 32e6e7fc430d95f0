import { SLOT } from '../../model/claims.ts';
import type { ClaimedResources } from './claim-variables.ts';

/**
 * Assigns each live attempt a unique number from 1, like GNU parallel's job slots. The core index is not unique: a
 * suspended attempt's core is used by another attempt.
 */
export class JobSlots {
  readonly #slotByAttempt = new Map<ClaimedResources, number>();
  readonly #usedSlots = new Set<number>();

  /** Returns the same slot for `attempt` until it is released. */
  acquire(attempt: ClaimedResources): number {
    const slot = this.#slotByAttempt.getOrInsertComputed(attempt, () => this.#chooseSlot(attempt));
    this.#usedSlots.add(slot);
    return slot;
  }

  release(attempt: ClaimedResources): void {
    this.#usedSlots.delete(this.#slotByAttempt.get(attempt) ?? 0);
    this.#slotByAttempt.delete(attempt);
  }

  #chooseSlot({ units, cores }: ClaimedResources): number {
    const claimedSlot = units?.[SLOT]?.[0];
    if (claimedSlot) return Number(claimedSlot);
    // Deriving the slot from the core avoids collisions with attempts adopted from an earlier supervisor.
    let slot = (cores?.[0] ?? 0) + 1;
    if (this.#usedSlots.has(slot)) for (slot = 1; this.#usedSlots.has(slot);) slot++;
    return slot;
  }
}

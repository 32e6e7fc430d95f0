import type { Settings } from '../model/settings.ts';

/** Prevents a time that equals a budget from rounding to the adjacent rank. */
const EPSILON = 1e-9;

/**
 * The budgets of b-scaling: weight × firstBudget × base^(rank + offset). If `firstBudget` is 0 (the ideal start), the
 * unit is one second, and `idealFloor` is a budget so short that omitting the probes below it changes nothing.
 */
export class BudgetGrid {
  readonly base: number;
  readonly minBudget: number;
  readonly #unit: number;
  readonly #offset: number;
  readonly #logBase: number;

  constructor({ base, firstBudget }: Settings, idealFloor: number, offset = 0) {
    this.base = base;
    this.minBudget = firstBudget || idealFloor;
    this.#unit = firstBudget || 1;
    this.#offset = offset;
    this.#logBase = Math.log(base);
  }

  getBudget(weight: number, rank: number): number {
    return weight * this.#unit * this.base ** (rank + this.#offset);
  }

  /** Returns the lowest rank whose budget is at least `minBudget`. */
  getFirstRank(weight: number): number {
    return Math.ceil(this.#toRank(weight, this.minBudget) - EPSILON);
  }

  /** Returns the lowest rank, from the first, whose budget exceeds `seconds`. */
  getNextRank(weight: number, seconds: number): number {
    return Math.max(this.getFirstRank(weight), Math.floor(this.#toRank(weight, seconds) + EPSILON) + 1);
  }

  getNextBudget(weight: number, seconds: number): number {
    return this.getBudget(weight, this.getNextRank(weight, seconds));
  }

  #toRank(weight: number, seconds: number): number {
    return Math.log(seconds / (weight * this.#unit)) / this.#logBase - this.#offset;
  }
}

import { isFraction, SharedUnits } from '../../model/shared-units.ts';
import type { ResourceShortage } from '../../model/wait-reason.ts';

/** A quantity that attempts can hold. After the pool shrinks, `held` may exceed `size`. */
export class Resource {
  size = 0;
  /** The amount that attempts hold. A unit that is held in fractions counts as one. */
  held = 0;
  readonly shared: SharedUnits<unknown> = new SharedUnits();
  /** The amount that will be free once the current plan is executed, less `reserved`. */
  available = 0;
  /** The amount that the current plan reserves for jobs that do not fit yet. */
  reserved = 0;
  /** A copy of `shared` with the changes of the current plan, if the plan involves fractions. */
  plannedShared: SharedUnits<unknown> | undefined;
  /** The reason to report for a job that waits for this resource. */
  readonly waitReason: ResourceShortage;

  constructor(waitReason: ResourceShortage) {
    this.waitReason = waitReason;
  }
}

interface UnitState<Unit> {
  /**
   * A one-element array with this unit. The array is cached, since every suspended attempt retains its last array of
   * cores.
   */
  readonly singleton: readonly [Unit];
  /** The number of attempts that hold this unit. Attempts adopted from an earlier supervisor may share a unit. */
  holderCount: number;
  /** False for a unit that was removed from the pool, which an attempt may still hold. */
  isInPool: boolean;
}

/** A resource with identifiable units, such as cores or GPUs. */
export class UnitResource<Unit> extends Resource {
  override readonly shared = new SharedUnits<unknown>((unit) => this.#states.get(unit as Unit)?.isInPool ?? true);
  readonly #states = new Map<Unit, UnitState<Unit>>();
  /** The stack of free units. The last unit is allocated next. */
  #unused: UnitState<Unit>[] = [];

  setUnits(units: readonly Unit[]): void {
    const states = units.map((unit) => this.#getState(unit));
    for (const state of this.#states.values()) state.isInPool = false;
    for (const state of states) state.isInPool = true;
    this.#unused = states.filter(({ holderCount }) => holderCount === 0).reverse();
    this.size = units.length;
  }

  /** Allocates `count` units. The caller must have checked that `count` units are free. */
  allocateUnits(count: number): readonly Unit[] {
    if (count === 1) return this.#allocateUnit();
    return isFraction(count) ? this.#allocateFraction(count) : this.#allocateSeveral(count);
  }

  /** Allocates exactly `units`, whether or not they are free. */
  adoptUnits(units: readonly Unit[], count = units.length): void {
    if (isFraction(count)) {
      const wasShared = this.shared.has(units[0]);
      this.shared.add(units[0], count);
      if (wasShared) return;
    }
    this.held += units.length;
    for (const unit of units) this.#getState(unit).holderCount++;
    this.#unused = this.#unused.filter(({ holderCount }) => holderCount === 0);
  }

  releaseUnits(units: readonly Unit[], count = units.length): void {
    if (isFraction(count) && !this.shared.remove(units[0], count)) return;
    this.held -= units.length;
    for (let index = units.length - 1; index >= 0; index--) {
      const state = this.#states.get(units[index] as Unit) as UnitState<Unit>;
      if (--state.holderCount === 0 && state.isInPool) this.#unused.push(state);
    }
  }

  #allocateUnit(): readonly [Unit] {
    const state = this.#unused.pop() as UnitState<Unit>;
    state.holderCount++;
    this.held++;
    return state.singleton;
  }

  #allocateSeveral(count: number): Unit[] {
    return Array.from({ length: count }, () => this.#allocateUnit()[0]);
  }

  #allocateFraction(fraction: number): Unit[] {
    const unit = this.shared.find(fraction) ?? this.#allocateUnit()[0];
    this.shared.add(unit, fraction);
    return [unit as Unit];
  }

  #getState(unit: Unit): UnitState<Unit> {
    return this.#states.getOrInsert(unit, { singleton: [unit], holderCount: 0, isInPool: false });
  }
}

/** The amount of one resource that a job needs or holds. */
export interface ResourceShare {
  readonly resource: Resource;
  readonly amount: number;
  /** For a fraction that an attempt holds: the unit that the fraction belongs to. */
  readonly unit?: string;
}

export type Shares = readonly ResourceShare[];

/** Whether the pool can grant the share now, regardless of any plan. */
export const isShareFree = ({ resource: { size, held, shared }, amount }: ResourceShare): boolean =>
  amount <= size - held || (isFraction(amount) && held === size && shared.find(amount) !== undefined);

export const exceedsPool = ({ resource, amount }: ResourceShare): boolean => amount > resource.size;

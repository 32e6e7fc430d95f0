/** The number of integer parts per unit. Fractional claims are summed in parts to avoid floating-point error. */
export const PARTS_PER_UNIT = 1e6;

/** Whether `count` claims a fraction of one unit, such as `gpu=0.5`. */
export const isFraction = (count: number): boolean => count > 0 && count < 1;

/** Converts `count` to millionths of a unit. The result is rounded down, so that six claims of 1/6 fit in one unit. */
export const toUnitParts = (count: number): number => Math.max(1, Math.floor(count * PARTS_PER_UNIT + 1e-3));

/** Tracks the usage of a resource's fractionally claimed units. A fraction never spans two units. */
export class SharedUnits<Unit> {
  readonly #acceptsClaims: (unit: Unit) => boolean;
  readonly #partsHeld: Map<Unit, number>;

  /** `acceptsClaims` returns false for a unit that must not get new claims. */
  constructor(acceptsClaims: (unit: Unit) => boolean = () => true, partsHeld = new Map<Unit, number>()) {
    this.#acceptsClaims = acceptsClaims;
    this.#partsHeld = partsHeld;
  }

  has(unit: Unit): boolean {
    return this.#partsHeld.has(unit);
  }

  /** Returns the fullest unit that fits `fraction` (best fit), which leaves the most capacity for larger claims. */
  find(fraction: number, accepts = this.#acceptsClaims): Unit | undefined {
    const maxHeld = PARTS_PER_UNIT - toUnitParts(fraction);
    let best: { unit: Unit; held: number } | undefined;
    for (const [unit, held] of this.#partsHeld) {
      if (held <= maxHeld && held > (best?.held ?? 0) && accepts(unit)) best = { unit, held };
    }
    return best?.unit;
  }

  add(unit: Unit, fraction: number): void {
    this.#partsHeld.set(unit, (this.#partsHeld.get(unit) ?? 0) + toUnitParts(fraction));
  }

  /** Releases `fraction` of `unit`. Returns true if the unit is now entirely free. */
  remove(unit: Unit, fraction: number): boolean {
    const held = (this.#partsHeld.get(unit) ?? 0) - toUnitParts(fraction);
    if (held > 0) this.#partsHeld.set(unit, held);
    else this.#partsHeld.delete(unit);
    return held <= 0;
  }

  clone(): SharedUnits<Unit> {
    return new SharedUnits(this.#acceptsClaims, new Map(this.#partsHeld));
  }
}

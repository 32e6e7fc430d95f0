import { BIN_COUNT, convertFactorToBins, convertSecondsToBins } from './bins.ts';
import { LifeTable } from './life-table.ts';

/** The sources of evidence on a job's runtime, with the weight of each before its predictions have been evaluated. */
export const PRIOR_WEIGHT = {
  'own-runs': 8,
  estimate: 4,
  'input-size': 4,
  kind: 1,
  'estimate-of-kind': 1,
  'same-estimate': 1,
  'close-neighbours': 1,
  neighbours: 1,
  word: 1,
  number: 0.2,
} as const;

export type EvidenceSource = keyof typeof PRIOR_WEIGHT;

/** A life table reflects approximately this many of the latest jobs. */
const DECAY_WINDOW = 10;

/** The observed runtimes of a set of jobs. */
export interface Evidence {
  readonly source: EvidenceSource;
  /** The token, or the name of the numeric argument. */
  readonly label: string;
  /** The counts, which are undefined until there is an observation. */
  readonly table: LifeTable | undefined;
  /** The number of the jobs that have finished. */
  readonly finishes: number;
}

/** Jobs that share a feature, and so may have similar runtimes. */
export class Cohort implements Evidence {
  table: LifeTable | undefined = undefined;
  finishes = 0;
  memberCount = 0;
  /** The sum of the members' hashes, so two cohorts with the same members have the same fingerprint. */
  fingerprint = 0;
  label = '';
  /** The first member's running time in bins. Most tokens occur once, so `table` is deferred until a second member. */
  #firstMemberBins = 0;
  readonly source: EvidenceSource;

  constructor(source: EvidenceSource) {
    this.source = source;
  }

  addMember(jobHash: number, label = ''): this {
    this.fingerprint = (this.fingerprint + jobHash) & 0x3fff_ffff;
    if (++this.memberCount !== 2) return this;
    this.label = label;
    if (this.#firstMemberBins > 0) this.#updateTable(undefined, this.#firstMemberBins, this.finishes > 0);
    return this;
  }

  recordObservation(from: number | undefined, to: number, finished: boolean): void {
    if (finished) this.finishes++;
    if (this.memberCount > 1) this.#updateTable(from, to, finished);
    else this.#firstMemberBins = to;
  }

  #updateTable(from: number | undefined, to: number, finished: boolean): void {
    this.table ??= new LifeTable(BIN_COUNT, DECAY_WINDOW);
    this.table.recordObservation(from, to, finished);
  }
}

/** Padding on each side of a covariate's table, for amounts ten million times smaller or larger than the first. */
const MARGIN_BINS = 40;
const COVARIATE_BINS = BIN_COUNT + 2 * MARGIN_BINS;

/** An amount that runtime may depend on. Its table counts runtime ÷ amount^power, so one job informs all sizes. */
export class Covariate implements Evidence {
  table: LifeTable | undefined = undefined;
  finishes = 0;
  power = 1;
  /** Multiplies the covariate's weight. It exceeds 1 if the amount explains much of the variance in runtimes. */
  strength = 1;
  /** Whether the amount differs between jobs. A constant amount carries no information. */
  varies = false;
  #referenceAmount: number | undefined;
  readonly source: EvidenceSource;
  readonly label: string;

  constructor(source: EvidenceSource, label = '') {
    this.source = source;
    this.label = label;
  }

  /** Creates a covariate for amounts that predict the runtime directly, with a presumed error of ± `error` bins. */
  static createForSeconds(source: EvidenceSource, error: number): Covariate {
    const covariate = new Covariate(source);
    covariate.#referenceAmount = 1;
    covariate.varies = true;
    // All kinds of job share this table, so a few jobs of one kind should not overwrite it.
    covariate.table = new LifeTable(COVARIATE_BINS, 10 * DECAY_WINDOW);
    covariate.table.recordObservation(undefined, MARGIN_BINS + convertSecondsToBins(1), true, 1, error);
    return covariate;
  }

  /** Returns the logarithm of `amount`, in bins above the first amount seen. The other methods take this `level`. */
  toLevel(amount: number): number {
    this.#referenceAmount ??= amount;
    this.varies ||= amount !== this.#referenceAmount;
    return convertFactorToBins(amount / this.#referenceAmount);
  }

  /** Returns the offset from a job's bin to its index in the table. */
  getBinShift(level: number): number {
    return MARGIN_BINS - this.power * level;
  }

  recordObservation(level: number, from: number | undefined, to: number, finished: boolean, weight: number): void {
    const shift = this.getBinShift(level);
    if (finished) this.finishes++;
    this.table ??= new LifeTable(COVARIATE_BINS, DECAY_WINDOW);
    this.table.recordObservation(from === undefined ? from : from + shift, to + shift, finished, weight);
  }
}

const MAX_FITTED_JOBS = 32;
const POWERS = { min: -2, max: 3, step: 0.5 };
/** A sum of squared residuals, in bins, that is attributed to noise. */
const NOISE_FLOOR = 2;
/** The power changes only if that divides the residual by this factor. */
const MIN_RESIDUAL_GAIN = 2;
const MAX_STRENGTH = 100;

/** A covariate that finds its power and strength by least squares on the logarithms of the latest finishes. */
export class FittedCovariate extends Covariate {
  readonly #finished: Point[] = [];

  override recordObservation(
    level: number,
    from: number | undefined,
    to: number,
    finished: boolean,
    weight: number,
  ): void {
    super.recordObservation(level, from, to, finished, weight);
    if (!finished) return;
    if (this.#finished.push({ x: level, y: to }) > MAX_FITTED_JOBS) this.#finished.shift();
    // Any two points fit a line exactly, so the regression needs at least three.
    if (this.varies && this.#finished.length > 2) this.#fitPower();
  }

  #fitPower(): void {
    const { xx, xy, yy } = computeMoments(this.#finished);
    const computeResidual = (power: number) => NOISE_FLOOR + yy - 2 * power * xy + power ** 2 * xx;
    const rounded = POWERS.step * Math.round(xy / (xx || 1) / POWERS.step);
    const best = Math.max(POWERS.min, Math.min(POWERS.max, rounded));
    if (MIN_RESIDUAL_GAIN * computeResidual(best) < Math.min(computeResidual(0), computeResidual(this.power))) {
      this.power = best;
      this.table = new LifeTable(COVARIATE_BINS, DECAY_WINDOW);
      for (const { x, y } of this.#finished) this.table.recordObservation(undefined, y + this.getBinShift(x), true);
    }
    this.strength = Math.max(1, Math.min(MAX_STRENGTH, (computeResidual(0) / computeResidual(this.power)) ** 2));
  }
}

interface Point {
  readonly x: number;
  readonly y: number;
}

/** Returns the sums of squares and products about the means. */
export function computeMoments(points: readonly Point[]) {
  let sumX = 0;
  let sumY = 0;
  let xx = 0;
  let xy = 0;
  let yy = 0;
  for (const { x, y } of points) {
    sumX += x;
    sumY += y;
    xx += x * x;
    xy += x * y;
    yy += y * y;
  }
  const count = points.length;
  return { xx: xx - (sumX * sumX) / count, xy: xy - (sumX * sumY) / count, yy: yy - (sumY * sumY) / count };
}

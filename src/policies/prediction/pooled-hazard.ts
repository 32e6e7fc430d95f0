import { BIN_COUNT } from './bins.ts';
import { type Cohort, type Covariate, type Evidence, PRIOR_WEIGHT } from './evidence.ts';
import { getCovariateWeight, type JobEvidence } from './features.ts';
import type { LifeTable } from './life-table.ts';

/** The prior hazard, which is the same in every bin. */
const PRIOR_HAZARD = 0.2;

/** The prior's fixed share of every hazard, which bounds the effect of misleading evidence. */
const PRIOR_SHARE = 0.025;
export const MIN_HAZARD = PRIOR_SHARE * PRIOR_HAZARD;
const mixWithPrior = (hazard: number) => (1 - PRIOR_SHARE) * hazard + MIN_HAZARD;

/** The weight of the baseline, which is the hazard of all jobs together. */
const BASELINE_WEIGHT = 0.1;

const LEARNING_RATE = 0.2;
/** The maximum factor between a source's weight and its prior weight. */
const FACTOR_RANGE = 20;
/** A source whose weight is below this fraction of its prior weight is skipped: it would add only noise and cost. */
const MIN_WEIGHT_FACTOR = 0.15;

/** A source's weight is `prior` × `factor`, of which `factor` is learned. */
interface SourceWeight {
  readonly prior: number;
  factor: number;
}

/** The contribution of one item of evidence to the pooled counts. */
class Term {
  atRisk = 0;
  finished = 0;
  /** The gradient of the latest outcome's log-likelihood with respect to the logarithm of `weight`. */
  gradient = 0;
  shift = 0;
  weight = 0;
  evidence!: Evidence;
  sourceWeight!: SourceWeight;
  table!: LifeTable;

  /** Reads the table's counts for `bin`. They saturate at `weight`, so that common tokens do not dominate rare ones. */
  readBin(bin: number): void {
    const { table } = this;
    const position = Math.max(0, bin + this.shift);
    const lower = position | 0;
    const fraction = position - lower;
    let atRisk = table.getAtRiskCount(lower);
    let finished = table.getFinishedCount(lower);
    if (fraction > 0) {
      atRisk += fraction * (table.getAtRiskCount(lower + 1) - atRisk);
      finished += fraction * (table.getFinishedCount(lower + 1) - finished);
    }
    const share = this.weight / (atRisk + 1);
    this.atRisk = share * atRisk;
    this.finished = share * finished;
  }
}

/**
 * A job's hazard in each bin, pooled from all its evidence, and the learned weight of each source.
 * One instance is reused for all jobs, since it is evaluated millions of times.
 */
export class PooledHazard {
  /** The sum of the terms' `atRisk` in the bin that was last computed. */
  #atRisk = 0;
  readonly #allJobs: LifeTable;
  readonly #weights = new Map(Object.entries(PRIOR_WEIGHT).map(([source, prior]) => [source, { prior, factor: 1 }]));
  readonly #terms: Term[] = [];
  #termCount = 0;
  /** Counts the calls of `selectJob`. A bin's cached hazard is valid if its entry in `#cacheVersions` equals this. */
  #version = 0;
  readonly #cacheVersions = new Float64Array(BIN_COUNT + 1);
  readonly #cachedHazards = new Float64Array(BIN_COUNT + 1);
  /** The results of `getEmpiricalHazard`, valid for the same bins as `#cachedHazards`. */
  readonly #empiricalHazards = new Float64Array(BIN_COUNT + 1);

  constructor(allJobs: LifeTable) {
    this.#allJobs = allJobs;
  }

  /** Selects the job that later calls refer to. */
  selectJob(features: JobEvidence, minFactor = MIN_WEIGHT_FACTOR): this {
    const { cohorts, activeCohortCount, covariates, levels } = features;
    this.#termCount = 0;
    this.#version++;
    for (let index = 0; index < activeCohortCount; index++) this.#addTerm(cohorts[index] as Cohort, 0, 1, minFactor);
    for (let index = 0; index < covariates.length; index++) {
      const covariate = covariates[index] as Covariate;
      if (!covariate.varies) continue;
      const share = getCovariateWeight(covariates, index) * covariate.strength;
      this.#addTerm(covariate, covariate.getBinShift(levels[index] as number), share, minFactor / covariate.strength);
    }
    return this;
  }

  /** Returns the probability that the job finishes in `bin`, given that it reaches it. */
  getHazard(bin: number): number {
    if (this.#cacheVersions[bin] !== this.#version) {
      this.#cacheVersions[bin] = this.#version;
      this.#cachedHazards[bin] = mixWithPrior(this.#computePooledHazard(bin));
    }
    return this.#cachedHazards[bin] as number;
  }

  /** Returns the hazard without the baseline and the prior; NaN if no observed job has reached `bin`. */
  getEmpiricalHazard(bin: number): number {
    this.getHazard(bin);
    return this.#empiricalHazards[bin] as number;
  }

  /** Returns the evidence that includes a job that has reached `bin`, with its weight in that bin. */
  listExposures(bin: number): readonly Readonly<Pick<Term, 'evidence' | 'atRisk'>>[] {
    const terms = this.#terms.slice(0, this.#termCount);
    for (const term of terms) term.readBin(bin);
    return terms.filter(({ atRisk }) => atRisk > 0);
  }

  /**
   * Records that the job survived the bins from `from` up to `to` and, if `finished`, finished in bin `to`. Each
   * source's weight takes one step of exponentiated gradient ascent on the log-likelihood.
   */
  updateWeights(features: JobEvidence, from: number, to: number, finished: boolean): void {
    this.selectJob(features, 0);
    for (let bin = from; bin < (finished ? to + 1 : to); bin++) {
      const pooled = this.#computePooledHazard(bin);
      const hazard = mixWithPrior(pooled);
      const slope = (bin === to ? 1 / hazard : -1 / (1 - hazard)) / (this.#atRisk + BASELINE_WEIGHT);
      for (let index = 0; index < this.#termCount; index++) {
        const term = this.#terms[index] as Term;
        term.gradient += slope * (term.finished - pooled * term.atRisk);
      }
    }
    for (let index = 0; index < this.#termCount; index++) {
      const { sourceWeight, gradient } = this.#terms[index] as Term;
      const newFactor = sourceWeight.factor * Math.exp(LEARNING_RATE * Math.max(-1, Math.min(1, gradient)));
      sourceWeight.factor = Math.max(1 / FACTOR_RANGE, Math.min(FACTOR_RANGE, newFactor));
    }
  }

  #computePooledHazard(bin: number): number {
    let atRisk = 0;
    let finished = 0;
    for (let index = 0; index < this.#termCount; index++) {
      const term = this.#terms[index] as Term;
      term.readBin(bin);
      atRisk += term.atRisk;
      finished += term.finished;
    }
    this.#atRisk = atRisk;
    this.#empiricalHazards[bin] = finished / atRisk;
    const baseline = (this.#allJobs.getFinishedCount(bin) + PRIOR_HAZARD) / (this.#allJobs.getAtRiskCount(bin) + 1);
    return (finished + BASELINE_WEIGHT * baseline) / (atRisk + BASELINE_WEIGHT);
  }

  #addTerm(evidence: Evidence, shift: number, share: number, minFactor: number): void {
    const { table, source } = evidence;
    if (!table) return;
    const sourceWeight = this.#weights.get(source) as SourceWeight;
    if (sourceWeight.factor < minFactor) return;
    this.#terms[this.#termCount] ??= new Term();
    const term = this.#terms[this.#termCount++] as Term;
    term.evidence = evidence;
    term.sourceWeight = sourceWeight;
    term.table = table;
    term.shift = shift;
    term.weight = share * sourceWeight.prior * sourceWeight.factor;
    term.gradient = 0;
  }
}

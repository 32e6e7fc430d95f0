import QuickLRU from 'quick-lru';
import type { JobFeatures } from '../../model/job.ts';
import { createSeededRandom } from '../../util/random.ts';
import { FIRST_BIN_EDGE } from './bins.ts';
import { tokenizeCommandLine } from './command-tokens.ts';
import { Cohort, Covariate, FittedCovariate } from './evidence.ts';
import { ProgressReliability } from './progress.ts';
import type { JobHistory } from './runtime-history.ts';

/** The cache sizes that bound memory use. Evicted evidence stays alive while an unfinished job references it. */
export const MODEL_CACHE_SIZES = { kinds: 2000, tokens: 16_000, numbers: 8, jobs: 20_000 } as const;

/** The evidence for jobs of one tag, template or program. */
export class KindEvidence {
  readonly jobs = new Cohort('kind');
  readonly inputSize = new FittedCovariate('input-size');
  readonly estimate = new FittedCovariate('estimate-of-kind');
  readonly numbers = new QuickLRU<string, Covariate>({ maxSize: MODEL_CACHE_SIZES.numbers });
  readonly byEstimate = new QuickLRU<number, Cohort>({ maxSize: MODEL_CACHE_SIZES.numbers });
  readonly progress = new ProgressReliability();
  /** Whether the kind's records have been loaded from the history. */
  isHistoryLoaded = false;
}

/** The evidence that one job's prediction uses, and that its observations update. */
export interface JobEvidence {
  readonly identity: string | undefined;
  readonly kind: KindEvidence;
  readonly history: JobHistory | undefined;
  /** The number of jobs indexed before this job. */
  readonly sequenceNumber: number;
  /** Observations update all cohorts; predictions use the first `activeCohortCount`. */
  cohorts: readonly Cohort[];
  activeCohortCount: number;
  /** The job count at which the active cohorts are reselected, since more tokens may be shared by then. */
  nextReviewCount: number;
  covariates: readonly Covariate[];
  /** The job's level of each covariate. */
  levels: readonly number[];
  /** The job's latest runtimes, oldest first. */
  previousRuntimes: readonly number[];
}

/** The block sizes of the neighbour cohorts. Jobs in the same block of the submission order are neighbours. */
const BLOCK_SIZES = { close: 4, wide: 32 } as const;

const NO_RUNTIMES: readonly number[] = [];
const MAX_ACTIVE_TOKENS = 4;
const MAX_PREVIOUS_RUNS = 3;
/** The weight of each previous run of a job, relative to the run after it. */
const PREVIOUS_RUN_DECAY = 0.6;
/** The bytes added to each input size, because a job with an empty input still has a nonzero runtime. */
const INPUT_OVERHEAD_BYTES = 4096;

/** Finds each job's cohorts and covariates, at a cost that does not grow with the number of jobs. */
export class FeatureIndex {
  readonly #kinds = new QuickLRU<string | undefined, KindEvidence>({ maxSize: MODEL_CACHE_SIZES.kinds });
  readonly #tokenCohorts = new QuickLRU<string, Cohort>({ maxSize: MODEL_CACHE_SIZES.tokens });
  /** A ring buffer of the latest unfinished jobs. */
  readonly #latest: (JobEvidence | undefined)[] = [];
  readonly #runtimes = new QuickLRU<string, readonly number[]>({ maxSize: MODEL_CACHE_SIZES.jobs });
  readonly #estimates = Covariate.createForSeconds('estimate', 3);
  readonly #previousRuns = Covariate.createForSeconds('own-runs', 1);
  readonly #random = createSeededRandom(1);
  #closeNeighbours = new Cohort('close-neighbours');
  #wideNeighbours = new Cohort('neighbours');
  /** The most recently stored arrays. Consecutive jobs with equal arrays share one instance, which saves memory. */
  #lastCohorts: readonly Cohort[] = [];
  #lastCovariates: readonly Covariate[] = [];
  #jobCount = 0;

  /** Returns the evidence for `job.kind`. Jobs without a kind share one instance, but do not join its cohort. */
  getKindEvidence(job: JobFeatures): KindEvidence {
    return this.#kinds.getOrInsertComputed(job.kind, () => new KindEvidence());
  }

  /** Starts new neighbour cohorts, so that the next job is not a neighbour of the previous one. */
  startBatch(): void {
    this.#closeNeighbours = new Cohort('close-neighbours');
    this.#wideNeighbours = new Cohort('neighbours');
  }

  /** Indexes `job`, and returns its cohorts and covariates. Must be called for each job in submission order. */
  extractFeatures(job: JobFeatures, history?: JobHistory): JobEvidence {
    const { estimate, inputBytes } = job;
    const { tokens, numbers } = tokenizeCommandLine(job.commandLine ?? '');
    const kind = this.getKindEvidence(job);
    if (this.#wideNeighbours.memberCount === BLOCK_SIZES.wide) this.startBatch();
    if (this.#closeNeighbours.memberCount === BLOCK_SIZES.close) this.#closeNeighbours = new Cohort('close-neighbours');

    const cohorts = [this.#closeNeighbours, this.#wideNeighbours];
    const covariates: Covariate[] = [];
    const levels: number[] = [];
    const addCovariate = (covariate: Covariate, amount: number) => {
      covariates.push(covariate);
      levels.push(covariate.toLevel(amount));
    };
    if (job.kind !== undefined) cohorts.push(kind.jobs);
    if (inputBytes !== undefined) addCovariate(kind.inputSize, inputBytes + INPUT_OVERHEAD_BYTES);
    if (estimate) {
      cohorts.push(kind.byEstimate.getOrInsertComputed(estimate, () => new Cohort('same-estimate')));
      addCovariate(this.#estimates, estimate);
      addCovariate(kind.estimate, estimate);
    }
    const hash = Math.floor(this.#random() * 2 ** 30);
    for (const cohort of cohorts) cohort.addMember(hash);
    for (const token of tokens)
      cohorts.push(this.#tokenCohorts.getOrInsertComputed(token, createTokenCohort).addMember(hash, token));
    for (const { name, value } of numbers) {
      const covariate = kind.numbers.getOrInsertComputed(name, () => new FittedCovariate('number', name));
      addCovariate(covariate, value);
    }
    this.#lastCovariates = reuseOrCopy(this.#lastCovariates, covariates);
    // `slice` drops the arrays' unused capacity, which saves memory for each job.
    const features = {
      identity: job.identity,
      kind,
      history,
      sequenceNumber: this.#jobCount++,
      cohorts: cohorts.slice(),
      activeCohortCount: 0,
      nextReviewCount: 0,
      covariates: this.#lastCovariates,
      levels: levels.slice(),
      previousRuntimes: history?.runtimes ?? NO_RUNTIMES,
    };
    this.#dropUnsharedTokens(features);
    return features;
  }

  /** Brings the job's active cohorts and previous runs up to date. It must precede each prediction for the job. */
  refreshFeatures(features: JobEvidence, hasObservations: boolean): void {
    if (this.#jobCount < features.nextReviewCount) return;
    if (features.nextReviewCount === 0) this.#addPreviousRuns(features);
    // Before the first observation no cohort has a table, and a large batch would wait for a useless selection.
    if (hasObservations) this.#selectTokens(features);
    features.nextReviewCount = hasObservations ? 2 * this.#jobCount - features.sequenceNumber : 1;
  }

  /** Stores a runtime for the next run of the same job. */
  recordRuntime({ identity, previousRuntimes }: JobEvidence, runtime: number): void {
    if (identity !== undefined) this.#runtimes.set(identity, [...previousRuntimes, runtime].slice(-MAX_PREVIOUS_RUNS));
  }

  /** Drops the reference to an ended job, so that its unshared evidence can be garbage-collected. */
  retireJob(features: JobEvidence): void {
    const slot = features.sequenceNumber % MODEL_CACHE_SIZES.tokens;
    if (this.#latest[slot] === features) this.#latest[slot] = undefined;
  }

  /** Adds `newest` to the ring buffer, and drops the evicted job's single-member token cohorts to save memory. */
  #dropUnsharedTokens(newest: JobEvidence): void {
    const slot = newest.sequenceNumber % MODEL_CACHE_SIZES.tokens;
    const oldest = this.#latest[slot];
    this.#latest[slot] = newest;
    if (!oldest) return;
    const kept = oldest.cohorts.filter(({ source, memberCount }) => source !== 'word' || memberCount > 1);
    this.#lastCohorts = reuseOrCopy(this.#lastCohorts, kept);
    oldest.cohorts = this.#lastCohorts;
  }

  /**
   * Adds the job's previous runtimes as covariates. This is deferred until the job's first prediction, since a job with
   * a late release may have run again by then.
   */
  #addPreviousRuns(features: JobEvidence): void {
    const { identity } = features;
    const recentRuntimes = identity === undefined ? undefined : this.#runtimes.get(identity);
    if (features.previousRuntimes.length === 0 && recentRuntimes) features.previousRuntimes = recentRuntimes;
    const runtimes = features.previousRuntimes.slice(-MAX_PREVIOUS_RUNS).reverse();
    if (runtimes.length === 0) return;
    const levels = runtimes.map((runtime) => this.#previousRuns.toLevel(Math.max(FIRST_BIN_EDGE, runtime)));
    features.covariates = features.covariates.concat(runtimes.map(() => this.#previousRuns));
    features.levels = features.levels.concat(levels);
  }

  /** Activates the rarest tokens that other jobs share, omitting any whose cohort duplicates an active one. */
  #selectTokens(features: JobEvidence): void {
    const { cohorts } = features;
    const active: Cohort[] = [];
    const sharedTokens: Cohort[] = [];
    for (const cohort of cohorts) {
      if (cohort.source !== 'word') active.push(cohort);
      else if (cohort.memberCount > 1 && cohort.memberCount < this.#jobCount) sharedTokens.push(cohort);
    }
    const maxCount = active.length + MAX_ACTIVE_TOKENS;
    if (sharedTokens.length > 0) {
      for (const token of sharedTokens.sort((a, b) => a.memberCount - b.memberCount)) {
        const isDuplicate = active.some(({ fingerprint }) => fingerprint === token.fingerprint);
        if (!isDuplicate && active.length < maxCount) active.push(token);
      }
      features.cohorts = reuseOrCopy(cohorts, active.concat(cohorts.filter((cohort) => !active.includes(cohort))));
    }
    features.activeCohortCount = active.length;
  }
}

/** Returns the weight of the covariate at `index`. The `own-runs` covariate is listed once per run, latest first. */
export function getCovariateWeight(covariates: readonly Covariate[], index: number): number {
  const isOlderRun =
    index > 0 && covariates[index]?.source === 'own-runs' && covariates[index - 1] === covariates[index];
  return isOlderRun ? PREVIOUS_RUN_DECAY * getCovariateWeight(covariates, index - 1) : 1;
}

const createTokenCohort = () => new Cohort('word');

/** Returns `existing` if it has the same items, else a copy of `items` without unused capacity. */
function reuseOrCopy<T>(existing: readonly T[], items: readonly T[]): readonly T[] {
  return existing.length === items.length && items.every((item, index) => item === existing[index])
    ? existing
    : items.slice();
}

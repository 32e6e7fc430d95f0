/**
 * The runtime model: survival analysis in discrete time. Runtimes fall into geometric bins (bins.ts). An interrupted
 * attempt is a censored observation: the job was at risk in the bins that it reached, and finished in none.
 *
 * Each piece of evidence e about a job (features.ts) has a life table, with n_e(b) jobs at risk in bin b and d_e(b)
 * finishes. A cohort, such as the jobs that share a token, counts runtimes. A covariate, such as an input size, counts
 * runtime ÷ amount^power: an accelerated failure time model (evidence.ts). The job's hazard, its chance of finishing
 * in a bin that it reaches, pools the tables and shrinks toward h₀, the baseline hazard of all jobs (pooled-hazard.ts):
 *
 *            Σ w_e d_e(b) / (n_e(b) + 1)  +  w₀ h₀(b)
 *     h(b) = ────────────────────────────────────────          S(b) = Π (1 − h(i)) over the bins i from now up to b
 *            Σ w_e n_e(b) / (n_e(b) + 1)  +  w₀
 *
 * After each observation, the weight w of each source of evidence takes a gradient step on the log-likelihood.
 */
import type { JobFeatures } from '../../model/job.ts';
import { splitIntoChunks } from '../../util/arrays.ts';
import { BIN_COUNT, convertSecondsToBins } from './bins.ts';
import { FeatureIndex, getCovariateWeight, type JobEvidence } from './features.ts';
import { LifeTable } from './life-table.ts';
import { MemoryModel } from './memory-model.ts';
import { PooledHazard } from './pooled-hazard.ts';
import { HISTORY_READ_LIMITS, type RuntimeHistory, type RuntimeRecord } from './runtime-history.ts';

/** The baseline reflects approximately this many of the latest jobs. */
const BASELINE_WINDOW = 500;
/** The number of history records replayed per chunk, which takes a few milliseconds. */
const REPLAY_CHUNK_SIZE = 100;

/** Estimates each job's runtime distribution from similar jobs, in the history and in the current run. */
export class RuntimeModel {
  /** Increases whenever an estimate may have changed. */
  version = 0;
  /** Predicts peak memory from the same features and history. */
  readonly memory = new MemoryModel();
  readonly #runtimeHistory: RuntimeHistory;
  readonly #index = new FeatureIndex();
  readonly #allJobs = new LifeTable(BIN_COUNT + 1, BASELINE_WINDOW);
  readonly #hazard = new PooledHazard(this.#allJobs);
  /** The job whose hazard is cached in `#hazard`, until the evidence changes. */
  #selected: JobEvidence | undefined;
  #hasObservations = false;
  #preparation: Iterator<void> | undefined;

  constructor(runtimeHistory: RuntimeHistory) {
    this.#runtimeHistory = runtimeHistory;
  }

  /** Loads one chunk of the latest records, which `admitJob` would otherwise load at once. Returns false when done. */
  loadHistoryChunk(): boolean {
    this.#preparation ??= this.#replayRecords(this.#runtimeHistory.getLatestRecords());
    return !this.#preparation.next().done;
  }

  /** Returns a new job's evidence. Jobs must be admitted in submission order. Later predictions read no history. */
  admitJob(job: JobFeatures): JobEvidence {
    this.#selected = undefined;
    this.#loadHistoryFor(job);
    const history = job.identity === undefined ? undefined : this.#runtimeHistory.getJobHistory(job.identity);
    return this.#index.extractFeatures(job, history);
  }

  /** Returns the job's hazard, which is valid until the next call on the model. */
  getHazard(features: JobEvidence): PooledHazard {
    if (features === this.#selected) return this.#hazard;
    this.#selected = features;
    this.#index.refreshFeatures(features, this.#hasObservations);
    return this.#hazard.selectJob(features);
  }

  /** Records that the job, previously observed up to `survived` seconds, has run for `runningTime`. */
  recordObservation(features: JobEvidence, survived: number, runningTime: number, finished: boolean): void {
    const from = survived > 0 ? convertSecondsToBins(survived) : undefined;
    const to = convertSecondsToBins(runningTime);
    this.#selected = undefined;
    this.#hasObservations = true;
    this.#index.refreshFeatures(features, true);
    const survivedBins = Math.floor(from ?? 0);
    if (finished || Math.floor(to) > survivedBins) {
      this.version++;
      this.#hazard.updateWeights(features, survivedBins, Math.floor(to), finished);
    }
    if (finished) this.#index.recordRuntime(features, runningTime);
    this.#allJobs.recordObservation(from, to, finished);
    const { cohorts, covariates, levels } = features;
    for (const cohort of cohorts) cohort.recordObservation(from, to, finished);
    for (let index = 0; index < covariates.length; index++) {
      covariates[index]?.recordObservation(
        levels[index] as number,
        from,
        to,
        finished,
        getCovariateWeight(covariates, index),
      );
    }
  }

  retireJob(features: JobEvidence, finished = false): void {
    this.#index.retireJob(features);
    this.memory.retireJob(features, finished);
  }

  #loadHistoryFor(job: JobFeatures): void {
    while (this.loadHistoryChunk());
    const kind = this.#index.getKindEvidence(job);
    if (job.kind === undefined || kind.isHistoryLoaded) return;
    kind.isHistoryLoaded = true;
    // The latest records of all kinds may include few or none of this kind.
    const finishedCount = kind.jobs.finishes;
    if (finishedCount >= HISTORY_READ_LIMITS.kind / 5) return;
    const runs = this.#runtimeHistory.getKindRecords(job.kind);
    const replay = this.#replayRecords(runs.slice(0, Math.max(0, runs.length - finishedCount)));
    while (!replay.next().done);
  }

  /** Observes historical jobs as if they ran now, which also trains the weights. Yields after each chunk. */
  *#replayRecords(runs: readonly RuntimeRecord[]): Generator<void> {
    if (runs.length === 0) return;
    this.#index.startBatch();
    const chunks: { run: RuntimeRecord; features: JobEvidence }[][] = [];
    for (const chunk of splitIntoChunks(runs, REPLAY_CHUNK_SIZE)) {
      chunks.push(chunk.map((run) => ({ run, features: this.#index.extractFeatures(run) })));
      yield;
    }
    for (const chunk of chunks) {
      for (const { run, features } of chunk) {
        this.recordObservation(features, 0, run.runtime, !run.unfinished);
        if (run.peakBytes) this.memory.recordUsage(features, run.peakBytes);
        this.retireJob(features, !run.unfinished);
      }
      yield;
    }
    this.#index.startBatch();
  }
}

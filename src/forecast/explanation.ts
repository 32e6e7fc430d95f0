import { UserError } from '../model/errors.ts';
import { countSurvivedBins } from '../policies/prediction/bins.ts';
import { toPredictionInterval } from '../policies/prediction/estimate.ts';
import { Covariate } from '../policies/prediction/evidence.ts';
import type { PooledHazard } from '../policies/prediction/pooled-hazard.ts';
import { RuntimeModel } from '../policies/prediction/runtime-model.ts';
import type { Database } from '../storage/db/database.ts';
import { findRun, getElapsedSeconds } from '../storage/read/runs.ts';
import { openRuntimeHistory } from '../storage/read/runtime-history.ts';
import { listOpenAttempts } from '../storage/recovery.ts';
import { sumBy } from '../util/arrays.ts';
import { forecastRun, loadForecastJob } from './run-forecast.ts';

export type Explanation = ReturnType<typeof explainPrediction>;

/** Explains the prediction for job `id`, in seconds. If the job has ended, the prediction is for its next run. */
export function explainPrediction(db: Database, id: number, runId: number) {
  const run = findRun(db, runId);
  const now = getElapsedSeconds(run);
  const runtimeHistory = openRuntimeHistory(db);
  const model = new RuntimeModel(runtimeHistory);
  const attempt = listOpenAttempts(db, run.id).find(({ jobId }) => jobId === id);
  const job = loadForecastJob(db, model, id, now, attempt);
  if (!job) throw new UserError(`job ${id} has just been pruned`);
  const { identity, kind, estimate = null, inputBytes = null } = job.features;
  const runtime = job.runtime && toPredictionInterval(job.runtime);
  const evidence = {
    job: identity === undefined ? [] : (runtimeHistory.getJobHistory(identity)?.runtimes ?? []),
    kind: kind === undefined ? [] : runtimeHistory.getKindRecords(kind).map((record) => record.runtime),
    all: runtimeHistory.getLatestRecords().filter((record) => !record.unfinished).length,
  };
  const fallbackBasis = evidence.all > 0 ? 'all' : 'nothing';
  return {
    /** The most specific level at which the history has runtimes for the job. */
    basis: evidence.job.length > 0 ? 'job' : evidence.kind.length > 0 ? 'kind' : fallbackBasis,
    kind: kind ?? null,
    survived: job.survived,
    expected: runtime?.expected ?? null,
    low: runtime?.low ?? null,
    high: runtime?.high ?? null,
    finish: forecastRun(db, run, now, [id]).getFinishTime(id),
    /** The earlier runtimes of the job and of its kind, oldest first, and the number of all recent runtimes. */
    evidence,
    estimate,
    inputBytes,
    progress: job.progress,
    clues: computeContributions(model.getHazard(job.evidence), job.survived),
  };
}

/** Returns each source of evidence with its `share` of the exposure at runtimes above `survived`, largest first. */
function computeContributions(hazard: PooledHazard, survived: number) {
  const exposedTerms = hazard.listExposures(countSurvivedBins(survived));
  const contributions = [...Map.groupBy(exposedTerms, (term) => term.evidence)].map(([evidence, terms]) => ({
    source: evidence.source,
    /** The command token, or the name of the numeric argument. */
    label: evidence.label || null,
    finishes: evidence.finishes,
    /** For a numeric covariate, the exponent in runtime ∝ value^power. */
    power: evidence instanceof Covariate ? evidence.power : null,
    share: sumBy(terms, (term) => term.atRisk) / sumBy(exposedTerms, (term) => term.atRisk),
  }));
  return contributions.sort((a, b) => b.share - a.share);
}

import type { StartReason } from '../model/attempt.ts';
import type { Settings } from '../model/settings.ts';
import { createKillRule } from './adaptive/kill-rule.ts';
import { KindRecord } from './adaptive/kind-record.ts';
import { findBestProbe, getCompletionRate, getUnlimitedProbe, isRuntimeUnknown, type Probe } from './adaptive/probe.ts';
import { MIN_DISTINCT_RUNTIME, SubmissionOrder } from './adaptive/submission-order.ts';
import { BudgetGrid } from './budget-grid.ts';
import { createIndexScheduler } from './learned/index-scheduler.ts';
import { getJobEntry, type JobEntry } from './learned/job-entry.ts';
import type { Policy, PolicyContext } from './policy.ts';
import type { KindEvidence } from './prediction/features.ts';
import type { PooledHazard } from './prediction/pooled-hazard.ts';

/** A job of a predictable kind starts untraced if it finishes within its budget with this probability. */
const MIN_UNTRACED_PROBABILITY = 0.9;

/**
 * Returns b-scaling with predictions. Budgets stay on b-scaling's grid, and kills enforce them. The model chooses the
 * order and the rank at which a job starts (adaptive/probe.ts), and an expired attempt keeps its core unless a kill is
 * profitable (adaptive/kill-rule.ts). On one core, the order is b-scaling's, except among jobs without side effects
 * (adaptive/submission-order.ts).
 */
export function createAdaptiveScalingPolicy(settings: Settings, { runtimeHistory, idealFloor }: PolicyContext): Policy {
  const preemption = settings.preempt === 'none' ? 'none' : 'kill';
  const grid = new BudgetGrid(settings, idealFloor);
  const scheduler = createIndexScheduler({ ...settings, preempt: preemption }, runtimeHistory, {
    computeIndex,
    keepsOrder: () => cores === 1,
  });
  const { hooks, model, waiting } = scheduler;
  const order = new SubmissionOrder();
  let killRule = createKillRule(grid, scheduler, planAttempt);
  let kinds = new WeakMap<KindEvidence, KindRecord>();
  /** The number of jobs that contradicted their earlier runtimes, minus the number that confirmed them. */
  let historyErrors = 0;
  /**
   * Whether every job's last runtime was below `MIN_DISTINCT_RUNTIME`, and no attempt has reached `grid.minBudget`.
   * Such a history cannot identify long jobs, so an untraced job risks no more delay than under FIFO.
   */
  let areAllShort = true;
  let { cores } = settings;
  let jobCount = 0;
  /** Whether predictions are ignored after the history proved wrong: on one core, a mispredicted job delays all. */
  let ignoresModel = false;

  const getKind = ({ features }: JobEntry) => kinds.getOrInsertComputed(features.kind, () => new KindRecord());
  const isPredictable = (entry: JobEntry) => areAllShort || getKind(entry).isPredictable;
  const needsProofToKill = ({ candidate }: JobEntry) =>
    settings.preempt !== 'kill' && !settings.killRegardless && !settings.strict && candidate.job.onKill === undefined;

  function mayKill(entry: JobEntry): boolean {
    if (preemption === 'none' || !entry.candidate.job.restart) return false;
    if (!needsProofToKill(entry)) return true;
    // On one core, a kill would move a side effect that is yet to come behind those of later jobs.
    return cores > 1 ? getKind(entry).isPreemptible : (entry.isSideEffectFree ?? !getKind(entry).hasSideEffects);
  }

  /** Returns the probe and the index of the job's next attempt. */
  function planAttempt(entry: JobEntry, hazard: PooledHazard, weight: number): { probe: Probe; index: number } {
    const probe = mayKill(entry) ? findBestProbe(entry, hazard, grid, 0, historyErrors > 0) : getUnlimitedProbe(entry);
    if (cores > 1) return { probe, index: weight * getCompletionRate(probe) };
    return { probe, index: -grid.getNextRank(order.getWeight(entry), entry.candidate.survived) };
  }

  function computeIndex(entry: JobEntry, hazard: PooledHazard, weight: number): number {
    const { hasAttempt, survived } = entry.candidate;
    const { probe, index } = planAttempt(entry, hazard, weight);
    entry.budget = probe.budget;
    entry.tieBreaker =
      cores > 1 ? undefined : order.getTieBreaker(entry, ignoresModel ? undefined : 1 / getCompletionRate(probe));
    if (entry.tail === 0 && entry.features.previousRuntimes.length === 0 && isRuntimeUnknown(entry, hazard)) {
      // Without evidence, the prior's heavy tail would put almost every job on the critical path.
      entry.upperRemainingTime = grid.base * survived;
      if (survived > 0) entry.meanRemainingTime = Math.min(entry.meanRemainingTime, entry.upperRemainingTime);
    }
    if (!hasAttempt) return index;
    const extendsMakespan = settings.aim === 'end' || scheduler.isCritical(entry);
    const keepsCore = !mayKill(entry) || extendsMakespan || !killRule.isProfitable(entry, hazard, cores, ignoresModel);
    return keepsCore ? Infinity : index;
  }

  function getStartReason(entry: JobEntry): StartReason {
    if (entry.isPromoted) return 'starving';
    if (scheduler.isCritical(entry)) return 'critical';
    if (cores === 1 && !entry.isSideEffectFree) return entry.candidate.survived > 0 ? 'restart' : 'in-order';
    if (!ignoresModel && !isRuntimeUnknown(entry, model.getHazard(entry.features))) return 'shortest';
    if (entry.candidate.survived > 0) return 'restart';
    return cores > 1 && entry.features.covariates.some(({ varies }) => varies) ? 'smallest' : 'unknown';
  }

  return {
    ...hooks,
    preemption,
    beforePlan(load) {
      const hadSeveralCores = cores > 1;
      const ignoredModel = ignoresModel;
      ({ cores } = load);
      ignoresModel = cores === 1 && preemption === 'kill' && historyErrors > 0;
      if (hadSeveralCores !== cores > 1 || ignoredModel !== ignoresModel) waiting.rescoreAll();
      hooks.beforePlan(load);
    },
    getBudget(candidate) {
      const entry = scheduler.refreshEntry(candidate);
      if (!mayKill(entry)) return Infinity;
      const nextBudget = grid.getNextBudget(candidate.weightPerCore, candidate.survived);
      const hazard = model.getHazard(entry.features);
      if (candidate.hasAttempt || ignoresModel || isRuntimeUnknown(entry, hazard)) return nextBudget;
      const { budget, probability } = planAttempt(entry, hazard, 1).probe;
      entry.plannedBudget = budget;
      const isTracingUseless =
        needsProofToKill(entry) && isPredictable(entry) && probability >= MIN_UNTRACED_PROBABILITY;
      return isTracingUseless ? Infinity : budget;
    },
    observesSideEffects(candidate) {
      const entry = getJobEntry(candidate);
      const isTooShortToReorder = isPredictable(entry) && entry.meanRemainingTime < MIN_DISTINCT_RUNTIME;
      return cores === 1 && getKind(entry).isPreemptible && !isTooShortToReorder;
    },
    getStartReason: (candidate) => getStartReason(getJobEntry(candidate)),
    getKillReason(candidate) {
      const entry = getJobEntry(candidate);
      return ignoresModel || killRule.lacksEvidence(entry, model.getHazard(entry.features)) ? 'probe' : 'shorter';
    },
    onAdmit(candidate) {
      hooks.onAdmit(candidate);
      jobCount++;
      const entry = getJobEntry(candidate);
      order.addEntry(entry);
      areAllShort &&= (entry.features.previousRuntimes.at(-1) ?? Infinity) < MIN_DISTINCT_RUNTIME;
    },
    onRetire(candidate) {
      hooks.onRetire(candidate);
      if (--jobCount > 0) return;
      // The queue is empty, and the next jobs may run edited scripts, so the observations are reset.
      kinds = new WeakMap();
      killRule = createKillRule(grid, scheduler, planAttempt);
      historyErrors = 0;
      areAllShort = true;
    },
    onRunningTime(candidate, runningTime, finished) {
      hooks.onRunningTime(candidate, runningTime, finished);
      waiting.recordRunningTime(runningTime);
      historyErrors += compareWithHistory(getJobEntry(candidate), runningTime, finished, grid);
    },
    onNonPreemptible(candidate, runningTime) {
      getJobEntry(candidate).nonPreemptibleTime = runningTime;
    },
    onAttemptEnd(candidate, runningTime, outcome, succeeded, isSideEffectFree) {
      const entry = getJobEntry(candidate);
      const { plannedBudget = grid.minBudget, nonPreemptibleTime } = entry;
      areAllShort &&= runningTime < grid.minBudget;
      killRule.recordAttemptEnd(runningTime, outcome, succeeded);
      if (isSideEffectFree !== undefined) getKind(entry).recordTrace(isSideEffectFree, runningTime, nonPreemptibleTime);
      getKind(entry).recordPrediction(outcome !== 'killed' && runningTime <= grid.base * plannedBudget);
      entry.plannedBudget = undefined;
      entry.nonPreemptibleTime = undefined;
    },
  };
}

/**
 * Returns 1 if the job's runtime differs from its earlier runtimes by the grid's base or more, and -1 if it does not.
 * Returns 0 while that is undecided, and after the job has been counted.
 */
function compareWithHistory(entry: JobEntry, runningTime: number, finished: boolean, grid: BudgetGrid): number {
  const { previousRuntimes } = entry.features;
  if (previousRuntimes.length === 0) return 0;
  // Runtimes within the first budget count as equal.
  const getUpperLimit = (seconds: number) => Math.max(grid.minBudget, grid.base * seconds);
  const upperLimit = getUpperLimit(Math.max(...previousRuntimes));
  if (entry.candidate.survived >= upperLimit) return 0;
  if (runningTime >= upperLimit) return 1;
  if (!finished) return 0;
  return getUpperLimit(runningTime) < Math.min(...previousRuntimes) ? 1 : -1;
}

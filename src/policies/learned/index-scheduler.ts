import type { Settings } from '../../model/settings.ts';
import type { Candidate, Policy, QueueLoad } from '../policy.ts';
import { computeMeanRemainingTime, computeRuntimeQuantile } from '../prediction/estimate.ts';
import type { PooledHazard } from '../prediction/pooled-hazard.ts';
import { ProgressEstimator } from '../prediction/progress.ts';
import type { RuntimeHistory } from '../prediction/runtime-history.ts';
import { RuntimeModel } from '../prediction/runtime-model.ts';
import { ArrivalTracker } from './arrival-tracker.ts';
import { getJobEntry, JobEntry } from './job-entry.ts';
import { MakespanBounds } from './makespan-bounds.ts';
import { WaitingJobs } from './ranking.ts';

/** Backfilling uses this quantile of the runtime, since an overrun idles many cores. */
const BACKFILL_QUANTILE = 0.8;
/** The runtime quantile for critical paths. It is above the median, since a late start costs more than an early one. */
const CRITICAL_PATH_QUANTILE = 2 / 3;
/** The oldest waiting job is promoted once arrivals have continued for this multiple of its remaining time. */
const MAX_SLOWDOWN = 10;

interface IndexRule {
  /** Sets `entry.budget` and returns the job's index, of which the highest goes first. */
  computeIndex(entry: JobEntry, hazard: PooledHazard, weight: number): number;
  /** Whether the order currently protects the jobs' side effects, so that no critical path may override it. */
  keepsOrder?(): boolean;
}

export type IndexScheduler = ReturnType<typeof createIndexScheduler>;

/**
 * Updates the runtime model and ranks jobs by `rule.computeIndex`, for both `learned` and `adaptive-scaling`.
 * Two kinds of job precede the index (ranking.ts): one whose critical path would extend the makespan
 * (makespan-bounds.ts), and one that arrivals starve.
 */
export function createIndexScheduler(settings: Settings, runtimeHistory: RuntimeHistory, rule: IndexRule) {
  const { preempt, aim } = settings;
  const model = new RuntimeModel(runtimeHistory);
  const arrivals = new ArrivalTracker();
  const makespanBounds = new MakespanBounds(settings, (entry) =>
    updateEstimates(entry, model.getHazard(entry.features)),
  );
  const waiting: WaitingJobs = new WaitingJobs({
    model,
    scoreEntry,
    isCritical,
    onArrival: ({ candidate }) => arrivals.recordArrival(candidate.job.release),
    onRemove(entry) {
      if (entry.candidate.held) makespanBounds.setRemainingWork(entry, 0);
    },
  });
  let plannedVersion = 0;
  let isStream = false;
  /** A lower bound on the remaining makespan; infinite while the makespan is not protected. */
  let horizon = Infinity;

  function isCritical({ criticalPath, candidate }: JobEntry): boolean {
    if (rule.keepsOrder?.()) return false;
    return aim === 'end' || (criticalPath >= horizon && candidate.job.weight >= waiting.maxWeight);
  }

  function updateEstimates(entry: JobEntry, hazard: PooledHazard): void {
    const { survived, elapsed } = entry.candidate;
    const predicted = entry.progress?.predictRuntime(survived);
    entry.elapsed = elapsed;
    entry.meanRemainingTime = (predicted ?? survived + computeMeanRemainingTime(hazard, survived)) - elapsed;
    // A job that is preempted by a kill must repeat its whole runtime.
    const retainedTime = preempt === 'kill' ? 0 : elapsed;
    entry.upperRemainingTime =
      (predicted ?? computeRuntimeQuantile(hazard, survived, CRITICAL_PATH_QUANTILE)) - retainedTime;
    makespanBounds.setRemainingWork(entry, entry.meanRemainingTime);
  }

  function scoreEntry(entry: JobEntry): number {
    const { candidate, features } = entry;
    const hazard = model.getHazard(features);
    entry.version = model.version;
    updateEstimates(entry, hazard);
    // In a stream, ranking by width would let each narrow arrival take the cores reserved for a wide job.
    return rule.computeIndex(entry, hazard, isStream ? candidate.job.weight : candidate.weightPerCore);
  }

  /**
   * Under a full load of short jobs, the index alone would starve a long job. Only the oldest job is promoted, so an
   * overloaded queue does not degrade to FIFO, and no job passes an earlier one. Without arrivals, none is promoted.
   */
  function promoteStarvingJob(now: number): void {
    const entry = waiting.oldest;
    if (!entry || entry.isPromoted) return;
    entry.oldestSince ??= now;
    if (arrivals.latestTime - entry.oldestSince <= MAX_SLOWDOWN * entry.meanRemainingTime) return;
    entry.oldestSince = undefined;
    entry.promotedUntil = entry.candidate.survived + entry.meanRemainingTime;
    entry.ranking?.scoreEntry(entry);
  }

  function beforePlan(load: QueueLoad): void {
    const { now, cores } = load;
    const hasModelChanged = plannedVersion !== model.version;
    plannedVersion = model.version;
    isStream = arrivals.isSteady(now);
    if (aim !== 'average')
      for (const entry of makespanBounds.updateTails(hasModelChanged, now)) entry.ranking?.scoreEntry(entry);
    waiting.scoreNewEntries();
    if (hasModelChanged) waiting.rescoreRoundRobin();
    promoteStarvingJob(now);

    // On one core, the order does not affect the makespan.
    const protectsMakespan = aim !== 'average' && cores > 1 && !isStream;
    const longest = protectsMakespan ? waiting.longest : undefined;
    horizon = longest ? makespanBounds.computeHorizon(load, longest) : Infinity;
  }

  const hooks = {
    createRanking: () => waiting.createRanking(),
    beforePlan,
    predictRuntime(candidate, runningTime) {
      const { features, progress } = getJobEntry(candidate);
      const survived = Math.max(runningTime, candidate.survived);
      return (
        progress?.predictRuntime(survived) ??
        computeRuntimeQuantile(model.getHazard(features), survived, BACKFILL_QUANTILE)
      );
    },
    predictMemory: (candidate) => model.memory.predictPeak(getJobEntry(candidate).features),
    onMemoryUsage: (candidate, bytes) => model.memory.recordUsage(getJobEntry(candidate).features, bytes),
    prepareChunk: () => model.loadHistoryChunk(),
    onAdmit(candidate) {
      const entry = new JobEntry(candidate, model.admitJob(candidate.job));
      candidate.policyData = entry;
      makespanBounds.addEntry(entry);
    },
    onRetire(candidate) {
      const entry = getJobEntry(candidate);
      model.retireJob(entry.features, entry.hasFinished);
      makespanBounds.removeEntry(entry);
      waiting.retireEntry(entry);
      if (entry.hasArrived) arrivals.recordDeparture();
    },
    onRunningTime(candidate, runningTime, finished) {
      const entry = getJobEntry(candidate);
      const { features, progress } = entry;
      entry.hasFinished = finished;
      model.recordObservation(features, candidate.survived, runningTime, finished);
      if (progress) features.kind.progress.evaluatePrediction(progress, runningTime, finished);
    },
    onProgress(candidate, runningTime, fraction) {
      const entry = getJobEntry(candidate);
      entry.progress ??= new ProgressEstimator();
      const { progress, features } = entry;
      const hadNoPrediction = progress.firstPrediction === undefined;
      progress.recordReading(runningTime, fraction);
      if (hadNoPrediction && progress.firstPrediction !== undefined)
        features.kind.progress.recordFirstReading(runningTime);
    },
  } satisfies Partial<Policy>;

  /** Returns the entry of a job that is about to get a budget, rescored if its score is stale. */
  function refreshEntry(candidate: Candidate): JobEntry {
    const entry = getJobEntry(candidate);
    if (!candidate.hasAttempt) entry.progress?.resetAttempt();
    if (entry.progress || entry.version !== model.version || !(entry.budget > candidate.survived)) scoreEntry(entry);
    return entry;
  }

  return { hooks, model, waiting, isCritical, refreshEntry, getHorizon: () => horizon };
}

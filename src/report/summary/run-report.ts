import { findSlowdowns, type Slowdown } from '../../forecast/slowdowns.ts';
import { type Guarantee, getRatioGuarantee } from '../../policies/guarantee.ts';
import type { Database } from '../../storage/db/database.ts';
import { type Incident, loadIncidents } from '../../storage/read/incidents.ts';
import { countOmittedJobs, countRetriedJobs, type RetryCount } from '../../storage/read/result-rows.ts';
import { getReplaySettings, loadResults, type RunResults } from '../../storage/read/results.ts';
import type { Run, RunSource } from '../../storage/read/runs.ts';
import { findMax, sumBy } from '../../util/arrays.ts';
import { type FailureGroup, groupFailures } from '../failures/groups.ts';
import { type Advice, computeAdvice } from './advice.ts';
import { type Report, type Summary, summarizeRun } from './summary.ts';

export interface RunSummary extends Summary {
  readonly run: number;
  readonly source: RunSource;
  readonly finished: boolean;
  /** The run's duration. Unlike the makespan, it includes the time of jobs that were cancelled or lost. */
  readonly duration: number;
  /** Total CPU time of all jobs, and the largest peak memory of one job in bytes. Null if not measured. */
  readonly cpuSeconds: number | null;
  readonly peakMemory: number | null;
  /** The ids of the failed jobs, grouped by cause. */
  readonly failures: (FailureGroup & { jobs: number[] })[];
  /** The latest statuses of the jobs that a later run retried. `jobs` keeps their results in this run. */
  readonly retried: readonly RetryCount[];
  /** The number of jobs that `--skip-done` skipped. These jobs are not in `jobs`. */
  readonly passedOver: number;
  readonly advice: Advice | null;
  readonly incidents: readonly Incident[];
  readonly slowdowns: readonly Slowdown[];
  /** The number of jobs that `prune` deleted during the run. These jobs are excluded from every metric. */
  readonly pruned: number;
}

export interface RunReport extends Report {
  readonly summary: RunSummary;
}

/** Loads the report of `run`. With `omitsAdvice`, the simulations for the advice are skipped. */
export function loadRunReport(db: Database, run: Run, { omitsAdvice = false } = {}): RunReport {
  const results = db.read(() => loadResults(db, run.id));
  const settings = getReplaySettings(run, results.workload);
  const report = summarizeRun({ ...results, run: run.id, settings, guarantee: getRunGuarantee(run, results) });
  const { jobs, ...totals } = report.summary;
  const summary: RunSummary = {
    ...totals,
    run: run.id,
    source: run.source,
    finished: run.finishedAt !== null,
    duration: results.duration,
    cpuSeconds: jobs.some((job) => job.cpuSeconds !== null) ? sumBy(jobs, (job) => job.cpuSeconds ?? 0) : null,
    peakMemory: findMax(jobs, (job) => job.peakMemory ?? 0) || null,
    failures: groupFailures(jobs).map((group) => ({ ...group, jobs: group.jobs.map(({ id }) => id) })),
    retried: countRetriedJobs(db, run.id),
    passedOver: countOmittedJobs(db, run.id),
    advice: omitsAdvice ? null : computeAdvice(db, run, report),
    incidents: loadIncidents(db, { run: run.id }),
    slowdowns: findSlowdowns(db, jobs),
    pruned: results.pruned,
    jobs,
  };
  return { ...report, summary };
}

function getRunGuarantee(run: Run, { jobs, workload, hadRepeats }: RunResults): Guarantee {
  const createNoGuarantee = (note: string) => ({ ratio: null, note });
  const { ratio, note } = getRatioGuarantee(run.settings, workload);
  if (ratio === null) return createNoGuarantee(note);
  if (workload.length < jobs.length) return createNoGuarantee('some jobs did not run to completion');
  if (hadRepeats) return createNoGuarantee('a job ran again after a failure or an interruption');
  if (run.source === 'daemon')
    return createNoGuarantee('the theorems do not cover a queue whose cores and weights can change');
  return { ratio, note: `${note}; up to launch overhead` };
}

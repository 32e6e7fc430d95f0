import { isCompletedStatus } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import type { Settings } from '../../model/settings.ts';
import type { Workload } from '../../model/workload.ts';
import { computeOptimum, type Optimum, type Solution, tightenUpperBound } from '../../optimum/optimum.ts';
import { type Guarantee, getRatioGuarantee } from '../../policies/guarantee.ts';
import { describePolicy, type PolicyDescription, toFifoSettings } from '../../policies/traits.ts';
import {
  computeCostRatio,
  computeFlowRatio,
  computeMetrics,
  type Ratio,
  type ScheduleMetrics,
} from '../../simulation/metrics.ts';
import { type Simulation, simulateWorkload } from '../../simulation/simulate.ts';
import { findMax, getAt, sumBy } from '../../util/arrays.ts';

/** The data of the text, JSON and HTML reports. Times are seconds from the start of the run. */
export interface Summary extends ScheduleMetrics {
  /** The run's id, or null for a simulation. */
  readonly run: number | null;
  readonly policy: PolicyDescription;
  readonly cores: number;
  readonly kills: number;
  readonly wasted: number;
  readonly optimum: Optimum;
  readonly ratio: Ratio;
  /** The ratio of weighted flow times. Unlike `ratio`, late releases do not bias it toward 1. */
  readonly flowRatio: Ratio;
  readonly guarantee: number | null;
  readonly guaranteeNote: string;
  /** The result of FIFO, simulated on the same runtimes. */
  readonly fifo: { readonly weightedCompletion: number; readonly ratio: Ratio; readonly makespan: number };
  /** The weighted mean flow time in seconds: in this run, under FIFO (`plainOrder`), and in the optimum. */
  readonly averageJob: { readonly actual: number; readonly plainOrder: number; readonly bestOrder: Ratio };
  /** The number of jobs that did not run to completion. These jobs are excluded from all costs. */
  readonly leftOut: number;
  readonly jobs: readonly JobResult[];
}

/** The outcome of a real or simulated run. */
interface RunData {
  readonly run: number | null;
  readonly settings: Settings;
  readonly jobs: readonly JobResult[];
  /** The jobs that ran to completion, in the order of `jobs`. */
  readonly workload: Workload;
  readonly kills: number;
  readonly wasted: number;
  readonly guarantee?: Guarantee;
}

/** A summary with the schedules from which it was computed, for charts. */
export interface Report {
  readonly summary: Summary;
  readonly runData: RunData;
  readonly completions: readonly number[];
  readonly solution: Solution;
  readonly fifo: Simulation;
}

/** If every job is shorter than this many seconds, the runtimes mostly measure launch overhead. */
const LONG_JOB_SECONDS = 0.25;

export const hasLongJob = (jobs: readonly { readonly runtime: number | null }[]): boolean =>
  jobs.some((job) => (job.runtime ?? 0) >= LONG_JOB_SECONDS);

/** Compares a run with FIFO and with the optimum. FIFO is simulated unless `fifoSimulation` is given. */
export function summarizeRun(runData: RunData, fifoSimulation?: Simulation): Report {
  const { run, settings, jobs, workload, kills, wasted } = runData;
  const completions = jobs.filter((job) => isCompletedStatus(job.status)).map((job) => job.completion ?? 0);
  const metrics = computeMetrics(workload, completions, settings.cores);
  const { weightedCompletion, weightedFlow } = metrics;
  const solution = computeOptimum(workload, settings);
  const fifo = fifoSimulation ?? simulateWorkload(workload, toFifoSettings(settings));
  const optimum = tightenUpperBound(solution.optimum, Math.min(weightedCompletion, fifo.cost));
  const releaseCost = weightedCompletion - weightedFlow;
  const totalWeight = sumBy(workload, (job) => job.weight) || 1;
  const toMeanFlow = (cost: number) => Math.max(0, cost - releaseCost) / totalWeight;
  const guarantee = runData.guarantee ?? getRatioGuarantee(settings, workload);

  const summary: Summary = {
    run,
    policy: describePolicy(settings),
    cores: settings.cores,
    ...metrics,
    kills,
    wasted,
    optimum,
    ratio: computeCostRatio(optimum, weightedCompletion),
    flowRatio: computeFlowRatio(optimum, metrics),
    guarantee: guarantee.ratio,
    guaranteeNote: guarantee.note,
    fifo: {
      weightedCompletion: fifo.cost,
      ratio: computeCostRatio(optimum, fifo.cost),
      makespan: findMax(fifo.completions, Number),
    },
    averageJob: {
      actual: toMeanFlow(weightedCompletion),
      plainOrder: toMeanFlow(fifo.cost),
      bestOrder: { low: toMeanFlow(optimum.lower), high: toMeanFlow(optimum.upper) },
    },
    leftOut: jobs.length - workload.length,
    jobs,
  };
  return { summary, runData, completions, solution, fifo };
}

export function toSimulatedRunData(workload: Workload, settings: Settings, simulation: Simulation): RunData {
  const { completions, attempts, kills, wasted } = simulation;
  const jobs = workload.map(
    ({ name, weight, release, runtime }, index): JobResult => ({
      id: index + 1,
      name: name ?? `job ${index + 1}`,
      weight,
      release,
      runtime,
      completion: getAt(completions, index),
      attempts: getAt(attempts, index),
      status: 'succeeded',
      exitCode: 0,
    }),
  );
  return { run: null, settings, jobs, workload, kills, wasted };
}

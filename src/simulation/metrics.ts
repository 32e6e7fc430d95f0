import { computeWeightedSum, type TimedJob } from '../model/workload.ts';
import type { Optimum } from '../optimum/optimum.ts';
import { computePercentile } from '../util/statistics.ts';

/** The quality metrics of a schedule. A job's flow time is its completion time minus its release time. */
export interface ScheduleMetrics {
  readonly weightedCompletion: number;
  readonly weightedFlow: number;
  readonly meanFlow: number;
  readonly p95Flow: number;
  readonly makespan: number;
  readonly weightedMeanFlow: number;
  readonly worstFlow: number;
  /** The mean of flow time − runtime. */
  readonly meanWait: number;
  /** The mean of flow time ÷ runtime. */
  readonly slowdown: number;
  /** The mean of max(1, flow time ÷ max(runtime, 10 s)), which very short jobs cannot dominate. */
  readonly boundedSlowdown: number;
  /** The fraction of core time between the first release and the last completion used by attempts that finished. */
  readonly utilisation: number;
}

export interface Ratio {
  readonly low: number;
  readonly high: number;
}

export const METRIC_NAMES = Object.keys(computeMetrics([], [])) as readonly (keyof ScheduleMetrics)[];

const SLOWDOWN_BOUND_SECONDS = 10;

export function computeMetrics(jobs: readonly TimedJob[], completions: ArrayLike<number>, cores = 1): ScheduleMetrics {
  const flows = new Float64Array(jobs.length);
  const total = { weight: 0, flow: 0, wait: 0, slowdown: 0, boundedSlowdown: 0, work: 0 };
  let [firstRelease, makespan, worstFlow] = [Infinity, 0, 0];
  for (let index = 0; index < jobs.length; index++) {
    const { runtime, release, weight, cpus = 1 } = jobs[index] as TimedJob;
    const completion = completions[index] as number;
    const flow = completion - release;
    flows[index] = flow;
    total.weight += weight;
    total.flow += flow;
    total.wait += Math.max(0, flow - runtime);
    total.slowdown += runtime > 0 ? Math.max(1, flow / runtime) : 1;
    total.boundedSlowdown += Math.max(1, flow / Math.max(runtime, SLOWDOWN_BOUND_SECONDS));
    total.work += runtime * (cpus === 'all' ? cores : cpus);
    firstRelease = Math.min(firstRelease, release);
    makespan = Math.max(makespan, completion);
    worstFlow = Math.max(worstFlow, flow);
  }
  const jobCount = jobs.length || 1;
  const weightedFlow = computeWeightedSum(jobs, flows);
  return {
    weightedCompletion: computeWeightedSum(jobs, completions),
    weightedFlow,
    meanFlow: total.flow / jobCount,
    p95Flow: jobs.length > 0 ? computePercentile(flows, 0.95) : 0,
    makespan,
    weightedMeanFlow: weightedFlow / (total.weight || 1),
    worstFlow,
    meanWait: total.wait / jobCount,
    slowdown: total.slowdown / jobCount,
    boundedSlowdown: total.boundedSlowdown / jobCount,
    utilisation: cores > 0 && makespan > firstRelease ? total.work / (cores * (makespan - firstRelease)) : 0,
  };
}

/** Returns `cost` ÷ optimum as an interval. 0 ÷ 0 is defined as 1. */
export function computeCostRatio({ lower, upper }: Pick<Optimum, 'lower' | 'upper'>, cost: number): Ratio {
  return lower > 0 ? { low: cost / upper, high: cost / lower } : { low: 1, high: 1 };
}

/** Returns weighted flow time ÷ the optimum's. Weighted flow time is the cost minus Σ weight × release. */
export function computeFlowRatio({ lower, upper }: Pick<Optimum, 'lower' | 'upper'>, metrics: ScheduleMetrics): Ratio {
  const releaseCost = metrics.weightedCompletion - metrics.weightedFlow;
  return computeCostRatio({ lower: lower - releaseCost, upper: upper - releaseCost }, metrics.weightedFlow);
}

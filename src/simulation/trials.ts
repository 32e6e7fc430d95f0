import { UserError } from '../model/errors.ts';
import { getPolicyName } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import { createIntegerKind } from '../model/values.ts';
import { getJobClaims, type Workload, type WorkloadJob } from '../model/workload.ts';
import { getPolicyTraits } from '../policies/traits.ts';
import { computeExpectedRandomScalingCost, toJobGroups } from '../theory/exact-costs.ts';
import { computeConfidenceInterval, computeMean } from '../util/statistics.ts';
import { dependsOnSeed } from './experiment.ts';
import { type SimulationOptions, simulateWorkload, toRuntimeHistory } from './simulate.ts';
import { offsetSeed } from './variants.ts';
import { addEstimateNoise } from './workload-transforms.ts';

export interface Trials {
  readonly count: number;
  readonly mean: number;
  /** The 95% confidence interval of the mean. */
  readonly confidenceInterval: { readonly low: number; readonly high: number };
  /** Lemma 4.7's expected cost, where the lemma applies. */
  readonly exact: number | null;
}

export const TRIAL_COUNT = createIntegerKind(2, 1e7);

interface TrialOptions extends SimulationOptions {
  readonly noise?: number;
  /** Earlier jobs to train on, unless `runtimeHistory` is given. */
  readonly history?: Workload;
}

/** Returns statistics of the cost over `count` consecutive seeds. */
export function simulateAcrossSeeds(
  workload: Workload,
  settings: Settings,
  count: number,
  options: TrialOptions = {},
): Trials {
  const { noise, history = [] } = options;
  if (!dependsOnSeed(settings, noise)) {
    const name = getPolicyName(settings.policy);
    throw new UserError(`trials: ${name} is deterministic: use a randomized policy, or noise in the estimates`);
  }
  const { needsHistory, followsLemma } = getPolicyTraits(settings);
  const costs = Array.from({ length: count }, (_, trial) => {
    const seededSettings = offsetSeed(settings, trial);
    const noisy = addEstimateNoise({ jobs: workload, history }, noise, seededSettings.seed);
    const runtimeHistory = options.runtimeHistory ?? (needsHistory && toRuntimeHistory(noisy.history));
    return simulateWorkload(noisy.jobs, seededSettings, { ...options, runtimeHistory }).cost;
  });
  const { cores, strict, firstBudget, base, preempt } = settings;
  const isIdeal =
    cores === 1 && strict && firstBudget === 0 && (preempt === 'auto' || preempt === 'kill') && !options.launchCost;
  const isUnconstrained = (job: WorkloadJob) =>
    !job.release && !job.after?.length && job.restart !== false && !job.nonPreemptible && !getJobClaims(settings, job);
  const hasFormula = followsLemma && isIdeal && workload.every(isUnconstrained);
  return {
    count,
    mean: computeMean(costs),
    confidenceInterval: computeConfidenceInterval(costs),
    exact: hasFormula ? computeExpectedRandomScalingCost(toJobGroups(workload), base) : null,
  };
}

import { getPolicyName } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import { getJobClaims, hasDependencies, hasEqualWeights, hasReleaseTimes, type Workload } from '../model/workload.ts';
import { type Bound, evaluateBound } from '../theory/bounds.ts';
import { getPolicyTraits, NON_PREEMPTIVE_NOTE } from './traits.ts';

export interface Guarantee {
  /** The proven bound on cost ÷ optimum, or null if no theorem applies. */
  readonly ratio: number | null;
  /** The theorem and its setting, or why there is none. */
  readonly note: string;
}

export function getRatioGuarantee(settings: Settings, jobs: Workload): Guarantee {
  const bound = findApplicableBound(settings, jobs);
  if (typeof bound === 'string') return { ratio: null, note: bound };
  return { ratio: evaluateBound(bound, settings.base), note: `${bound.theorem}: ${bound.setting}` };
}

/** Returns the bound whose theorem covers the run, or the reason that none does. */
function findApplicableBound(settings: Settings, jobs: Workload): Bound | string {
  const { cores, strict, firstBudget, preempt } = settings;
  const { guarantee: bounds, hasFluidLimit } = getPolicyTraits(settings);
  if (preempt === 'none') return NON_PREEMPTIVE_NOTE;
  if (typeof bounds === 'string') return bounds;
  if (hasDependencies(jobs)) return 'the theorems do not cover dependencies';
  if (jobs.some((job) => getJobClaims(settings, job)))
    return 'the theorems cover only jobs that claim one core and nothing else';
  if (jobs.some((job) => job.nonPreemptible)) return 'the theorems do not cover jobs that were not preemptible';
  const isOnline = hasReleaseTimes(jobs);
  if (cores > 1 && (isOnline || !hasEqualWeights(jobs))) {
    return `nothing is proven for several cores with ${isOnline ? 'release times' : 'unequal weights'}`;
  }
  if (hasFluidLimit) {
    if (!strict) return 'the bound of 2 is proven for the fluid rule, which slices only approximate';
  } else {
    if (preempt === 'suspend') return 'the theorems are about kills, not suspensions';
    if (jobs.some((job) => job.restart === false)) return 'a job with restart: false cannot be probed';
    if (jobs.some((job) => job.runtime < firstBudget)) return 'a job is shorter than the first budget';
  }
  const bound = cores > 1 ? bounds.severalCores : isOnline ? bounds.releases : bounds.oneCore;
  if (!bound) return `${getPolicyName(settings.policy)} is proven only for one core without releases`;
  return isOnline && !strict ? 'with release times the theorem needs --strict' : bound;
}

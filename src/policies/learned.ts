import type { Settings } from '../model/settings.ts';
import { selectGittinsProbe } from './learned/gittins.ts';
import { createIndexScheduler, type IndexScheduler } from './learned/index-scheduler.ts';
import type { Policy, PolicyContext } from './policy.ts';

/** A budget is shortened to protect a critical path, but not below this fraction of the remaining makespan. */
const MIN_SLICE_FRACTION = 0.1;

/**
 * Ranks jobs by the Gittins index of their predicted runtime distributions (prediction/runtime-model.ts). The budget is
 * the t that attains the maximum (learned/gittins.ts):
 *
 *     index = weight per core × max over t of  P(it finishes within t) ÷ E[min(remaining time, t)]
 *
 * That targets the mean completion time; learned/index-scheduler.ts protects the makespan and prevents starvation.
 */
export function createLearnedPolicy(settings: Settings, { runtimeHistory }: PolicyContext): Policy {
  const { preempt, quantum } = settings;
  const scheduler: IndexScheduler = createIndexScheduler(settings, runtimeHistory, {
    computeIndex(entry, hazard, weight) {
      const { index, budget } = selectGittinsProbe(entry, hazard, settings, scheduler.waiting.size);
      entry.budget = budget;
      return index * weight;
    },
  });
  /** The longest time that a job may run before a waiting job could become critical. */
  let maxSlice = Infinity;

  return {
    ...scheduler.hooks,
    preemption: preempt === 'auto' ? 'suspend' : preempt,
    reconsidersOnArrival: true,
    beforePlan(load) {
      scheduler.hooks.beforePlan(load);
      const horizon = scheduler.getHorizon();
      const longest = preempt !== 'kill' && horizon < Infinity ? scheduler.waiting.longest : undefined;
      maxSlice = longest ? Math.max(horizon - longest.criticalPath, MIN_SLICE_FRACTION * horizon, quantum) : Infinity;
    },
    getBudget(candidate) {
      const { budget } = scheduler.refreshEntry(candidate);
      // The second term keeps slices growing if the job runs far beyond the horizon.
      return Math.min(budget, Math.max(candidate.elapsed + maxSlice, (1 + MIN_SLICE_FRACTION) * candidate.survived));
    },
  };
}

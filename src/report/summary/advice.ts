// Occasionally reports that the default policy, or else `learned`, would have had a significantly lower cost than the
// selected policy. No other policy is advised, and none to a user of `learned`, so that the advice cannot oscillate.
import { DEFAULT_POLICY_NAME } from '../../model/policy-names.ts';
import { applyDefaultSettings, type Settings } from '../../model/settings.ts';
import type { Workload } from '../../model/workload.ts';
import type { RuntimeHistory } from '../../policies/prediction/runtime-history.ts';
import { isBuiltInPolicy } from '../../policies/traits.ts';
import { simulateWorkload } from '../../simulation/simulate.ts';
import { formatPolicyOptions } from '../../simulation/variants.ts';
import type { Database } from '../../storage/db/database.ts';
import { findSuboptimalRuns, getReplaySettings, loadResults } from '../../storage/read/results.ts';
import { findRun, type Run, type RunSource } from '../../storage/read/runs.ts';
import { openRuntimeHistory } from '../../storage/read/runtime-history.ts';
import { sumBy } from '../../util/arrays.ts';
import { hasLongJob, type Report } from './summary.ts';

export interface Advice {
  readonly options: string;
  /** The command that makes `options` the user's default. */
  readonly command: string;
  /** The cost in a simulation with the same runtimes. */
  readonly weightedCompletion: number;
  readonly weightedFlow: number;
  /** The relative reduction in mean flow time, excluding the overhead common to all policies. */
  readonly saving: number;
  /** Earlier runs that would also have gained. If the list is empty, the advice appears only in JSON output. */
  readonly earlierRuns: readonly number[];
}

/** The policies to try, in order. `learned` is better where suspension lowers the cost and a kill does not. */
const ADVISED_POLICIES = [DEFAULT_POLICY_NAME, 'learned'] as const;
const MIN_SAVING = 0.1;
/** The number of earlier runs that must confirm the advice. */
const REQUIRED_EARLIER_RUNS = 2;
/** The advice is repeated after this many runs whose cost is far enough above the optimum to allow a gain. */
const RUNS_BETWEEN_ADVICE = 10;
/**
 * The maximum number of replayed jobs, so that the replay does not delay the end of a run. `bscale compare` has no such
 * limit.
 */
const MAX_REPLAYED_JOBS = 5000;

export function computeAdvice(db: Database, run: Run, { summary, runData }: Report): Advice | null {
  const gain = computePolicyGain(
    runData.workload,
    runData.settings,
    openRuntimeHistory(db, run.id),
    summary.weightedFlow,
  );
  if (!gain) return null;
  const hasGain = (id: number) => {
    const { workload } = loadResults(db, id);
    return computePolicyGain(workload, getReplaySettings(findRun(db, id), workload), openRuntimeHistory(db, id));
  };
  const earlierRunIds = findSuboptimalRuns(db, run);
  const latestRunIds = earlierRunIds.slice(-REQUIRED_EARLIER_RUNS);
  const isDue = earlierRunIds.length % RUNS_BETWEEN_ADVICE === REQUIRED_EARLIER_RUNS;
  const earlierRuns = isDue && latestRunIds.every(hasGain) ? latestRunIds : [];
  return { ...gain, command: formatSaveOptionsCommand(gain.options, run.source), earlierRuns };
}

/** Returns the gain of the first of `ADVISED_POLICIES` that beats `currentSettings` by at least `MIN_SAVING`. */
export function computePolicyGain(
  workload: Workload,
  currentSettings: Settings,
  runtimeHistory: RuntimeHistory,
  realFlow = Infinity,
): Omit<Advice, 'command' | 'earlierRuns'> | undefined {
  // Replaying a custom policy would execute the user's code.
  if (currentSettings.policy === 'learned' || !isBuiltInPolicy(currentSettings)) return undefined;
  if (workload.length > MAX_REPLAYED_JOBS || !hasLongJob(workload)) return undefined;
  const releaseCost = sumBy(workload, (job) => job.weight * job.release);
  const simulateFlow = (settings: Settings) =>
    simulateWorkload(workload, settings, { runtimeHistory }).cost - releaseCost;
  // An explicit `--preempt none` is kept.
  const preempt = currentSettings.preempt === 'none' ? 'none' : undefined;
  // Overhead and pauses affect every policy equally, so also compare against the replay of the current settings.
  const currentFlow = Math.min(realFlow, simulateFlow(currentSettings));
  for (const policy of ADVISED_POLICIES) {
    if (policy === currentSettings.policy) continue;
    const settings = applyDefaultSettings({ ...currentSettings, policy, base: undefined, strict: false, preempt });
    const weightedFlow = simulateFlow(settings);
    const saving = 1 - weightedFlow / currentFlow;
    const weightedCompletion = weightedFlow + releaseCost;
    if (saving >= MIN_SAVING)
      return { options: formatPolicyOptions(settings), weightedCompletion, weightedFlow, saving };
  }
  return undefined;
}

/** Returns the command that saves `options` for the daemon's queue or as the default for batches, by `source`. */
export function formatSaveOptionsCommand(options: string, source: RunSource): string {
  if (source === 'daemon') return `bscale set ${options}`;
  const [, ...pairs] = options.split(/(?:^| )--/);
  return `bscale config set ${pairs.map((pair) => (pair.includes(' ') ? pair : `${pair} true`)).join(' ')}`;
}

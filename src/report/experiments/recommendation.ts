import { DEFAULT_POLICY_NAME } from '../../model/policy-names.ts';
import type { PolicyResult } from '../../simulation/scores.ts';
import type { RunSource } from '../../storage/read/runs.ts';
import { formatSaveOptionsCommand } from '../summary/advice.ts';

export interface Recommendation {
  readonly best: PolicyResult;
  readonly recommended: PolicyResult;
  /** The command that makes `recommended` the user's default. */
  readonly command: string;
  readonly isForRecordedRun: boolean;
}

/**
 * The general-purpose policy is recommended up to this ratio to the best policy, since a default also applies to other
 * batches.
 */
const RECOMMENDATION_MARGIN = 1.05;

/** Selects the policy to recommend. `policies` must be sorted best first. */
export function recommendPolicy(
  policies: readonly PolicyResult[],
  recordedBy: RunSource | undefined,
): Recommendation | undefined {
  const [best] = policies;
  if (!best) return undefined;
  const isForRecordedRun = recordedBy !== undefined;
  // Recommending the winner of each recorded run would make the advice oscillate between policies.
  const isAcceptable = ({ flowRatio }: PolicyResult) =>
    isForRecordedRun || flowRatio.high <= RECOMMENDATION_MARGIN * best.flowRatio.high;
  const recommended =
    policies.find((result) => result.policy.name === DEFAULT_POLICY_NAME && isAcceptable(result)) ?? best;
  return {
    best,
    recommended,
    command: formatSaveOptionsCommand(recommended.options, recordedBy ?? 'run'),
    isForRecordedRun,
  };
}

// Ranks the compared policies over all workloads, with the best policy's margin and its cost in makespan.
import { isFifoPolicy } from '../../policies/traits.ts';
import type { Comparison, PolicyResult, Sweep } from '../../simulation/compare.ts';
import { findMin, getAt } from '../../util/arrays.ts';
import { computeGeometricMean } from '../../util/statistics.ts';

export interface OverallResult extends PolicyResult {
  /** The geometric mean of `computeMakespanRatio` over the comparisons. */
  readonly makespanRatio: number;
  /** The number of comparisons in which no policy is better. */
  readonly winCount: number;
}

/** Smaller relative differences count as ties. */
const TIE_TOLERANCE = 1e-9;

/** Returns the makespan ÷ the shortest among the compared policies. */
export const computeMakespanRatio = ({ makespan }: PolicyResult, { policies }: Comparison): number =>
  makespan / findMin(policies, (other) => other.makespan);

/** Returns the results of `policies` over all `comparisons`, best first. */
export function listOverallResults({ policies, comparisons }: Sweep): OverallResult[] {
  const samples = comparisons.flatMap((comparison) =>
    comparison.policies.map((result) => ({
      options: result.options,
      makespanRatio: computeMakespanRatio(result, comparison),
      isWin: result.flowRatio.high <= getAt(comparison.policies, 0).flowRatio.high * (1 + TIE_TOLERANCE),
    })),
  );
  return policies.map((overall) => {
    const ownSamples = samples.filter(({ options }) => options === overall.options);
    const makespanRatio = computeGeometricMean(ownSamples.map((sample) => sample.makespanRatio));
    return { ...overall, makespanRatio, winCount: ownSamples.filter(({ isWin }) => isWin).length };
  });
}

function formatDifference(ratio: number, [less, more]: readonly [string, string]): string {
  const percent = 100 * Math.abs(ratio - 1);
  if (percent < 0.05) return 'the same';
  return `${percent.toFixed(percent < 10 ? 1 : 0)}% ${ratio < 1 ? less : more}`;
}

/** Compares the first of `results` with the best variant of another policy, and with FIFO. */
export function formatRelativeDifferences(
  results: readonly OverallResult[],
  metricName: string,
  getLabel: (result: PolicyResult) => string,
): string[] {
  const best = getAt(results, 0);
  const runnerUp = results.find(({ policy }) => policy.name !== best.policy.name) ?? results[1];
  return results
    .filter((result) => result === runnerUp || (result !== best && isFifoPolicy(result.policy)))
    .map((other) => {
      const cost = formatDifference(best.flowRatio.high / other.flowRatio.high, ['lower', 'higher']);
      const makespan = formatDifference(best.makespanRatio / other.makespanRatio, ['shorter', 'longer']);
      return `Against ${getLabel(other)}, its ${metricName} is ${cost} and its makespan is ${makespan}.`;
    });
}

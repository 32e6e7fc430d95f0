import { LIMITS } from '../model/limits.ts';
import { sumBy } from '../util/arrays.ts';
import { computeBScalingCost, computeOptimalCost, type JobGroup } from './exact-costs.ts';

/** Returns Theorem 4.6's distribution of about `jobCount` jobs over runtimes that grow by `step`, longest first. */
function createLevelGroups(step: number, levels: number, jobCount: number, runtimeFactor: number): JobGroup[] {
  const computeY = (level: number) => {
    if (level === levels) return 0;
    const d = level === 0 ? 1 : Math.sqrt(step ** level - step ** (level - 1));
    return Math.sin((level * Math.PI) / levels) / d;
  };
  const shares = Array.from({ length: levels }, (_, level) => Math.max(0, computeY(level) - computeY(level + 1)));
  const scale = jobCount / sumBy(shares, (share) => share);
  return shares
    .map((share, level) => ({ runtime: step ** level * runtimeFactor, weight: 1, count: Math.floor(scale * share) }))
    .filter((group) => group.count > 0)
    .reverse();
}

/** Returns Theorem 4.6's instance, in which every runtime slightly exceeds a budget. */
export function createBScalingWorstCase(base: number, levels: number, jobCount: number): JobGroup[] {
  return createLevelGroups(base, levels, jobCount, 1 + 1e-6);
}

const MAX_LEVELS = 100;

/** Returns the number of levels with the highest ratio. More levels raise it only if each still gets enough jobs. */
export function findWorstLevelCount(base: number, jobCount: number): number {
  let worst = { levels: 2, ratio: 0 };
  for (let levels = 2; levels <= MAX_LEVELS; levels++) {
    const groups = createBScalingWorstCase(base, levels, jobCount);
    const ratio = computeBScalingCost(groups, base) / computeOptimalCost(groups);
    if (ratio > worst.ratio && groups.every(({ runtime }) => runtime <= LIMITS.seconds)) worst = { levels, ratio };
  }
  return worst.levels;
}

/** Returns Theorem 4.9's instance, which has `subdivisions` levels per factor of `base`. */
export function createRandomScalingWorstCase(
  base: number,
  subdivisions: number,
  levels: number,
  jobCount: number,
): JobGroup[] {
  return createLevelGroups(base ** (1 / subdivisions), levels, jobCount, 1);
}

/** Returns Proposition 2.1's instance: one long job ahead of many short ones. */
export function createFifoWorstCase(jobCount: number): JobGroup[] {
  return [
    { runtime: jobCount ** 2, weight: 1, count: 1 },
    { runtime: 1, weight: 1, count: jobCount - 1 },
  ];
}

/** Returns how long the adversary of Theorem 3.1 lets a rule probe before it fixes the runtimes. */
export function computeAdversaryHorizon(jobCount: number, epsilon: number): number {
  return ((2 - epsilon) * (jobCount ** 2 + jobCount)) / (epsilon * (jobCount + 1) - 2);
}

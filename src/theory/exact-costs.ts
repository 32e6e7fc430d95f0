import { computeSmithRatio, type TimedJob } from '../model/workload.ts';
import { getAt, sumBy } from '../util/arrays.ts';

// Computes the closed-form costs for one core without release times.

/** A group of equal jobs. `count` may be fractional, to evaluate a family in the limit. */
export interface JobGroup {
  readonly runtime: number;
  readonly weight: number;
  readonly count: number;
}

export const toJobGroups = (jobs: readonly TimedJob[]): JobGroup[] =>
  jobs.map(({ runtime, weight }) => ({ runtime, weight, count: 1 }));

const sortBySmithRatio = (groups: readonly JobGroup[]) =>
  groups.toSorted((a, b) => computeSmithRatio(a) - computeSmithRatio(b));

export function computeOptimalCost(groups: readonly JobGroup[]): number {
  let elapsed = 0;
  return sumBy(sortBySmithRatio(groups), ({ runtime, weight, count }) => {
    const cost = weight * count * (elapsed + (runtime * (count + 1)) / 2);
    elapsed += runtime * count;
    return cost;
  });
}

/** Returns the cost of strict b-scaling with the ideal start, on equal-weight jobs probed in the order of `groups`. */
export function computeBScalingCost(groups: readonly Omit<JobGroup, 'weight'>[], base: number): number {
  const getRank = (runtime: number) => Math.ceil(Math.log(runtime) / Math.log(base) - 1e-12);
  const sumProbesUpTo = (rank: number) => base ** (rank + 1) / (base - 1);
  const ranked = groups.map((group) => ({ ...group, rank: getRank(group.runtime) }));

  return sumBy(ranked.entries(), ([index, { rank, runtime, count }]) => {
    const delay = sumBy(ranked.entries(), ([otherIndex, other]) => {
      const lastProbed = otherIndex < index ? rank : rank - 1;
      const isFinished = other.rank <= lastProbed;
      return other.count * (isFinished ? sumProbesUpTo(other.rank - 1) + other.runtime : sumProbesUpTo(lastProbed));
    });
    return count * (delay + (runtime * (count + 1)) / 2);
  });
}

/**
 * Returns the expected cost of strict random-scaling with the ideal start, by Lemma 4.7. The lemma sums
 * w_j·w_k·s_j·f(min(b, s_k/s_j)) over pairs. Within a factor b, f is linear in s_k, ln s_k and their
 * product, so running sums over a sliding window replace the loop over pairs.
 */
export function computeExpectedRandomScalingCost(unsorted: readonly JobGroup[], base: number): number {
  const lnB = Math.log(base);
  const computeF = (a: number) => (1 + a) / 2 + 2 / lnB + ((a - 1) * (1 - Math.log(a))) / (2 * lnB);
  const groups = sortBySmithRatio(unsorted.filter((group) => group.runtime > 0));
  const window = { w: 0, ws: 0, wLn: 0, wsLn: 0 };
  const updateWindow = (group: JobGroup, sign: number) => {
    const w = sign * group.weight * group.count;
    const s = computeSmithRatio(group);
    window.w += w;
    window.ws += w * s;
    window.wLn += w * Math.log(s);
    window.wsLn += w * s * Math.log(s);
  };

  let cost = 0;
  // `farBelow` is Σ w·s over the jobs shorter by more than a factor b.
  let farBelow = 0;
  let windowStart = 0;
  let summedAt = 0;
  for (const [index, group] of groups.entries()) {
    const { weight, count } = group;
    const s = computeSmithRatio(group);
    for (; computeSmithRatio(getAt(groups, windowStart)) * base < s; windowStart++) {
      const leaving = getAt(groups, windowStart);
      updateWindow(leaving, -1);
      farBelow += leaving.runtime * leaving.count;
    }
    // Rounding errors from subtraction would be amplified by growing s, so each disjoint window is summed from scratch.
    if (windowStart > summedAt) {
      Object.assign(window, { w: 0, ws: 0, wLn: 0, wsLn: 0 });
      for (const inside of groups.slice(windowStart, index)) updateWindow(inside, 1);
      summedAt = index;
    }
    const { w, ws, wLn, wsLn } = window;
    const logTerm = (1 - Math.log(s)) * (s * w - ws) + s * wLn - wsLn;
    const near = (ws + s * w) / 2 + (2 * ws) / lnB + logTerm / (2 * lnB);
    const withinGroup = weight * s * (1 + 1 / lnB + (computeF(1) * (count - 1)) / 2);
    cost += weight * count * (withinGroup + near + farBelow * computeF(base));
    updateWindow(group, 1);
  }
  return cost;
}

import type { PolicyName } from '../model/policy-names.ts';

/** A proven upper bound on cost ÷ optimum. */
export interface Bound {
  readonly policy: PolicyName;
  readonly setting: string;
  readonly theorem: string;
  readonly tight: boolean;
  /** The bound as a function of the base, or a number if it is constant. */
  readonly ratio: number | ((base: number) => number);
}

/** The proven bounds, with the theorem numbers of Jäger, Sagnol, Schmidt genannt Waldschmidt and Warode (2022). */
export const BOUNDS = {
  oneCore: {
    policy: 'b-scaling',
    setting: 'one core, weights, no releases',
    theorem: 'Theorem 4.4',
    tight: true,
    ratio: (b) => 1 + (2 * b ** 1.5) / (b - 1),
  },
  randomized: {
    policy: 'random-scaling',
    setting: 'one core, weights, no releases; in expectation',
    theorem: 'Theorem 4.8',
    tight: true,
    ratio: (b) => (Math.sqrt(b) + 2 * b - 1) / (Math.sqrt(b) * Math.log(b)),
  },
  releases: {
    policy: 'b-scaling',
    setting: 'one core, weights, releases; strict',
    theorem: 'Theorem 6.2',
    tight: false,
    ratio: (b) => (2 * b ** 4) / (2 * b ** 2 - 3 * b + 1),
  },
  severalCores: {
    policy: 'b-scaling',
    setting: 'several cores, equal weights, no releases',
    theorem: 'Theorem 6.4',
    tight: false,
    ratio: (b) => (3 * b ** 2 - b) / (b - 1),
  },
  fluidOneCore: {
    policy: 'wsetf',
    setting: 'one core, weights, releases; fluid',
    theorem: 'Theorem 5.1',
    tight: true,
    ratio: 2,
  },
  fluidSeveralCores: {
    policy: 'wsetf',
    setting: 'several cores, equal weights, no releases; fluid',
    theorem: 'Motwani et al.',
    tight: true,
    ratio: 2,
  },
} as const satisfies Record<string, Bound>;

export function evaluateBound({ ratio }: Bound, base: number): number {
  return typeof ratio === 'number' ? ratio : ratio(base);
}

/** Returns the base that minimizes the bound, by ternary search: every bound is unimodal. */
export function findOptimalBase({ ratio }: Bound): number | undefined {
  if (typeof ratio === 'number') return undefined;
  let low = 1;
  let high = 100;
  while (high - low > 1e-9) {
    const third = (high - low) / 3;
    if (ratio(low + third) < ratio(high - third)) high -= third;
    else low += third;
  }
  return Number(low.toFixed(6));
}

/** Returns Theorem 3.1's lower bound on the ratio of any deterministic kill-and-restart rule, for `jobCount` ≥ 3. */
export const computeDeterministicLowerBound = (jobCount: number): number => 3 - 2 / (jobCount + 1);

// Policy names as used in settings. Their properties are in policies/traits.ts, which is checked against these lists.
import type { PreemptionMethod } from './attempt.ts';

/** The main policies: described in the help, and the default set of `compare` and `bench`. */
export const POLICY_NAMES = ['fifo', 'adaptive-scaling', 'b-scaling', 'random-scaling', 'wsetf', 'learned'] as const;
/** Textbook policies, used as baselines. */
const BASELINE_NAMES = ['sjf', 'srpt', 'wspt', 'wsrpt', 'lpt', 'round-robin', 'mlfq', 'luby', 'easy'] as const;

/** The default of real runs. Simulations, and settings stored without a policy, use `SETTINGS.policy.default`. */
export const DEFAULT_POLICY_NAME = 'adaptive-scaling' satisfies PolicyName;

export type PolicyName = (typeof POLICY_NAMES | typeof BASELINE_NAMES)[number];

/**
 * A user-defined policy's metadata. The metadata is stored with the run, so that reports need neither the file nor the
 * code.
 */
export interface CustomPolicy {
  /** The policy's name, or its file name until the policy is loaded. */
  readonly name: string;
  /** An absolute path; absent if a program passed the policy object. */
  readonly file?: string;
  /** The preemption method. This field and the fields after it are set once the policy is loaded. */
  readonly interrupts?: PreemptionMethod | 'none';
  readonly hasParameters?: boolean;
  readonly learns?: boolean;
}

export type PolicySpec = PolicyName | CustomPolicy;

/** Returns the name shown in reports and JSON. */
export const getPolicyName = (policy: PolicySpec): string => (typeof policy === 'string' ? policy : policy.name);

/** Returns the `--policy` argument that selects `policy` from any working directory. */
export const toPolicyArgument = (policy: PolicySpec): string =>
  typeof policy === 'string' ? policy : (policy.file ?? policy.name);

/** The defaults that differ by policy. The base that minimizes random-scaling's bound differs from b-scaling's. */
const POLICY_DEFAULTS: Partial<Record<PolicyName, { base?: number }>> = { 'random-scaling': { base: 8.16 } };

/** Returns the settings that have a different default under `policy`. */
export const getPolicyDefaults = (policy: PolicySpec) => (typeof policy === 'string' && POLICY_DEFAULTS[policy]) || {};

function parsePolicy(text: string): PolicySpec | undefined {
  if (text.startsWith('/')) return { name: text.slice(text.lastIndexOf('/') + 1), file: text };
  return [...POLICY_NAMES, ...BASELINE_NAMES].find((known) => known === text.trim().toLowerCase());
}

export const EXPECTED_POLICY_NAMES = `one of ${POLICY_NAMES.join(', ')}, a baseline (${BASELINE_NAMES.join(', ')})`;

/** A policy as passed between processes, so a path must be absolute. `POLICY_ARGUMENT` parses user input. */
export const POLICY = {
  expected: `${EXPECTED_POLICY_NAMES}, or the absolute path of a file`,
  suggestions: POLICY_NAMES,
  read: parsePolicy,
  validate(value: unknown): PolicySpec | undefined {
    const text = typeof value === 'object' && value !== null && 'file' in value ? value.file : value;
    return typeof text === 'string' ? parsePolicy(text) : undefined;
  },
};

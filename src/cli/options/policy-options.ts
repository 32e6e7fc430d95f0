import { POLICY_NAMES, type PolicySpec, toPolicyArgument } from '../../model/policy-names.ts';
import { POLICY_ARGUMENT } from '../../settings/load-policy.ts';
import { createListKind, type OptionValues, type ValueKind } from '../command-spec.ts';

const POLICY_LIST: ValueKind<PolicySpec[]> = {
  ...createListKind(POLICY_ARGUMENT),
  merge: (earlier, later) => [...earlier, ...later],
};

export const POLICY_OPTIONS = [
  [
    '--policies <list>',
    `the policies to compare, comma-separated: names, or files such as ./mine.mjs (default: ${POLICY_NAMES})`,
    POLICY_LIST,
  ],
  ['--policy <name>', 'an additional policy to compare (repeatable)', POLICY_LIST, 'morePolicies'],
] as const;

export type PolicyOptions = OptionValues<typeof POLICY_OPTIONS>;

export function getSelectedPolicies({ policies = [...POLICY_NAMES], morePolicies = [] }: PolicyOptions): PolicySpec[] {
  return [...new Map([...policies, ...morePolicies].map((policy) => [toPolicyArgument(policy), policy])).values()];
}

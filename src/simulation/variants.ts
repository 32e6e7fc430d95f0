// The policy variants that experiments compare, and their labels.
import { POLICY_NAMES, type PolicySpec, toPolicyArgument } from '../model/policy-names.ts';
import { formatParameters, listParameterCombinations, type ParameterLists } from '../model/policy-parameters.ts';
import { applyDefaultSettings, type Settings } from '../model/settings.ts';
import { describePolicy, getPolicyTraits } from '../policies/traits.ts';
import { shellQuote } from '../shell/quoting.ts';

/** Converts a setting's name to its option, such as `firstBudget` to `--first-budget`. */
export const toOptionFlag = (name: string): string =>
  `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** Returns the options that select the policy. Defaults are omitted, except a base that `compare` varies. */
export function formatPolicyOptions(settings: Settings): string {
  const { name, file, parameters = {}, ...policyOptions } = describePolicy(settings);
  const defaults: Partial<Settings> = applyDefaultSettings({ policy: settings.policy, cores: 1 });
  const isShown = ([key, value]: [string, unknown]) =>
    value !== undefined &&
    (value !== defaults[key as keyof Settings] || (key === 'base' && getPolicyTraits(settings).bases));
  const options = Object.entries(policyOptions)
    .filter(isShown)
    .map(([key, value]) => `${toOptionFlag(key)}${value === true ? '' : ` ${value}`}`);
  if (Object.keys(parameters).length > 0) options.push(`--parameter ${shellQuote(formatParameters(parameters))}`);
  return [`--policy ${shellQuote(toPolicyArgument(settings.policy))}`, ...options].join(' ');
}

/** The settings that may be given as lists. */
export const SWEEP_PARAMETERS = ['base', 'firstBudget', 'quantum'] as const;
export type SweepParameter = (typeof SWEEP_PARAMETERS)[number];

/** The values to try for each setting. A list applies only to the policies that have its setting. */
export interface Variations extends Partial<Record<SweepParameter, readonly number[]>> {
  readonly policies?: readonly PolicySpec[];
  readonly parameters?: ParameterLists;
  /** If `base` is not given, also tries the bases that the policy's traits suggest. */
  readonly triesBases?: boolean;
}

/** Returns every variant of every policy. The base in `sharedSettings` applies only to the policy named there. */
export function listVariants(sharedSettings: Settings, variations: Variations = {}): Settings[] {
  const { policies = POLICY_NAMES, triesBases } = variations;
  return policies.flatMap((policy) => {
    const { bases = [] } = getPolicyTraits({ policy });
    const isShared = toPolicyArgument(policy) === toPolicyArgument(sharedSettings.policy);
    const baseSettings = applyDefaultSettings({
      ...sharedSettings,
      policy,
      base: isShared ? sharedSettings.base : undefined,
    });
    const lists = { ...variations, base: variations.base ?? (triesBases ? [...bases, baseSettings.base] : undefined) };
    let variants = [baseSettings];
    for (const name of SWEEP_PARAMETERS) {
      variants = variants.flatMap((variant) => lists[name]?.map((value) => ({ ...variant, [name]: value })) ?? variant);
    }
    if (variations.parameters) {
      const combinations = listParameterCombinations(variations.parameters);
      variants = variants.flatMap((variant) => combinations.map((parameters) => ({ ...variant, parameters })));
    }
    // Deduplicate variants that differ only in a parameter that the policy ignores.
    return [...new Map(variants.map((variant) => [formatPolicyOptions(variant), variant])).values()];
  });
}

/** Returns `settings` with `repeat` added to the seed. */
export const offsetSeed = (settings: Settings, repeat: number): Settings => ({
  ...settings,
  seed: (settings.seed + repeat) >>> 0,
});

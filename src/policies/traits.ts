// The properties of each policy. Code outside this directory reads them here, and never compares policy names.
// No policy implementation is imported, so that commands that only read the queue start quickly.
import type { PreemptionMethod } from '../model/attempt.ts';
import { type CustomPolicy, getPolicyName, type PolicyName } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import { BOUNDS, type Bound } from '../theory/bounds.ts';

type Preemption = PreemptionMethod | 'none';
type PolicyOptions = Partial<Omit<Settings, 'policy' | 'cores'>>;

interface PolicyTraits {
  /** The policy's preemption method under `--preempt auto`. */
  readonly defaultPreemption: Preemption;
  /** Returns the settings that affect the policy's schedule, which reports show and `compare` sweeps. */
  readonly getOptionNames: (settings: Settings) => readonly (keyof PolicyOptions)[];
  /** The proven bounds by kind of run, or the reason that the policy has none. */
  readonly guarantee: { readonly oneCore: Bound; readonly releases?: Bound; readonly severalCores?: Bound } | string;
  /** The policy that forecasts simulate instead, if this one needs too many slices or is user code. */
  readonly forecastAs?: PolicyName;
  /** Whether the policy reads the runtimes of earlier runs. */
  readonly needsHistory?: true;
  /** Whether the policy requires the jobs' estimates (which `--noise` generates), or only uses them. */
  readonly estimates?: 'needed' | 'used';
  /** Whether `--strict` means the policy's fluid limit, which only a simulation can follow. */
  readonly hasFluidLimit?: true;
  /** The bases that `compare` includes by default. */
  readonly bases?: readonly number[];
  /** Whether Lemma 4.7 gives the policy's expected cost. */
  readonly followsLemma?: true;
}

export const NON_PREEMPTIVE_NOTE = 'a rule that never interrupts has no bound';
const BASELINE_NOTE = 'the paper does not cover the baselines';
const ORDERS_BY_ESTIMATE: PolicyTraits = {
  defaultPreemption: 'none',
  getOptionNames: () => [],
  guarantee: BASELINE_NOTE,
  estimates: 'needed',
};
const SUSPENDS_BY_ESTIMATE: PolicyTraits = {
  ...ORDERS_BY_ESTIMATE,
  defaultPreemption: 'suspend',
  getOptionNames: () => ['preempt'],
};

const TRAITS: Record<PolicyName, PolicyTraits> = {
  'adaptive-scaling': {
    defaultPreemption: 'kill',
    getOptionNames: ({ preempt }) => {
      if (preempt === 'none') return ['preempt', 'aim'];
      return preempt === 'suspend' ? ['preempt', 'aim', 'quantum'] : ['base', 'firstBudget', 'preempt', 'aim'];
    },
    guarantee: 'no bound is proven for adaptive-scaling',
    needsHistory: true,
    estimates: 'used',
  },
  fifo: { defaultPreemption: 'none', getOptionNames: () => [], guarantee: NON_PREEMPTIVE_NOTE },
  'b-scaling': {
    defaultPreemption: 'kill',
    getOptionNames: () => ['base', 'firstBudget', 'strict', 'preempt'],
    guarantee: { oneCore: BOUNDS.oneCore, releases: BOUNDS.releases, severalCores: BOUNDS.severalCores },
    bases: [2, 3, 5, 8],
  },
  'random-scaling': {
    defaultPreemption: 'kill',
    getOptionNames: () => ['base', 'firstBudget', 'seed', 'strict', 'preempt'],
    guarantee: { oneCore: BOUNDS.randomized },
    followsLemma: true,
  },
  wsetf: {
    defaultPreemption: 'suspend',
    getOptionNames: ({ strict, preempt }) => {
      if (strict) return ['strict'];
      return preempt === 'none' ? ['quantum', 'preempt'] : ['quantum'];
    },
    guarantee: { oneCore: BOUNDS.fluidOneCore, releases: BOUNDS.fluidOneCore, severalCores: BOUNDS.fluidSeveralCores },
    hasFluidLimit: true,
  },
  learned: {
    defaultPreemption: 'suspend',
    getOptionNames: ({ preempt }) =>
      preempt === 'none' ? ['preempt', 'aim'] : ['preempt', 'aim', preempt === 'kill' ? 'firstBudget' : 'quantum'],
    guarantee: 'the paper does not cover the learned policy',
    needsHistory: true,
    estimates: 'used',
  },

  sjf: ORDERS_BY_ESTIMATE,
  wspt: ORDERS_BY_ESTIMATE,
  lpt: ORDERS_BY_ESTIMATE,
  srpt: SUSPENDS_BY_ESTIMATE,
  wsrpt: SUSPENDS_BY_ESTIMATE,
  'round-robin': {
    defaultPreemption: 'suspend',
    getOptionNames: () => ['quantum', 'preempt'],
    guarantee: BASELINE_NOTE,
    forecastAs: 'wsetf',
  },
  mlfq: { defaultPreemption: 'suspend', getOptionNames: () => ['quantum', 'preempt'], guarantee: BASELINE_NOTE },
  luby: {
    defaultPreemption: 'kill',
    getOptionNames: () => ['firstBudget', 'strict', 'preempt'],
    guarantee: BASELINE_NOTE,
    forecastAs: 'b-scaling',
  },
  easy: ORDERS_BY_ESTIMATE,
};

/** The baseline of every summary. */
export const FIFO_POLICY_NAME = 'fifo' satisfies PolicyName;

/** Whether `policy` is built in. Reports never execute a custom policy, which may have changed since the run. */
export const isBuiltInPolicy = ({ policy }: Pick<Settings, 'policy'>): boolean => typeof policy === 'string';

const getCustomPolicyTraits = ({ interrupts = 'none', hasParameters }: CustomPolicy): PolicyTraits => ({
  defaultPreemption: interrupts,
  getOptionNames: () => [
    ...(hasParameters ? (['base', 'firstBudget', 'quantum', 'seed', 'parameters'] as const) : []),
    ...(interrupts === 'none' ? [] : (['strict', 'preempt'] as const)),
  ],
  guarantee: "the paper does not cover a policy of one's own",
  forecastAs: FIFO_POLICY_NAME,
  needsHistory: hasParameters || undefined,
  estimates: 'used',
});

export const getPolicyTraits = ({ policy }: Pick<Settings, 'policy'>): PolicyTraits =>
  typeof policy === 'string' ? TRAITS[policy] : getCustomPolicyTraits(policy);

/** Returns how a running job is preempted under `settings`. */
export function getPreemptionMode(settings: Pick<Settings, 'policy' | 'preempt'>): Preemption {
  const { defaultPreemption, hasFluidLimit } = getPolicyTraits(settings);
  if (defaultPreemption === 'none' || settings.preempt === 'auto') return defaultPreemption;
  // A processor-sharing policy would make no progress with kills.
  return hasFluidLimit && settings.preempt === 'kill' ? defaultPreemption : settings.preempt;
}

export const usesFluidLimit = (settings: Settings): boolean =>
  getPolicyTraits(settings).hasFluidLimit === true && settings.strict && settings.preempt !== 'none';

export const toFifoSettings = (settings: Settings): Settings => ({ ...settings, policy: FIFO_POLICY_NAME });

export function toForecastSettings(settings: Settings): Settings {
  const { forecastAs } = getPolicyTraits(settings);
  return forecastAs ? { ...settings, policy: forecastAs, strict: false } : settings;
}

/** A policy and the settings that affect it, as reports show them. */
export interface PolicyDescription extends PolicyOptions {
  readonly name: string;
  /** The file of a custom policy; null if a program passed the policy, and absent for a built-in one. */
  readonly file?: string | null;
}

export function describePolicy(settings: Settings): PolicyDescription {
  const { policy } = settings;
  const { getOptionNames, needsHistory } = getPolicyTraits(settings);
  // The released JSON includes `preempt` for `learned`, even when it is the default.
  const isReported = (name: keyof PolicyOptions) =>
    (settings[name] ?? false) !== false && (settings[name] !== 'auto' || (needsHistory && isBuiltInPolicy(settings)));
  const reported = getOptionNames(settings).filter(isReported);
  return {
    name: getPolicyName(policy),
    ...(typeof policy !== 'string' && { file: policy.file ?? null }),
    ...Object.fromEntries(reported.map((name) => [name, settings[name]])),
  };
}

export const isFifoPolicy = ({ name, file }: PolicyDescription): boolean =>
  name === FIFO_POLICY_NAME && file === undefined;

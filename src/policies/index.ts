import { UserError } from '../model/errors.ts';
import { type PolicyName, toPolicyArgument } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import { createAdaptiveScalingPolicy } from './adaptive-scaling.ts';
import { createBScalingPolicy, createRandomScalingPolicy } from './b-scaling.ts';
import { BASELINES } from './baselines.ts';
import { getPolicySource } from './custom-policy.ts';
import { createEasyPolicy, createFifoPolicy } from './fifo.ts';
import { createLearnedPolicy } from './learned.ts';
import type { Policy, PolicyContext } from './policy.ts';
import { adaptPolicySource } from './policy-adapter.ts';
import { EMPTY_RUNTIME_HISTORY } from './prediction/runtime-history.ts';
import { createWsetfPolicy } from './wsetf.ts';

type PolicyFactory = (settings: Settings, context: PolicyContext) => Policy;

const POLICY_FACTORIES: Record<Exclude<PolicyName, keyof typeof BASELINES>, PolicyFactory> = {
  'adaptive-scaling': (settings, context) =>
    (settings.preempt === 'suspend' ? createLearnedPolicy : createAdaptiveScalingPolicy)(settings, context),
  fifo: createFifoPolicy,
  'b-scaling': createBScalingPolicy,
  'random-scaling': createRandomScalingPolicy,
  wsetf: createWsetfPolicy,
  learned: createLearnedPolicy,
  easy: createEasyPolicy,
};

const isBaseline = (name: PolicyName): name is keyof typeof BASELINES => name in BASELINES;

function rethrowError(error: UserError): never {
  throw error;
}

/** Creates the policy of `settings`. A custom policy must have been loaded first. */
export function createPolicy(settings: Settings, options: Partial<PolicyContext> = {}): Policy {
  const { runtimeHistory = EMPTY_RUNTIME_HISTORY, idealFloor = 1e-9, onError = rethrowError } = options;
  const context = { runtimeHistory, idealFloor, onError };
  const { policy } = settings;
  if (typeof policy === 'string' && !isBaseline(policy)) return POLICY_FACTORIES[policy](settings, context);
  const source = typeof policy === 'string' ? BASELINES[policy] : getPolicySource(policy);
  if (!source) throw new UserError(`the policy ${toPolicyArgument(policy)} is not loaded: choose one with --policy`);
  return adaptPolicySource(source, settings, context);
}

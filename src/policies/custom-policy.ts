// Validates and instantiates a policy that a file exports or a program passes.
import { createValueError, getErrorMessage, UserError } from '../model/errors.ts';
import type { CustomPolicy, PolicySpec } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import { createSeededRandom } from '../util/random.ts';
import type { PastJob, PolicyDefinition, PolicySource } from './definition.ts';

/** The key of a loaded policy's code. JSON and structured cloning omit symbol keys, so settings stay serializable. */
const SOURCE = Symbol('source');
type LoadedPolicy = CustomPolicy & { readonly [SOURCE]?: PolicySource };

export type PolicyTuning = Pick<Settings, 'base' | 'firstBudget' | 'quantum' | 'seed' | 'parameters'>;

/** Validates `source` by instantiating the policy once. */
export function createCustomPolicy(source: unknown, tuning: PolicyTuning, file?: string): LoadedPolicy {
  const { name, budget, observe, preempt = 'kill' } = resolvePolicyDefinition(source, tuning, file ?? 'policy');
  return {
    name,
    file,
    interrupts: budget ? preempt : 'none',
    hasParameters: typeof source === 'function',
    learns: observe !== undefined,
    [SOURCE]: source as PolicySource,
  };
}

export const getPolicySource = (policy: LoadedPolicy): PolicySource | undefined => policy[SOURCE];

/** Returns `settings` with the policy's metadata derived from these settings, since it may depend on a parameter. */
export function refreshCustomPolicy(settings: Settings): Settings {
  const { policy } = settings;
  if (typeof policy === 'string' || !policy.hasParameters) return settings;
  return { ...settings, policy: createCustomPolicy(getPolicySource(policy), settings, policy.file) };
}

/** Returns false for a custom policy from the history or the command line whose file has not been imported yet. */
export const isPolicyLoaded = (policy: PolicySpec): boolean =>
  typeof policy === 'string' || getPolicySource(policy) !== undefined;

/** Calls `source` if it is a function, and validates the result. `label` names the policy in errors. */
export function resolvePolicyDefinition(
  source: unknown,
  { base, firstBudget, quantum, seed, parameters }: PolicyTuning,
  label: string,
  history: readonly PastJob[] = [],
): PolicyDefinition {
  let definition = source;
  try {
    if (typeof source === 'function') {
      const random = createSeededRandom(seed, 'customPolicy');
      definition = source({ base, firstBudget, quantum, parameters: { ...parameters }, history }, random);
    }
    assertNotPromise(definition);
  } catch (error) {
    throw new UserError(`${label}: ${formatPolicyError(error, label)}`, { cause: error });
  }
  if (typeof definition !== 'object' || definition === null)
    throw createValueError(
      label,
      'a policy such as { name, rank(job) }, or a synchronous function that returns one',
      definition,
    );
  const { name, preempt, rank, budget, observe } = definition as Record<string, unknown>;
  if (typeof name !== 'string' || !/^[^\p{C}]{1,100}$/u.test(name) || !name.trim())
    throw createValueError(`${label}: name`, 'a short line of text', name);
  if (typeof rank !== 'function') throw createValueError(`${label}: rank`, 'a function of a job', rank);
  for (const [field, method] of Object.entries({ budget, observe })) {
    if (method !== undefined && typeof method !== 'function')
      throw createValueError(`${label}: ${field}`, 'a function of a job', method);
  }
  if (![undefined, 'kill', 'suspend', 'none'].includes(preempt as string))
    throw createValueError(`${label}: preempt`, 'one of kill, suspend, none', preempt);
  return definition as PolicyDefinition;
}

/** Throws if `value` is a promise. Its rejection is handled, since that would otherwise terminate the process. */
export function assertNotPromise(value: unknown): void {
  if (!(value instanceof Promise)) return;
  value.catch(() => {});
  throw new Error('expected a synchronous function, got a promise');
}

/** Returns the error's message, with the line of the policy's file that threw if the stack trace has one. */
export function formatPolicyError(error: unknown, label: string): string {
  const frames = error instanceof Error && label.startsWith('/') ? error.stack?.split('\n    at ').slice(1) : undefined;
  const line = frames?.find((frame) => frame.includes(encodeURI(label)))?.match(/:(\d+):\d+\)?$/)?.[1];
  return getErrorMessage(error) + (line ? ` (line ${line})` : '');
}

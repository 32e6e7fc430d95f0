import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isModuleNamespaceObject } from 'node:util/types';
import type { PolicyName, PolicySpec } from '../model/policy-names.ts';
import { applyDefaultSettings } from '../model/settings.ts';
import { parseValue } from '../model/values.ts';
import { createCustomPolicy, type PolicyTuning } from '../policies/custom-policy.ts';
import type { PolicySource } from '../policies/definition.ts';
import { getDefaultExport, POLICY_ARGUMENT, throwPolicyLoadError } from '../settings/load-policy.ts';
import { validateUserPath } from '../util/user-path.ts';

/** A built-in policy's name, the path of a file that exports a policy, or the policy itself. */
export type GivenPolicy = PolicyName | `${string}/${string}` | `${string}.${'' | 'm' | 'c'}js` | PolicySource;

/** Validates the policy, and loads it if `input` is a file path. */
export function resolvePolicy(input: unknown, tuning: Partial<PolicyTuning> = {}): PolicySpec {
  const parameters = applyDefaultSettings({ ...tuning, cores: 1 });
  if (typeof input !== 'string') return createCustomPolicy(input, parameters);
  const policy = parseValue(POLICY_ARGUMENT, input, 'policy');
  if (typeof policy === 'string' || policy.file === undefined) return policy;
  return createCustomPolicy(getDefaultExport(policy.file, requireModule(policy.file)), parameters, policy.file);
}

/** Loads `file` with `require`, because `simulate` is synchronous and cannot await `import`. */
function requireModule(file: string): { default?: unknown } {
  try {
    const exported = createRequire(file)(realpathSync(validateUserPath(file)));
    return isModuleNamespaceObject(exported) ? Object(exported) : { default: exported };
  } catch (error) {
    return throwPolicyLoadError(file, error);
  }
}

// Loads a custom policy from a file path.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { getErrorCode, getErrorMessage, UserError } from '../model/errors.ts';
import { EXPECTED_POLICY_NAMES, POLICY, type PolicySpec } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import type { ValueKind } from '../model/values.ts';
import { validateUserPath } from '../util/user-path.ts';

const PATH_PATTERN = /\/|\.[cm]?[jt]s$/;

/** The argument of `--policy`. A path may be relative to the working directory. */
export const POLICY_ARGUMENT: ValueKind<PolicySpec> = {
  expected: `${EXPECTED_POLICY_NAMES}, or a file such as ./mine.mjs`,
  suggestions: POLICY.suggestions,
  read: (text) => POLICY.read(PATH_PATTERN.test(text) ? resolve(text) : text),
};

/** Imports and validates the policy file in `settings`, as `createPolicy` requires. A built-in policy has no file. */
export async function loadPolicy<InputSettings extends Settings>(settings: InputSettings): Promise<InputSettings> {
  const { policy } = settings;
  if (typeof policy === 'string') return settings;
  const { isPolicyLoaded, createCustomPolicy } = await import('../policies/custom-policy.ts');
  if (isPolicyLoaded(policy)) return settings;
  const { name, file } = policy;
  if (file === undefined)
    throw new UserError(`the policy ${name} was passed by a program, and has no file: choose one with --policy`);
  const module = await importUncached(file).catch((error) => throwPolicyLoadError(file, error));
  return { ...settings, policy: createCustomPolicy(getDefaultExport(file, module), settings, file) };
}

/**
 * Imports `file` without the module cache. Node caches a module permanently by URL, but a daemon must load an edited
 * file.
 */
async function importUncached(file: string): Promise<{ default?: unknown }> {
  const { mtimeMs, size } = statSync(validateUserPath(file));
  return import(`${pathToFileURL(file)}?${mtimeMs}-${size}`);
}

export function throwPolicyLoadError(file: string, error: unknown): never {
  const cause = getErrorCode(error) === 'ENOENT' ? 'no such file' : getErrorMessage(error);
  throw new UserError(`${file}: cannot load the policy: ${cause}`, { cause: error });
}

export function getDefaultExport(file: string, module: { default?: unknown }): unknown {
  if (module.default !== undefined) return module.default;
  throw new UserError(`${file}: expected a policy as the default export: export default { name, rank(job) }`);
}

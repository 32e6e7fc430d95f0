import { freemem } from 'node:os';
import { UserError } from '../model/errors.ts';
import type { JobSpec } from '../model/job.ts';
import { applyJobOptions, type CompleteJob, type JobOptions } from '../model/job-options.ts';
import { DEFAULT_POLICY_NAME, toPolicyArgument } from '../model/policy-names.ts';
import { applyDefaultSettings, type Settings } from '../model/settings.ts';
import { isCudaDeviceId, parseValue } from '../model/values.ts';
import { usesFluidLimit } from '../policies/traits.ts';
import { getConfigPath, parseConfig, readConfigLines, type UserDefaults } from './config-file.ts';
import { POLICY_ARGUMENT } from './load-policy.ts';
import { getMachineCapacity } from './machine.ts';

/**
 * The default limit on suspended jobs, each of which holds memory and PIDs. Without a limit, wsetf would start the
 * whole queue at once.
 */
const MAX_SUSPENDED = 512;

/**
 * Applies the user's defaults and then the machine's, and rejects simulation-only settings. `slots` is the size of a
 * cluster allocation, which replaces this machine's cores and memory.
 */
export function resolveSettings(overrides: Partial<Settings>, slots?: number): Settings {
  return resolveSettingsWithDefaults(getUserDefaults(), overrides, slots);
}

export function resolveSettingsWithDefaults(
  userDefaults: UserDefaults,
  overrides: Partial<Settings>,
  slots?: number,
): Settings {
  const { cores, totalMemory, ...otherDefaults } = userDefaults;
  const machine = getMachineCapacity();
  const defaults = {
    maxSuspended: MAX_SUSPENDED,
    suspendMemory: Math.round(Math.min(freemem(), machine.memory) / 2),
    ...otherDefaults,
    cores: slots ?? cores ?? machine.cores,
    totalMemory: slots === undefined ? (totalMemory ?? machine.memory) : undefined,
  };
  const merged = mergeSettings(defaults, overrides);
  // `strict` without a policy selects the paper's policy, b-scaling.
  const settings = applyDefaultSettings(
    merged.strict ? merged : { ...merged, policy: merged.policy ?? DEFAULT_POLICY_NAME },
  );
  if (settings.firstBudget === 0) {
    throw new UserError('--first-budget: expected more than 0, got 0: 0 is valid only in simulation');
  }
  if (usesFluidLimit(settings)) {
    throw new UserError('--strict: wsetf supports it only in simulation: use a shorter --quantum');
  }
  if (slots !== undefined && settings.cores > slots) {
    throw new UserError(`--cores: expected at most the allocation's ${slots} task slots, got ${settings.cores}`);
  }
  return settings;
}

/** Applies the user's defaults for `launcher` and `pin`, which are not part of `Settings`. */
export function applyLaunchDefaults<Options extends Pick<UserDefaults, 'launcher' | 'pin'>>(options: Options): Options {
  const { launcher, pin } = getUserDefaults();
  return { ...options, launcher: options.launcher ?? launcher, pin: options.pin ?? pin };
}

/** Applies `options` to `jobs`, with the user's default for `shell`. */
export function applyJobDefaults(jobs: readonly JobSpec[], options: JobOptions): CompleteJob[] {
  return applyJobOptions(jobs, { ...options, shell: options.shell ?? getUserDefaults().shell });
}

/** Merges `overrides` into `base`. Resources are merged by name, so that overriding one keeps the others. */
export function mergeSettings<Base extends Partial<Settings>>(base: Base, overrides: Partial<Settings> = {}): Base {
  const definedOverrides = Object.fromEntries(Object.entries(overrides).filter(([, value]) => value !== undefined));
  const resources = base.resources && { resources: { ...base.resources, ...overrides.resources } };
  return { ...base, ...definedOverrides, ...resources };
}

let cachedDefaults: UserDefaults | undefined;

/** Returns the config file's defaults, overridden by the environment. The cache keeps a daemon's settings stable. */
export function getUserDefaults(): UserDefaults {
  cachedDefaults ??= mergeSettings(
    parseConfig(readConfigLines(getConfigPath()), getConfigPath()),
    getEnvironmentDefaults(),
  );
  return cachedDefaults;
}

export function getEnvironmentDefaults(
  { BSCALE_POLICY: policy, CUDA_VISIBLE_DEVICES: devices } = process.env,
): UserDefaults {
  return {
    ...(policy && { policy: parseValue(POLICY_ARGUMENT, policy, 'BSCALE_POLICY') }),
    ...(devices !== undefined && { gpus: parseVisibleDevices(devices) }),
  };
}

/** Parses `CUDA_VISIBLE_DEVICES`. CUDA stops at the first invalid entry, so `-1` hides all devices. */
function parseVisibleDevices(list: string): string[] {
  const entries = list.split(',').map((entry) => entry.trim());
  const end = entries.findIndex((entry) => !isCudaDeviceId(entry));
  return [...new Set(end < 0 ? entries : entries.slice(0, end))];
}

/** Merges `options` over the settings of the `previous` run or, without one, over the user's defaults. */
export function getSettingOverrides(options: Partial<Settings>, previous?: Settings): Partial<Settings> {
  // `cores` and `totalMemory` are defaulted later, for real runs only: a simulation counts memory only on request.
  const { cores, totalMemory, ...defaults } = getUserDefaults();
  if (!previous) return mergeSettings(defaults, options);
  const keepsPolicy = toPolicyArgument(options.policy ?? previous.policy) === toPolicyArgument(previous.policy);
  // `base` is specific to a policy, so it is not inherited when the policy changes.
  return mergeSettings<Partial<Settings>>(keepsPolicy ? previous : { ...previous, base: defaults.base }, options);
}

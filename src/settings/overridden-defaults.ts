import { isDeepStrictEqual } from 'node:util';
import { CONFIG_KEYS, formatSettingValue, type UserDefaults } from './config-file.ts';

/**
 * Describes where the `daemon` settings differ from `defaults`, ending with the command that applies the defaults.
 * Returns undefined if they match. A daemon reads the defaults once, and `set` and `daemon start` override them.
 */
export function describeOverriddenDefaults(defaults: UserDefaults, daemon: UserDefaults): string | undefined {
  const resourceNames = Object.keys(defaults.resources ?? {});
  const counts = Object.entries(daemon.resources ?? {}).filter(([name]) => resourceNames.includes(name));
  const effectiveSettings = { pin: false, gpus: [], ...daemon, resources: Object.fromEntries(counts) };
  const [descriptions, options]: [string[], string[]] = [[], []];
  for (const configKey of CONFIG_KEYS) {
    const { name, setting } = configKey;
    const [expected, actual] = [defaults[setting], effectiveSettings[setting]];
    // The submitter applies `shell`, not the daemon.
    if (expected === undefined || setting === 'shell' || isDeepStrictEqual(expected, actual)) continue;
    // As text, policy files are compared by path: the daemon's value also has the name that the file exports.
    const [expectedText, actualText] = [expected, actual].map((value) => formatSettingValue(configKey, value));
    if (expectedText === actualText) continue;
    descriptions.push(`${name} ${actualText}, not your default of ${expectedText}`);
    options.push(typeof expected === 'boolean' ? `--${expected ? '' : 'no-'}${name}` : `--${name} ${expectedText}`);
  }
  if (options.length === 0) return undefined;
  return `the daemon runs with ${descriptions.join(', and with ')}; to change that: bscale set ${options.join(' ')}`;
}

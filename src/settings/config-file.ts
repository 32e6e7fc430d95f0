// The config file of `bscale config`: one `name = value` per line, with the names and syntax of the CLI options.
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { createValueError, getErrorCode, getErrorMessage, UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import { type PolicySpec, toPolicyArgument } from '../model/policy-names.ts';
import { listSettings, type SettingName, type SettingOverrides } from '../model/settings.ts';
import { createIntegerKind, POSITIVE_DURATION, parseValue, SIZE, type ValueKind } from '../model/values.ts';
import { validateUserPath } from '../util/user-path.ts';
import { POLICY_ARGUMENT } from './load-policy.ts';

export type UserDefaults = SettingOverrides<'pool' | 'policy' | 'pace' | 'launch' | 'job'>;

/** The value kinds specific to the config file: a policy path may be relative, and cores and budget are positive. */
const CONFIG_KIND_OVERRIDES: { [Name in SettingName]?: ValueKind<unknown> } = {
  policy: POLICY_ARGUMENT,
  cores: createIntegerKind(1, LIMITS.cores),
  firstBudget: POSITIVE_DURATION,
};

/** A setting that can be saved in the config file. `name` is its long option. */
export interface ConfigKey {
  readonly name: string;
  readonly setting: keyof UserDefaults;
  readonly kind: ValueKind<unknown>;
}

export const CONFIG_KEYS = listSettings('pool', 'policy', 'pace', 'launch', 'job').flatMap(
  ({ name: setting, kind, option }) => {
    const name = option && /--([\w-]+)/.exec(option[0])?.[1];
    return name ? [{ name, setting, kind: CONFIG_KIND_OVERRIDES[setting] ?? kind } as ConfigKey] : [];
  },
);

export const CONFIG_KEY_NAMES = CONFIG_KEYS.map(({ name }) => name);

/** Maps `--first-budget`, `first_budget` and `firstBudget` to `first-budget`. */
export const normalizeOptionName = (text: string): string =>
  text
    .replace(/^--/, '')
    .replace(/_|(?<=[a-z])(?=[A-Z])/g, '-')
    .toLowerCase()
    .replace(/^resources$/, 'resource');

export function getConfigKey(text: string, location: string): ConfigKey {
  const configKey = CONFIG_KEYS.find(({ name }) => name === normalizeOptionName(text));
  if (!configKey) throw createValueError(location, `one of ${CONFIG_KEY_NAMES.join(', ')}`, text);
  return configKey;
}

/** Returns the config file's path. The XDG specification requires a relative `XDG_CONFIG_HOME` to be ignored. */
export function getConfigPath({ XDG_CONFIG_HOME: directory = '' } = process.env): string {
  return join(isAbsolute(directory) ? directory : join(homedir(), '.config'), 'bscale', 'config');
}

/** Returns the lines of the config file at `path`, or an empty list if the file does not exist. */
export function readConfigLines(path: string): string[] {
  try {
    const text = readFileSync(validateUserPath(path), 'utf8').trimEnd();
    if (text.includes('\0')) throw new Error('expected text in UTF-8');
    return text === '' ? [] : text.split(/\r\n?|\n/);
  } catch (error) {
    if (getErrorCode(error) === 'ENOENT' || getErrorCode(error) === 'ENOTDIR') return [];
    throw new UserError(`cannot read ${path}: ${getErrorMessage(error)}`);
  }
}

/** Returns the unvalidated name and value in `line`, or undefined for a comment or a blank line. */
export function parseConfigLine(line: string): { name: string; text: string } | undefined {
  const [, name, text = ''] = /^([^\s=:]+)\s*[=:]?\s*(.*)$/.exec(line.replace(/#.*/, '').trim()) ?? [];
  return name === undefined ? undefined : { name, text: text.replace(/^(["'])(.*)\1$/, '$2') };
}

export function parseConfig(lines: readonly string[], path: string): UserDefaults {
  const defaults: Record<string, unknown> = {};
  for (const [index, line] of lines.entries()) {
    const entry = parseConfigLine(line);
    if (!entry) continue;
    const location = `${path}:${index + 1}`;
    const { setting, kind } = getConfigKey(entry.name, location);
    const value = parseValue(kind, entry.text, `${location}: ${entry.name}`);
    defaults[setting] = kind.merge && setting in defaults ? kind.merge(defaults[setting], value) : value;
  }
  return defaults;
}

/** Formats `value` as the argument of the setting's option. */
export function formatSettingValue({ setting, kind }: ConfigKey, value: UserDefaults[keyof UserDefaults]): string {
  if (value === undefined) return ['launcher', 'memfree', 'shell'].includes(setting) ? 'auto' : 'none';
  if (setting === 'policy') return toPolicyArgument(value as PolicySpec);
  if (Array.isArray(value)) return value.join(',') || 'none';
  if (typeof value === 'object') return formatPairs(value).join(',') || 'none';
  return typeof value === 'number' && kind === SIZE ? formatExactSize(value) : String(value);
}

/** Formats each entry of `record` as `name=value`. */
export const formatPairs = (record: object): string[] => Object.entries(record).map((pair) => pair.join('='));

function formatExactSize(bytes: number): string {
  const power = [4, 3, 2, 1].find((candidate) => bytes > 0 && bytes % 1024 ** candidate === 0) ?? 0;
  return `${bytes / 1024 ** power}${' KMGT'.charAt(power).trim()}`;
}

import { Argument } from 'commander';
import { requestDaemon } from '../../daemon/client/requests.ts';
import { getErrorMessage, UserError } from '../../model/errors.ts';
import { printNotice, printResult } from '../../report/output.ts';
import {
  editConfigFile,
  removeConfigEntry,
  removeConfigResource,
  setConfigEntry,
} from '../../settings/config-editor.ts';
import {
  CONFIG_KEY_NAMES,
  CONFIG_KEYS,
  type ConfigKey,
  formatSettingValue,
  getConfigKey,
  getConfigPath,
  parseConfig,
  readConfigLines,
  type UserDefaults,
} from '../../settings/config-file.ts';
import { describeOverriddenDefaults } from '../../settings/overridden-defaults.ts';
import { getEnvironmentDefaults, mergeSettings, resolveSettingsWithDefaults } from '../../settings/resolve-settings.ts';
import { Home } from '../../storage/db/home.ts';
import { defineCommand, getValueKinds, JSON_OPTION, parseValue } from '../command-spec.ts';

const ENVIRONMENT_VARIABLES: Partial<Record<string, string>> = {
  policy: 'BSCALE_POLICY',
  gpus: 'CUDA_VISIBLE_DEVICES',
};

/** Creates an argument with choices for completion only: `Argument.choices` would reject the values after a name. */
const createNameArgument = (name: string) => Object.assign(new Argument(name), { argChoices: CONFIG_KEY_NAMES });

export default defineCommand({
  summary: 'save defaults, such as the policy',
  description:
    'Save defaults for the scheduling options and the shell, in a file that you may also edit. An option on the command line ' +
    'overrides the environment, which overrides the file. Each name is that of an option, which bscale help run explains: ' +
    `${CONFIG_KEY_NAMES.join(', ')}.`,
  examples: [
    'bscale config set policy learned',
    'bscale config set cores 6 resource net=2',
    'bscale config unset resource net',
  ],
  subcommands: {
    get: defineCommand({
      description: 'print one default, or all of them with their sources',
      argument: createNameArgument('[name]'),
      options: [JSON_OPTION],
      action: (options, { operands: [name] }) => printDefaults(name, options),
    }),
    set: defineCommand({
      description: 'save defaults, each under the name of its option',
      usage: 'NAME VALUE [NAME VALUE]...',
      argument: createNameArgument('<words...>'),
      configure(command) {
        command.passThroughOptions();
        for (const { name, kind } of CONFIG_KEYS) getValueKinds(command).set(name, kind);
      },
      action: (_, { operands }) => saveDefaults(operands),
    }),
    unset: defineCommand({
      description: 'remove saved defaults',
      usage: 'NAME... | resource RESOURCE...',
      argument: createNameArgument('<names...>'),
      action: (_, { operands }) => removeDefaults(operands),
    }),
  },
});

async function printDefaults(key: string | undefined, options: { json?: boolean }): Promise<void> {
  const path = getConfigPath();
  const [saved, environment] = [parseConfig(readConfigLines(path), path), getEnvironmentDefaults()];
  const overrides = mergeSettings(saved, environment);
  const effective: UserDefaults = { pin: false, ...overrides, ...resolveSettingsWithDefaults(overrides, {}) };
  const createEntry = (configKey: ConfigKey) => {
    const { name, setting } = configKey;
    const source = setting in environment ? `$${ENVIRONMENT_VARIABLES[name]}` : setting in saved ? 'saved' : 'built in';
    return { name, value: effective[setting] ?? null, text: formatSettingValue(configKey, effective[setting]), source };
  };
  if (key !== undefined) {
    const { text, ...entry } = createEntry(getConfigKey(key, 'config get'));
    return printResult(options, entry, () => text);
  }
  const entries = CONFIG_KEYS.map(createEntry);
  const valueWidth = Math.max(...entries.map(({ text }) => text.length));
  const lines = entries.map(({ name, text, source }) => `${name.padEnd(15)} ${text.padEnd(valueWidth)}  ${source}`);
  const defaults = entries.map(({ text, ...entry }) => entry);
  await printResult(options, { path, defaults }, () => `${lines.join('\n')}\n\nThe file is ${path}`);
}

async function saveDefaults(args: readonly string[]): Promise<void> {
  const path = getConfigPath();
  const pairs = parseSettingPairs(args);
  await editConfigFile(path, (originalLines) => {
    const lines = pairs.reduce((edited, [name, text]) => setConfigEntry(edited, name, text), originalLines);
    // Throws if the settings are incompatible with each other.
    resolveSettingsWithDefaults(parseConfig(lines, path), {});
    return lines;
  });

  const environment = getEnvironmentDefaults();
  const newLines = pairs.map((pair) => pair.join(' '));
  const changed = parseConfig(newLines, path);
  for (const setting of Object.keys(changed).filter((setting) => setting in environment))
    printNotice(`saved, but $${ENVIRONMENT_VARIABLES[setting]} is set, and overrides the file`);
  const status = await requestDaemon(new Home(), 'GET status', undefined).catch((error) =>
    printNotice(`saved, but ${getErrorMessage(error)}`),
  );
  const warning = status && describeOverriddenDefaults(changed, status.settings);
  if (warning) printNotice(`saved, but ${warning}`);
}

/** Parses `policy learned` and `policy=learned`. */
function parseSettingPairs(args: readonly string[]): [string, string][] {
  const pairs: [string, string][] = [];
  for (const rest = [...args]; rest.length > 0;) {
    const [, key = '', attached] = /^([^=]*)(?:=(.*))?$/s.exec(rest.shift() ?? '') ?? [];
    const configKey = getConfigKey(key, 'config set');
    const { name, kind } = configKey;
    const text = (attached ?? rest.shift())?.trim();
    if (text === undefined) throw new UserError(`${name}: expected ${kind.expected}, got nothing`);
    const value = parseValue(kind, text, name) as UserDefaults[keyof UserDefaults];
    // A policy's file is saved by its absolute path, since the default applies in every directory.
    pairs.push([name, name === 'policy' ? formatSettingValue(configKey, value) : text.replace(/\s+/g, ' ')]);
  }
  return pairs;
}

function removeDefaults(args: readonly string[]): Promise<void> {
  const [first, ...resources] = args;
  return editConfigFile(getConfigPath(), (lines) =>
    first === 'resource' && resources.length > 0
      ? resources.reduce(removeConfigResource, lines)
      : args.reduce(removeSetting, lines),
  );
}

function removeSetting(lines: string[], key: string): string[] {
  const remainingLines = removeConfigEntry(lines, key);
  // Throws for a name that is neither in the file nor a known setting.
  if (remainingLines.length === lines.length) getConfigKey(key, 'config unset');
  return remainingLines;
}

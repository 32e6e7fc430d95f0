import { Command } from 'commander';
import { expect, test } from 'vitest';
import { addOptions } from '../../src/cli/command-spec.ts';
import { createCoresOption, DAEMON_OPTIONS, getSettingOptions } from '../../src/cli/options/shared-options.ts';
import { applyDefaultSettings, listSettings, SETTINGS, validateSettings } from '../../src/model/settings.ts';
import { GPUS, NEEDS, parseValue } from '../../src/model/values.ts';
import { CONFIG_KEYS, formatSettingValue, parseConfig } from '../../src/settings/config-file.ts';
import { getMachineCapacity } from '../../src/settings/machine.ts';

const PARTS = ['pool', 'policy', 'pace', 'launch', 'daemon', 'job'];

/** Every value differs from its setting's default. */
const EVERY_SETTING = {
  cores: 3,
  totalMemory: 2 ** 30,
  resources: { net: 2, db: 1 },
  gpus: ['0', '2'],
  policy: 'learned',
  preempt: 'none',
  aim: 'end',
  firstBudget: 0.25,
  base: 4,
  quantum: 0.5,
  maxSuspended: 7,
  suspendMemory: 2 ** 20,
  seed: 9,
  strict: true,
  killRegardless: true,
  suspendsCautiously: true,
  delay: 0.1,
  memfree: 1000,
  maxLoad: '80%',
  grace: 5,
  pin: true,
  launcher: 'execa',
  onFinish: 'echo ended',
  halt: 'soon,fail=2',
  paused: true,
  parameters: { depth: 2 },
  shell: 'sh',
};
const pickSamples = (names) => Object.fromEntries(names.map((name) => [name, EVERY_SETTING[name]]));
const SAVED = pickSamples(CONFIG_KEYS.map(({ setting }) => setting));
const formatSample = (configKey) => formatSettingValue(configKey, EVERY_SETTING[configKey.setting]);

test('the sample has every setting, so that a new one is tested too', () => {
  expect(Object.keys(EVERY_SETTING).sort()).toEqual(Object.keys(SETTINGS).sort());
});

test('every setting round-trips through JSON', () => {
  expect(validateSettings(JSON.parse(JSON.stringify(EVERY_SETTING)), ...PARTS)).toEqual(EVERY_SETTING);
});

test('every config key round-trips through the config file', () => {
  const lines = CONFIG_KEYS.map((configKey) => `${configKey.name} = ${formatSample(configKey)}`);
  expect(parseConfig(lines, 'config')).toEqual(SAVED);
});

test('every config key round-trips through its option', () => {
  const args = CONFIG_KEYS.map(
    (configKey) => `--${configKey.name}${formatSample(configKey) === 'true' ? '' : `=${formatSample(configKey)}`}`,
  );
  const command = addOptions(new Command(), ...DAEMON_OPTIONS, ...getSettingOptions('shell')).parse(args, {
    from: 'user',
  });
  expect(command.opts()).toEqual(SAVED);
});

test('a run stores the schedule settings and no others', () => {
  const names = listSettings('pool', 'policy', 'pace').map(({ name }) => name);
  expect(applyDefaultSettings(EVERY_SETTING)).toEqual(pickSamples(names));
});

test.for(Object.keys(SETTINGS).filter((name) => name !== 'onFinish'))('NaN for %s is refused by name', (name) => {
  expect(() => validateSettings({ [name]: Number.NaN }, ...PARTS)).toThrow(new RegExp(`^${name}: expected`));
});

test('a setting of another group is rejected', () => {
  expect(() => validateSettings({ paused: true }, 'policy')).toThrow('unknown setting "paused"');
});

test.for([
  ['+0', (cores) => cores],
  ['+1', (cores) => cores + 1],
  ['-1', (cores) => Math.max(1, cores - 1)],
  ['-9999', () => 1],
])('--cores %s is relative to the machine’s core count', ([text, expected]) => {
  expect(createCoresOption()[2].read(text)).toBe(expected(getMachineCapacity().cores));
});

test('a duplicate GPU is rejected with a hint on sharing', () => {
  expect(() => parseValue(GPUS, '0,0,1', '--gpus')).toThrow(/got "0,0,1": name each once.*gpu=0\.5/);
});

test.for(['gpu=1.5', 'gpu=0', 'gpu gpu'])('the need %s is refused', (text) => {
  expect(NEEDS.read(text)).toBeUndefined();
});

test('a duration passed as a string is rejected with the equivalent number', () => {
  expect(() => validateSettings({ firstBudget: '2m' }, 'policy')).toThrow(/give it as the number 120$/);
});

import { expect, test } from 'vitest';
import { removeConfigEntry, removeConfigResource, setConfigEntry } from '../../src/settings/config-editor.ts';
import { getConfigPath, parseConfig } from '../../src/settings/config-file.ts';
import { describeOverriddenDefaults } from '../../src/settings/overridden-defaults.ts';
import { getEnvironmentDefaults, resolveSettingsWithDefaults } from '../../src/settings/resolve-settings.ts';

test('the config file accepts alternative spellings and comments', () => {
  const lines = ['# mine', '', 'Policy: "learned" # daily', 'first_budget 2m', 'resource = a=1', '--resource b=2,a=3'];
  expect(parseConfig(lines, 'config')).toEqual({ policy: 'learned', firstBudget: 120, resources: { a: 3, b: 2 } });
});

test.for([
  ['polcy = fifo', /config:2: expected one of .*policy.*got "polcy"/],
  ['cores = many', /config:2: cores: expected a whole number/],
  ['policy', /config:2: policy: expected one of fifo/],
])('%s is rejected with its line number', ([line, cause]) => {
  expect(() => parseConfig(['seed = 1', line], 'config')).toThrow(cause);
});

test('an edit keeps the other lines, their order and the comments', () => {
  const lines = ['# mine', 'policy = fifo # for now', 'resource = a=1,b=2', 'policy = wsetf'];
  expect(setConfigEntry(lines, 'policy', 'learned')).toEqual(['# mine', 'policy = learned # for now', lines[2]]);
  expect(setConfigEntry(lines, 'resource', 'a=5')).toEqual([...lines.with(2, 'resource = b=2'), 'resource = a=5']);
  expect(removeConfigResource(lines, 'b')).toEqual(lines.with(2, 'resource = a=1'));
  expect(removeConfigEntry(lines, 'policy')).toEqual(['# mine', lines[2]]);
});

test('a relative XDG_CONFIG_HOME is ignored', () => {
  expect(getConfigPath({ XDG_CONFIG_HOME: '/etc/x' })).toBe('/etc/x/bscale/config');
  expect(getConfigPath({ XDG_CONFIG_HOME: 'x' })).toMatch(/^\/.*\.config\/bscale\/config$/);
});

test.for([
  ['2, 0', ['2', '0']],
  ['GPU-8f3a,1,-1,2', ['GPU-8f3a', '1']],
  ['-1', []],
  ['', []],
])('CUDA_VISIBLE_DEVICES=%j gives the GPUs %j', ([list, gpus]) => {
  expect(getEnvironmentDefaults({ CUDA_VISIBLE_DEVICES: list })).toEqual({ gpus });
});

test('an option for one resource keeps the other saved resources', () => {
  expect(resolveSettingsWithDefaults({ resources: { a: 1, b: 1 } }, { resources: { b: 2 } }).resources).toEqual({
    a: 1,
    b: 2,
  });
});

test('a cluster allocation overrides the saved cores and memory', () => {
  expect(resolveSettingsWithDefaults({ cores: 2, totalMemory: 9 }, {}, 64)).toMatchObject({
    cores: 64,
    totalMemory: undefined,
  });
});

test('the warning about overridden defaults ends with the command that applies them', () => {
  const daemon = { policy: 'fifo', strict: true, totalMemory: 2 ** 30, resources: { a: 1, b: 1 } };
  expect(describeOverriddenDefaults({ policy: 'fifo', pin: false, resources: { a: 1 } }, daemon)).toBeUndefined();
  expect(describeOverriddenDefaults({ strict: false, totalMemory: 2 ** 31, resources: { c: 2 } }, daemon)).toMatch(
    /total-memory 1G, not your default of 2G.*: bscale set --total-memory 2G --resource c=2 --no-strict$/,
  );
});

// Pins the names that released programs depend on. Names may be added, but none in the fixtures may be removed.
import { expect } from 'vitest';
import released from './fixtures/released-surface.json' with { type: 'json' };
import { test } from './helpers/fixtures.js';
import { ROOT } from './helpers/sandbox.js';

/** Returns the dotted path of every key in `value`. The items of an array share the path of the array. */
function listKeyPaths(value, prefix = '') {
  if (Array.isArray(value)) return value.flatMap((item) => listKeyPaths(item, prefix));
  return Object.entries(typeof value === 'object' ? (value ?? {}) : {}).flatMap(([key, item]) => [
    prefix + key,
    ...listKeyPaths(item, `${prefix}${key}.`),
  ]);
}

const findMissingNames = (expected, actual) => [...new Set(expected).difference(new Set(actual))];

test('every released flag exists', async ({ sandbox }) => {
  const script = await sandbox.runOk('completion', 'bash');
  for (const [command, flags] of Object.entries(released.flags)) {
    const [, candidates] = new RegExp(`'${command} '\\*\\).*?\\*:-\\*\\) candidates='(.*?)'`, 's').exec(script);
    expect(findMissingNames(flags.split(' '), candidates.split(' ')), command).toEqual([]);
  }
});

test('every released JSON key, SQL column and stored value exists', async ({ sandbox }) => {
  sandbox.writeFile('workload.csv', 'runtime,weight\n9,1\n0.5,2\n4,1\n');
  sandbox.writeFile('jobs.json', [
    { command: 'true' },
    { name: 'failing', command: 'echo reason >&2; exit 3' },
    { command: 'true', after: ['failing'] },
    { command: 'sleep 60', timeout: 0.1 },
  ]);
  for (const [commandLine, keys] of Object.entries(released.json)) {
    const [command, ...args] = commandLine.split(' ');
    const { stdout } = await sandbox.runBscale(command, ...args, '--json');
    expect(findMissingNames(keys.match(/\S+/g), listKeyPaths(JSON.parse(stdout))), commandLine).toEqual([]);
  }
  for (const [query, values] of Object.entries(released.sql)) {
    expect(findMissingNames(values.split(' '), sandbox.queryColumn(query)), query).toEqual([]);
  }
});

test('the released types of the library are compatible with the current ones', async ({ sandbox }) => {
  const { stdout } = await sandbox.spawn(`${ROOT}node_modules/.bin/tsc`, ['-p', `${ROOT}test/fixtures/tsconfig.json`]);
  expect(stdout).toBe('');
});

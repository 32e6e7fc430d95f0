import { lstatSync, mkdirSync, symlinkSync } from 'node:fs';
import { setImmediate as nextTurnOfLoop } from 'node:timers/promises';
import { expect } from 'vitest';
import { editConfigFile } from '../../src/settings/config-editor.ts';
import { tryLockWithDirectory } from '../../src/storage/db/lock.ts';
import { test } from '../helpers/fixtures.js';

const CONFIG_FILE = '.config/bscale/config';

test('an option overrides the environment, which overrides the file', async ({ sandbox }) => {
  const getPolicyName = async (args, env) =>
    JSON.parse(await sandbox.runOk('run', '--json', ...args, ':::', 'true', { env })).policy.name;
  await sandbox.runOk('config', 'set', 'policy', 'learned');
  expect(await getPolicyName([])).toBe('learned');
  expect(await getPolicyName([], { BSCALE_POLICY: 'wsetf' })).toBe('wsetf');
  expect(await getPolicyName(['--policy=fifo'], { BSCALE_POLICY: 'wsetf' })).toBe('fifo');
  expect(await sandbox.runOk('config', 'get', 'policy')).toBe('learned');
  await sandbox.runOk('config', 'unset', 'policy');
  expect(await sandbox.runOk('config', 'get', 'policy')).toBe('adaptive-scaling');
  expect(await getPolicyName([])).toBe('adaptive-scaling');
  expect(await getPolicyName(['--strict'])).toBe('b-scaling');
});

test('saved resources can be claimed, and the error for an oversized claim names the option', async ({ sandbox }) => {
  await sandbox.runOk('config', 'set', 'cores', 3, 'resource', 'net=2');
  expect(await sandbox.runOk('run', '--needs=net=2', '--cpus=all', 'echo $BSCALE_CPUS', ':::', 'cores')).toBe(
    '3 cores',
  );
  expect((await sandbox.runBscale('run', '--dry-run', '--needs=net=3', ':::', 'true')).stderr).toContain(
    '--resource net=3',
  );
});

test('a bad value changes nothing, and a bad line can be removed', async ({ sandbox }) => {
  sandbox.writeFile('dotfiles/bscale', 'polcy = fifo\nseed = 2\n');
  mkdirSync(sandbox.resolvePath('.config/bscale'), { recursive: true });
  symlinkSync(sandbox.resolvePath('dotfiles/bscale'), sandbox.resolvePath(CONFIG_FILE));
  expect((await sandbox.runBscale('run', ':::', 'true')).stderr).toContain(`${CONFIG_FILE}:1: expected one of cores`);
  await sandbox.runOk('config', 'unset', 'polcy');
  expect((await sandbox.runBscale('config', 'set', 'seed', 3, 'cores', 0)).exitCode).toBe(2);
  expect(sandbox.readFile('dotfiles/bscale')).toBe('seed = 2\n');
  expect(lstatSync(sandbox.resolvePath(CONFIG_FILE)).isSymbolicLink()).toBe(true);
});

test('an edit waits for a concurrent edit, and preserves it', async ({ sandbox }) => {
  const lock = tryLockWithDirectory(sandbox.resolvePath(`${CONFIG_FILE}.lock`));
  const change = editConfigFile(sandbox.resolvePath(CONFIG_FILE), (lines) => [...lines, 'cores = 3']);
  await nextTurnOfLoop();
  sandbox.writeFile(CONFIG_FILE, 'seed = 2\n');
  lock.release();
  await change;
  expect(sandbox.readFile(CONFIG_FILE)).toBe('seed = 2\ncores = 3\n');
});

test('add warns when the daemon overrides a default, and the suggested command fixes that', async ({ sandbox }) => {
  await sandbox.runOk('config', 'set', 'policy', 'learned', 'resource', 'net=1');
  expect((await sandbox.runBscale('add', '--needs=net', 'true')).stderr).toBe('');
  expect((await sandbox.runBscale('config', 'set', 'policy', 'fifo')).stderr).toContain('bscale set --policy fifo');
  const { stderr } = await sandbox.runBscale('add', 'true');
  expect(stderr).toContain('the daemon runs with policy learned, not your default of fifo');
  await sandbox.runShell(/bscale set .*/.exec(stderr)[0]);
  expect((await sandbox.runBscale('add', 'true')).stderr).toBe('');
});

test('a value that the file would read as a comment is not saved', async ({ sandbox }) => {
  const { exitCode, stderr } = await sandbox.runBscale('config', 'set', 'policy', './c#/mine.mjs');
  expect(stderr).toContain('cannot hold a value with #');
  expect(exitCode).toBe(2);
});

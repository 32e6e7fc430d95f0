import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  rmdirSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { expect } from 'vitest';
import { ScratchDirectories } from '../../../src/runners/shared/scratch-directories.ts';
import { test } from '../../helpers/fixtures.js';
import { waitUntil } from '../../helpers/wait-until.js';

/**
 * Creates the scratch directory `live/first`, calls `change` to modify it as a job would, and recycles the directory.
 */
function recycleAfter(sandbox, change = () => {}) {
  const directories = new ScratchDirectories();
  const [first, second] = ['live/first', 'live/second'].map((name) => sandbox.resolvePath(name));
  directories.create(first);
  const { ino } = statSync(first);
  change(first);
  directories.recycle(first);
  return { directories, first, second, ino };
}

test('an unchanged directory is renamed for the next attempt', ({ sandbox }) => {
  const { directories, first, second, ino } = recycleAfter(sandbox);
  expect(existsSync(first)).toBe(true);
  directories.create(second);
  expect(statSync(second).ino).toBe(ino);
  expect(existsSync(first)).toBe(false);
});

test('a directory that no attempt takes is removed', async ({ sandbox }) => {
  const { directories, first } = recycleAfter(sandbox);
  directories.removeUnused();
  await waitUntil(() => !existsSync(first), 'the directory to be removed');
});

test.for([
  ['a hidden file', (path) => writeFileSync(`${path}/.note`, '')],
  ['another mode', (path) => chmodSync(path, 0o777)],
  [
    'other metadata',
    (path) => {
      const startedAtMs = Date.now();
      while (statSync(path).ctimeMs < startedAtMs + 1) chownSync(path, -1, process.getgid());
    },
  ],
  ['no directory', (path) => rmdirSync(path)],
  [
    'a link to an empty directory',
    (path) => {
      rmdirSync(path);
      mkdirSync(`${path}-target`, 0o700);
      symlinkSync(`${path}-target`, path);
    },
  ],
])('after a job that leaves %s, the next one gets a new directory', ([, change], { sandbox }) => {
  const { directories, first, second } = recycleAfter(sandbox, change);
  expect(existsSync(first)).toBe(false);
  directories.create(second);
  expect(readdirSync(second)).toEqual([]);
  expect(statSync(second).mode & 0o777).toBe(0o700);
});

test('files from before a crash do not survive in a recycled path', ({ sandbox }) => {
  const { directories, second } = recycleAfter(sandbox);
  sandbox.writeFile('live/second/old', '');
  directories.create(second);
  expect(readdirSync(second)).toEqual([]);
});

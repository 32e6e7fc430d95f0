import { statSync } from 'node:fs';
import { expect } from 'vitest';
import { openLog } from '../../src/queue/log.ts';
import { Home } from '../../src/storage/db/home.ts';
import { test } from '../helpers/fixtures.js';

test('the log is rotated while it is open', ({ sandbox }) => {
  const home = new Home(sandbox.resolvePath('home')).ensureDirectory();
  const log = openLog(home);
  for (let line = 0; line < 20; line++) log.warn('x'.repeat(2 ** 20));
  const getSizeInMebibytes = (path) => Math.round(statSync(path).size / 2 ** 20);
  expect(getSizeInMebibytes(`${home.log}.1`)).toBe(8);
  expect(getSizeInMebibytes(home.log)).toBe(4);
});

test.for(['run true ::: a', 'add true'])(
  '%s rejects an invalid BSCALE_LOG_LEVEL, and stores no job',
  async (command, { sandbox }) => {
    expect(await sandbox.runBscale(...command.split(' '), { env: { BSCALE_LOG_LEVEL: 'warning' } })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(/BSCALE_LOG_LEVEL: expected one of .*warn.*, got "warning"/),
    });
    expect(sandbox.getStatuses()).toEqual([]);
  },
);

test('BSCALE_LOG_LEVEL is case-insensitive', async ({ sandbox }) => {
  await sandbox.runOk('run', 'true', ':::', 'a', { env: { BSCALE_LOG_LEVEL: 'DEBUG' } });
  expect(sandbox.readFile('home/supervisor.log')).toContain('attempt ended');
});

import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

test('add --wait stops reading input while many jobs are queued', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '-j1', '--policy=fifo');
  const waiting = sandbox.runShell(
    `yes | bscale add --wait --halt now,fail=1 '${waitForFile('go')}; exit 3; : {}' :::: -`,
  );
  await waitUntil(() => sandbox.getStatuses().length >= 10_000);
  // These requests are serialized with the adds, so hundreds of adds could run during this loop.
  for (let round = 0; round < 20; round++) await sandbox.runOk('set', '--grace=1');
  sandbox.writeFile('go');
  await waiting;
  expect(sandbox.getStatuses().length).toBeLessThan(15_000);
});

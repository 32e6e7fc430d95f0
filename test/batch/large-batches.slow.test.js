import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

test('output of 500 MB is copied in constant memory', async ({ sandbox }) => {
  const peak = `${waitForFile('counted')}; grep VmHWM /proc/$PPID/status > peak`;
  sandbox.writeFile('jobs.json', ['head -c 500000000 /dev/zero', peak]);
  const { stdout } = await sandbox.runShell('bscale run jobs.json -j2 | { head -c 500000000 | wc -c; touch counted; }');
  expect(stdout).toBe('500000000');
  expect(Number(/\d+/.exec(sandbox.readFile('peak'))[0])).toBeLessThan(200_000);
});

test('run pauses its input at the read-ahead limit', async ({ sandbox }) => {
  await sandbox.runOk('history');
  const batch = sandbox.runShell(`yes | bscale run -j1 '${waitForFile('go')}; exit 3; : {}' --halt now,fail=1`);
  await waitUntil(() => sandbox.getStatuses().length >= 10_000);
  sandbox.writeFile('go');
  await batch;
  expect(sandbox.getStatuses().length).toBeLessThan(30_000);
});

test('a file may have more arguments than the job limit if they are grouped', async ({ sandbox }) => {
  const { stdout } = await sandbox.runShell(
    'yes | head -n 1100000 > list; bscale run --dry-run -X : :::: list | tr -cd y | wc -c',
  );
  expect(stdout.trim()).toBe('1100000');
});

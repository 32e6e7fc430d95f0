import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

const addJobs = (sandbox, jobs, ...options) =>
  sandbox.runOk('add', ...options, '--file', sandbox.writeFile('jobs.json', jobs));

test('every command takes patterns and filters', async ({ sandbox }) => {
  const jobs = [
    { name: 'call-a', tag: 'video', command: 'echo a' },
    { name: 'call-b', tag: 'audio', command: 'echo b; test -e ready' },
    { name: 'merge', tag: 'video', command: 'echo merged' },
  ];
  await addJobs(sandbox, jobs, '--hold');
  await sandbox.runOk('set', '--tag=video', '--weight=5');
  await sandbox.runOk('set', 'm*', '--tag=final');
  expect(sandbox.queryColumn("SELECT tag || ' ' || weight FROM jobs")).toEqual(['video 5.0', 'audio 1.0', 'final 5.0']);
  expect(await sandbox.runOk('pause', 'call-*', '--tag=audio')).toBe('Held 2');
  expect(await sandbox.runOk('cancel', '--run=last', '--tag=final')).toBe('Cancelled 3');
  expect(await sandbox.runOk('resume', '--all')).toBe('Resumed 1, 2');
  expect((await sandbox.runJson('wait', 'call-?')).counts).toEqual({ succeeded: 1, failed: 1 });
  expect(await sandbox.runJson('logs', '--tag=video')).toMatchObject([{ stdout: 'a\n' }]);
  sandbox.writeFile('ready');
  expect(await sandbox.runOk('retry', 'call-*', '--failed')).toBe('2');
  expect(await sandbox.runOk('logs', '--run=1', '--follow'), 'a retried job stays part of its first run').toBe('a\nb');
});

test('wait takes the jobs of a batch', async ({ sandbox }) => {
  const running = sandbox.runJobs([{ name: 'slow', command: `echo $$ > pids; ${waitForFile('open')}; exit 3` }]);
  await sandbox.getPids('pids');
  const waits = [sandbox.runJson('wait', '--run=1'), sandbox.runJson('wait', 1)];
  expect((await sandbox.runBscale('wait', 'sl*', '--timeout=0.3')).exitCode).toBe(124);
  sandbox.writeFile('open');
  for (const result of await Promise.all(waits)) expect(result.jobs).toMatchObject([{ id: 1, exitCode: 3 }]);
  await running;
  expect((await sandbox.runBscale('retry', '--run=1')).stderr).toContain('bscale run --retry-failed 1');
});

test('cancel --run ends the input of a streaming batch, which then fails', async ({ sandbox }) => {
  const running = sandbox.runBscale('run', 'echo $$ > {}', { stdin: 'pipe' });
  running.stdin.write('pids\n');
  await sandbox.getPids('pids');
  await waitUntil(() => sandbox.getStatuses()[0] === 'succeeded');
  await sandbox.runOk('cancel', '--run=1');
  expect(await running).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('no more input is read') });
});

test.for([
  [['cancel', '1', '--all'], 'expected either jobs or --all'],
  [['retry'], 'or --tag, --run, --failed or --all'],
  [['cancel', 'call-*'], 'no job in the queue has a name that matches "call-*"'],
  [['pause', '--run=9'], 'there is no run 9'],
  [['set', '--tag=video'], 'expected something to change'],
  [['logs'], 'no job has been recorded yet'],
])('%j is rejected', async ([args, cause], { sandbox }) => {
  expect(await sandbox.runBscale(...args)).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(cause) });
});

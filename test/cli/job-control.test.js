import { expect } from 'vitest';
import { formatIdRanges } from '../../src/util/ranges.ts';
import { test, waitForFile } from '../helpers/fixtures.js';
import { getProcessState } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const addAll = (sandbox, jobs, ...options) =>
  sandbox.runOk('add', ...options, '--file', sandbox.writeFile('jobs.json', jobs));

test('ids are listed in ranges', () => {
  expect(formatIdRanges([9, 1, 2, 3, 5, 6])).toBe('1-3, 5, 6, 9');
});

test('a held job can be changed, and runs in its new form once resumed', async ({ sandbox }) => {
  sandbox.writeFile('sub/file');
  await sandbox.runOk('add', '--hold', '--timeout=1ms', '-e', 'A=a', 'echo old');
  await sandbox.runOk('add', 'true');
  await sandbox.runOk('wait', 2);
  expect(sandbox.getStatuses()).toEqual(['queued', 'succeeded']);
  await sandbox.runOk(
    'set',
    1,
    '--command',
    'sleep 0.05; echo $A$B *',
    '-e',
    'B=b',
    '--cwd=sub',
    '--unset=timeout',
    '-n',
    'new',
  );
  await sandbox.runOk('resume', 'new');
  await sandbox.runOk('wait', 1);
  expect(await sandbox.runOk('logs', 1)).toBe('ab file');
});

test('pause JOB gives a running job’s core to the next', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '--cores=1', '--policy=fifo');
  await addAll(sandbox, [`echo $$ > pids; ${waitForFile('open')}`, 'touch open']);
  const [pid] = await sandbox.getPids('pids');
  expect(await sandbox.runOk('pause', 1)).toBe('Held 1');
  await sandbox.runOk('wait', 2);
  expect(getProcessState(pid)).toMatch(/[TD]/);
  await sandbox.runOk('resume', 1);
  await sandbox.runOk('wait');
});

test('a job that is put first starts first, even under fifo', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '--cores=1', '--policy=fifo', '--paused');
  await addAll(sandbox, ['echo 1 >> order', 'echo 2 >> order']);
  await sandbox.runOk('set', 2, '--first');
  await sandbox.runOk('add', '--first', 'echo 3 >> order');
  await sandbox.runOk('resume');
  await sandbox.runOk('wait');
  expect(sandbox.readLines('order')).toEqual(['3', '2', '1']);
});

test('cancel takes a range, a tag or all', async ({ sandbox }) => {
  await addAll(sandbox, ['true', 'true', 'true', { command: 'true', tag: 'odd' }, 'true'], '--hold');
  expect(await sandbox.runOk('cancel', '1-3')).toBe('Cancelled 1-3');
  expect(await sandbox.runOk('cancel', '--tag=odd')).toBe('Cancelled 4');
  expect((await sandbox.runBscale('cancel')).exitCode).toBe(2);
  expect((await sandbox.runBscale('cancel', '70-90')).stderr).toContain(
    'no job in the queue has an id in the range 70-90',
  );
  expect(await sandbox.runOk('cancel', '--all')).toBe('Cancelled 5');
});

test('retry --failed leaves the other ended jobs alone', async ({ sandbox }) => {
  await addAll(sandbox, ['true', 'test -e ready', { command: waitForFile('ready'), timeout: 0.3 }]);
  await sandbox.runBscale('wait');
  sandbox.writeFile('ready');
  expect(await sandbox.runOk('retry', '--failed')).toBe('2\n3');
});

test('a name that several jobs have is never resolved silently', async ({ sandbox }) => {
  for (const _ of [1, 2]) await sandbox.runOk('add', '--hold', '-n', 'build', 'true');
  expect(await sandbox.runBscale('cancel', 'build')).toMatchObject({
    exitCode: 2,
    stderr: 'bscale: 2 jobs are named "build" (1, 2): specify them by id',
  });
  expect((await sandbox.runBscale('add', '--after=build', 'true')).stderr).toContain('(1, 2): using job 2');
  await sandbox.runOk('cancel', 2);
  await waitUntil(() => sandbox.getStatuses()[2] === 'skipped');
  expect(await sandbox.runBscale('cancel', 'build')).toMatchObject({
    stdout: 'Cancelled 1',
    stderr: expect.stringContaining('using job 1'),
  });
});

test('--at delays a job until a time of day, and set can bring it forward', async ({ sandbox }) => {
  const inTwoHours = new Date(Date.now() + 7_200_000).toISOString().slice(11, 19);
  await sandbox.runOk('add', '--at', inTwoHours, 'true', { env: { TZ: 'UTC' } });
  expect(sandbox.queryColumn('SELECT release FROM jobs')[0] / 3600).toBeCloseTo(2, 1);
  await sandbox.runOk('set', 1, '--release=0');
  await sandbox.runOk('wait', 1);
});

test.for([
  [['set'], 'expected something to change'],
  [['set', '1', '--cores=2'], '--cores is a setting of the whole queue'],
  [['set', '--timeout=1h'], 'bscale set JOB --timeout'],
  [['add', '--at=22:00', '--release=1h', 'true'], '--at and --release are mutually exclusive'],
  [['add', '--stashed', 'true'], 'use --hold'],
  [['add', '--resource', 'net=2', 'true'], 'use bscale set --resource net=2'],
  [['kill', '3'], 'use bscale cancel JOB'],
])('%j is rejected', async ([args, cause], { sandbox }) => {
  expect(await sandbox.runBscale(...args)).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(cause) });
});

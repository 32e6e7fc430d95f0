import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

const createFailingCommand = (message) => `echo working; echo "${message}" >&2; exit 1`;
const FAILING_COMMANDS = [
  ...[1, 2, 3].map((part) => createFailingCommand(`OSError: part $((${part} * 7)) is full`)),
  createFailingCommand('KeyError: x'),
];

test('the summary, the report, the history and the page group a batch’s failures by cause', async ({ sandbox }) => {
  const { stderr } = await sandbox.runJobs(FAILING_COMMANDS, '--quiet', '--policy=fifo');
  for (const text of [
    stderr,
    await sandbox.runOk('report', '--html=page.html'),
    await sandbox.runOk('history', '--failed'),
  ]) {
    expect(text).toMatch(/^3 jobs: OSError: part 7 is full\n.*also 2-3\n1 job: KeyError: x$/m);
  }
  expect(sandbox.readFile('page.html')).toContain('OSError: part 7 is full');
  expect(await sandbox.runOk('explain', 2)).toMatch(/cause +OSError: part 14 is full/);
  const { failures, jobs } = await sandbox.runJson('report');
  expect(failures[0]).toEqual({ cause: 'OSError: part 7 is full', count: 3, jobs: [1, 2, 3] });
  expect(jobs[2].cause).toBe('OSError: part 21 is full');
});

test('wait and status group the queue’s failures too', async ({ sandbox }) => {
  await sandbox.runOk('add', '--file', sandbox.writeFile('jobs.json', FAILING_COMMANDS));
  for (const text of [(await sandbox.runBscale('wait')).stderr, await sandbox.runOk('status', '--limit=2')]) {
    expect(text).toMatch(/^3 jobs: OSError: part 7 is full$/m);
  }
  expect((await sandbox.runBscale('wait', 4)).stderr).toBe('bscale: job 4 failed (exit 1): KeyError: x');
});

test('the cause is plain text, whatever the job printed and however it ended', async ({ sandbox }) => {
  const causes = new Map([
    [`node -e 'null.x'`, "TypeError: Cannot read properties of null (reading 'x')"],
    ['no-such-program', expect.stringMatching(/no-such-program: .*not found$/)],
    [String.raw`printf '10%%\r20%%\r\033[31mError: red\033]0;title\007\033[0m\n' >&2; exit 1`, 'Error: red'],
    ['echo only on stdout; exit 1', 'only on stdout'],
    ['head -c 9000 /dev/zero >&2; exit 1', null],
    ['echo epoch 3; kill -SEGV $$', null],
    ['seq 300000 >&2; echo fatal: at last >&2; exit 1', 'fatal: at last'],
    ['echo Error: harmless >&2', null],
  ]);
  await sandbox.runJobs([...causes.keys()], '--quiet', '--policy=fifo');
  expect((await sandbox.runJson('report')).jobs.map((job) => job.cause)).toEqual([...causes.values()]);
  expect(sandbox.queryColumn('SELECT max(length(stderr_tail)) FROM attempts')).toEqual([4096]);
});

test('a failure that was retried keeps its attempt’s tail, but the job has no cause', async ({ sandbox }) => {
  await sandbox.runJobs(['test -e tried || { touch tried; echo flaky >&2; exit 1; }'], '--retries=1', '--policy=fifo');
  expect(sandbox.queryColumn('SELECT stderr_tail FROM attempts ORDER BY number')).toEqual(['flaky\n', null]);
  expect((await sandbox.runJson('report')).jobs).toMatchObject([{ status: 'succeeded', cause: null }]);
});

test('wait --tag waits for those jobs alone, and for one that they add', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '-j2', '--policy=fifo');
  await sandbox.runOk('add', waitForFile('never'));
  await sandbox.runOk('add', '--tag=mine', `${waitForFile('open')}; bscale add --tag=mine 'echo late >&2; exit 1'`);
  await waitUntil(() => sandbox.getStatuses()[1] === 'running');
  const waiting = sandbox.runBscale('wait', '--tag=mine');
  sandbox.writeFile('open');
  expect(await waiting).toMatchObject({ exitCode: 1, stderr: 'bscale: job 3 failed (exit 1): late' });
  expect(await sandbox.runBscale('wait', '--tag=typo')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('typo'),
  });
});

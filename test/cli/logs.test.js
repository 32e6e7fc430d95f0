import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

const RAW_OUTPUT = { stripFinalNewline: false };

test('--tail matches tail(1) for each stream', async ({ sandbox }) => {
  const writers = ['seq 100000', "printf 'a\\n\\nb'", 'head -c 200000 /dev/zero | tr "\\0" x; echo; echo y', 'true'];
  await sandbox.runJobs(
    writers.map((writer) => `{ ${writer}; } | tee /dev/stderr`),
    '--quiet',
    '--policy=fifo',
  );
  for (const [job, lines] of [
    [1, 0],
    [1, 3],
    [1, 30_000],
    [2, 2],
    [2, 9],
    [3, 2],
    [4, 1],
  ]) {
    const { stdout: expected } = await sandbox.runShell(`{ ${writers[job - 1]}; } | tail -n ${lines}`, RAW_OUTPUT);
    const { stdout, stderr } = await sandbox.runBscale('logs', job, '--tail', lines, RAW_OUTPUT);
    expect(stdout === expected && stderr === expected, `${lines} lines of job ${job}`).toBe(true);
  }
  expect(await sandbox.runJson('logs', 1, '--tail=1')).toMatchObject({ stdout: '100000\n', stderr: '100000\n' });
});

test('--follow continues from the tail until the job ends', async ({ sandbox }) => {
  await sandbox.runOk('add', '--no-restart', `seq 5; touch printed; ${waitForFile('open')}; seq 6 9`);
  await waitUntil(async () => (await sandbox.runOk('logs', 1)).endsWith('5'));
  const following = sandbox.runShell('bscale logs 1 -f --tail 2 > followed');
  await waitUntil(() => sandbox.readLines('followed').length > 0);
  sandbox.writeFile('open');
  expect((await following).exitCode).toBe(0);
  expect(sandbox.readLines('followed').join(' ')).toBe('4 5 6 7 8 9');
});

test('--follow fails when no daemon runs, and when the daemon stops', async ({ sandbox }) => {
  const expectedError = { exitCode: 2, stderr: expect.stringMatching(/daemon is not running: bscale daemon start$/) };
  await sandbox.runOk('add', `echo so far; ${waitForFile('open')}`);
  const following = sandbox.runShell('bscale logs 1 -f > followed');
  await waitUntil(() => sandbox.readLines('followed').length > 0);
  await sandbox.runOk('daemon', 'stop');
  expect(await following).toMatchObject(expectedError);
  expect(await sandbox.runBscale('logs', 1, '-f')).toMatchObject({ ...expectedError, stdout: 'so far' });
});

test('--follow follows a job of a batch, and fails when its run has stopped', async ({ sandbox }) => {
  const running = sandbox.runJobs([`echo $$ > pids; echo so far; ${waitForFile('open')}`]);
  await sandbox.getPids('pids');
  const following = sandbox.runShell('bscale logs 1 -f > followed');
  await waitUntil(() => sandbox.readLines('followed').length > 0);
  running.kill('SIGTERM');
  await running;
  expect((await following).stderr).toMatch(/run 1 has stopped: bscale run --resume 1$/);
});

test('a skipped job is reported as never started', async ({ sandbox }) => {
  await sandbox.runJobs([
    { name: 'first', command: 'false' },
    { command: 'true', after: 'first' },
  ]);
  expect((await sandbox.runBscale('logs', 2)).stderr).toBe('bscale: job 2 never started: it was skipped');
});

test('several jobs, ranges and --failed print each job under a heading', async ({ sandbox }) => {
  await sandbox.runJobs(['echo old; false']);
  await sandbox.runJobs(['echo a', 'printf b; exit 3', { name: 'last', command: 'echo c; false' }]);
  expect(await sandbox.runOk('logs', '2-3', 'last')).toBe('a\nbc');
  expect((await sandbox.runShell('bscale logs --failed 2>&1')).stdout.split('\n')).toEqual([
    '==> job 3 (printf b; exit 3): failed (exit 3) <==',
    'b',
    '==> job 4 (last): failed (exit 1) <==',
    'c',
  ]);
  expect(await sandbox.runOk('logs', '--failed', '--run=1')).toBe('old');
  expect(await sandbox.runJson('logs', '1-3', '--failed')).toMatchObject([{ id: 1 }, { id: 3, stdout: 'b' }]);
  expect(await sandbox.runOk('logs'), 'the job that was added last').toBe('c');
});

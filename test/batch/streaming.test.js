import { describe, expect } from 'vitest';
import { HANG_COMMAND, test, waitForFile } from '../helpers/fixtures.js';
import { sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

describe.for(['run', 'add --wait'])('bscale %s', (subcommand) => {
  test('starts jobs and prints while its input is open', async ({ sandbox }) => {
    const input = `echo a; ${waitForFile('seen')}; echo b`;
    const { stdout } = await sandbox.runShell(
      `(${input}) | bscale ${subcommand} echo :::: - | (read a; echo $a; touch seen; cat)`,
    );
    expect(stdout).toBe('a\nb');
  });

  test('starts nothing if a short input has an invalid line', async ({ sandbox }) => {
    const { exitCode } = await sandbox.runShell(`printf 'a\\nx\\0\\n' | bscale ${subcommand} 'touch ran' :::: -`);
    expect(exitCode).toBe(2);
    expect(await sandbox.runShell('test -e ran')).toMatchObject({ failed: true });
  });

  test('finishes the jobs that precede an invalid line in a streamed input', async ({ sandbox }) => {
    const result = await sandbox.runShell(
      `(echo a; ${waitForFile('a')}; printf 'x\\0\\n') | bscale ${subcommand} touch :::: -`,
    );
    expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('no more input is read') });
    expect(sandbox.getStatuses()).toEqual(['succeeded']);
  });

  test('prints both streams, keeps the order if asked, and exits with 1 after a failure', async ({ sandbox }) => {
    const result = await sandbox.runShell(
      `bscale ${subcommand} -k 'echo {}; echo said {} >&2; test {} != 2' ::: 1 2 3`,
    );
    expect(result).toMatchObject({ exitCode: 1, stdout: '1\n2\n3', stderr: expect.stringContaining('said 3') });
  });

  test('--pipe reads only a few blocks per core ahead', async ({ sandbox }) => {
    await sandbox.runOk('config', 'set', 'cores', '1');
    const { stdout } = await sandbox.runShell(`seq 12 | bscale ${subcommand} --pipe -N1 'sleep 0.05; cat' | wc -l`);
    expect(stdout).toBe('12');
    const [maxUnfinished] = sandbox.queryColumn(`
      SELECT max((SELECT count(*) FROM jobs WHERE run_id = j.run_id AND release <= j.release AND completion > j.release))
      FROM jobs j`);
    expect(maxUnfinished).toBeGreaterThan(1);
    expect(maxUnfinished).toBeLessThanOrEqual(4);
  });

  test('halts although its input never ends', async ({ sandbox }) => {
    const { exitCode } = await sandbox.runShell(`yes | bscale ${subcommand} --halt now,fail=1 'false {}' :::: -`);
    expect(exitCode).toBe(1);
  });
});

test('Ctrl-C leaves the jobs of add --wait in the queue', async ({ sandbox }) => {
  const waiting = sandbox.runBscale('add', '--wait', HANG_COMMAND);
  await waitUntil(async () => !(await sandbox.runShell('test -e started')).failed);
  sendSignal(waiting.pid, 'SIGINT');
  expect(await waiting).toMatchObject({ signal: 'SIGINT', stderr: expect.stringContaining('still in the queue: 1') });
  expect(sandbox.getStatuses()).toEqual(['running']);
});

test('output options require --wait', async ({ sandbox }) => {
  expect(await sandbox.runBscale('add', '-k', 'true')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringMatching(/require --wait/),
  });
});

test('$PARALLEL_SEQ stays with its argument when only some jobs run again', async ({ sandbox }) => {
  const job = `-e OTHER=x 'echo $PARALLEL_SEQ$OTHER; test {} != b' ::: a b`;
  await sandbox.runShell(`bscale run ${job}`);
  expect((await sandbox.runShell('bscale run --retry-failed')).stdout).toBe('2x');
  expect((await sandbox.runShell(`bscale run --skip-done ${job}`)).stdout).toBe('2x');
});

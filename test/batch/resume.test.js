import { constants, existsSync, readdirSync } from 'node:fs';
import { expect } from 'vitest';
import { branchOnAttempt, HANG_COMMAND, test, waitForFile } from '../helpers/fixtures.js';
import { sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

/** Starts `bscale run` with its standard input left open after `input`, and waits for the file `started`. */
async function startRun(sandbox, args, input = '') {
  const running = sandbox.runBscale('run', ...args, { stdin: 'pipe' });
  running.stdin.write(input);
  await waitUntil(() => existsSync(sandbox.resolvePath('started')));
  return { running };
}

async function stopRun({ running }, signal) {
  sendSignal(running.pid, signal);
  return await running;
}

test('run dies of SIGINT, so that a script around it is aborted', async ({ sandbox }) => {
  const result = await stopRun(await startRun(sandbox, [`${HANG_COMMAND} #`, ':::', 'a']), 'SIGINT');
  expect(result.signal).toBe('SIGINT');
  expect(result.stderr).toContain('bscale run --resume 1');
  expect(sandbox.getOutcomes(1)).toEqual(['interrupted']);
});

test('a pipe that run shares is in blocking mode after SIGINT', async ({ sandbox }) => {
  const script = `bscale run 'kill -INT $(cat pid); sleep 300 #' ::: a 2>&1 & echo $! > pid; wait; grep flags /proc/self/fdinfo/1`;
  const [, flags] = /flags:\s+(\d+)/.exec((await sandbox.runShell(`{ ${script}; } | cat`)).stdout);
  expect(Number.parseInt(flags, 8) & constants.O_NONBLOCK).toBe(0);
});

test('a resumed run fails if its input was not read to the end', async ({ sandbox }) => {
  await stopRun(await startRun(sandbox, [`${branchOnAttempt(HANG_COMMAND)} #`], 'a\n'), 'SIGTERM');
  const { exitCode, stderr } = await sandbox.runBscale('run', '--resume');
  expect(sandbox.getStatuses()).toEqual(['succeeded']);
  expect(exitCode).toBe(1);
  expect(stderr).toContain('stopped before the end of its input');
});

test('a resumed run deletes the blocks that were never submitted', async ({ sandbox }) => {
  await stopRun(await startRun(sandbox, ['--pipe', '-N2', branchOnAttempt(HANG_COMMAND)], '1\n2\n3\n'), 'SIGTERM');
  await sandbox.runBscale('run', '--resume');
  expect(sandbox.getStatuses()).toEqual(['succeeded']);
  expect(readdirSync(sandbox.resolvePath('home/blocks'))).toEqual([]);
});

test('a resumed run reports only the jobs whose output it prints again', async ({ sandbox }) => {
  const job = `seq {}; [ {} != 2 ] || ${waitForFile('open')}`;
  await sandbox.runShell(`bscale run -k -j1 --policy fifo '${job}' ::: 1 200000 2 | head -n 2`);
  sandbox.writeFile('open');
  const { stdout, stderr } = await sandbox.runBscale('run', '--resume');
  expect(stdout.split('\n')).toHaveLength(200_002);
  expect(stderr.match(/job \d+(?=.*printing its output again)/g)).toEqual(['job 2']);
});

test('a resumed run reports the lines of an interrupted job that it prints again', async ({ sandbox }) => {
  const job = `echo a; ${branchOnAttempt(HANG_COMMAND)} #`;
  await stopRun(await startRun(sandbox, ['--line-buffer', job, ':::', 'x']), 'SIGTERM');
  expect((await sandbox.runBscale('run', '--resume')).stderr).toContain('printing its output again');
});

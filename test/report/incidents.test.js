import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

/** A shell command that blocks in the first attempt only, so the test does not depend on the machine's speed. */
const UNTIL_KILLED = '[ $BSCALE_ATTEMPT -gt 1 ] || sleep 300';
/** A shell command that blocks until bscale has recorded a blocked preemption. */
const UNTIL_PREEMPTION_BLOCKED = `until bscale sql 'SELECT spared FROM attempts' | grep -q changed; do sleep 0.05; done`;

const countOccurrences = (text, substring) => text.split(substring).length - 1;

test('report and history show which job was not preempted, and why', async ({ sandbox }) => {
  const writer = { name: 'writer', command: `exec 3> out.bin; ${UNTIL_PREEMPTION_BLOCKED}` };
  const { stderr } = await sandbox.runJobs([writer, 'true'], '--policy=b-scaling', '--first-budget=500ms');
  const reason = `it had changed a file (openat ${sandbox.resolvePath('out.bin')})`;
  expect(stderr).not.toContain(reason);
  expect(await sandbox.runOk('report')).toContain(`job 1 (writer): ${reason}`);
  expect(await sandbox.runOk('history', '--jobs')).toContain(`writer\n    not killed: ${reason}`);
  expect(await sandbox.runJson('history')).toMatchObject([{ spared: 1 }]);
  expect(await sandbox.runJson('report')).toMatchObject({
    guarantee: null,
    incidents: [{ job: 1, kind: 'spared', from: 'kill', reason: 'changed-file' }],
  });
});

test('a failure is not attributed to a kill that was proved to have no side effect', async ({ sandbox }) => {
  const { stderr } = await sandbox.runJobs([`${UNTIL_KILLED}; false`, 'true'], '--policy=b-scaling');
  expect(sandbox.getOutcomes(1)).toContain('killed');
  expect(stderr).not.toMatch(/after (a kill|it was killed)/);
});

test('wait and status report a failure after a kill, and orphan processes', async ({ sandbox }) => {
  await sandbox.runOk(
    'daemon',
    'start',
    '-j1',
    '--paused',
    '--policy=b-scaling',
    '--first-budget=500ms',
    '--preempt=kill',
  );
  await sandbox.runOk('add', '--name=maker', `mkdir directory && { ${UNTIL_KILLED}; }`);
  await sandbox.runOk('add', '--name=leaver', '--leftovers=end', 'sleep 300 &');
  await sandbox.runOk('resume');
  for (const text of [(await sandbox.runBscale('wait')).stderr, await sandbox.runOk('status')]) {
    expect(text).toMatch(/1 job failed after a kill.*\n +job 1 \(maker\)\n.*--no-restart or --preempt suspend/);
    expect(text).toMatch(/left processes running.*\n +job 2 \(leaver\): \w+\n.*--leftovers end/);
    expect(countOccurrences(text, '--no-restart')).toBe(1);
  }
});

test('only a job that used far more memory than it claimed is reported', async ({ sandbox }) => {
  const allocatingCommand = [process.execPath, '-e', 'Buffer.alloc(300e6, 1)'];
  const { stderr } = await sandbox.runJobs(
    [
      { name: 'greedy', command: allocatingCommand, memory: '20M' },
      { name: 'honest', command: allocatingCommand, memory: '400M' },
      { name: 'small', command: 'true', memory: '1M' },
    ],
    '--policy=fifo',
    '--total-memory=1G',
  );
  expect(stderr).toMatch(
    /1 job used far more memory.*\n +job 1 \(greedy\): used 3\d\d MiB, claimed 20 MiB\n.*--memory 3\d\dM/,
  );
});

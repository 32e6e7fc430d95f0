import { expect, onTestFinished } from 'vitest';
import { test } from '../helpers/fixtures.js';
import { startCluster } from '../helpers/slurm-cluster.js';

test('a run that reaches MaxStepCount stops, and resumes in a new allocation', async ({ sandbox }) => {
  const cluster = await startCluster({ settings: { MaxStepCount: 4 } });
  onTestFinished(cluster.stop);
  sandbox.writeFile('jobs.txt', 'echo $BSCALE_JOB >> ran\n'.repeat(6));
  const runInNewAllocation = (options) => sandbox.runShell(`salloc -n1 bscale run ${options}`, { env: cluster.env });
  expect(await runInNewAllocation('jobs.txt --runner slurm --policy fifo')).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('reached its step limit (MaxStepCount)'),
  });
  expect((await runInNewAllocation('--resume')).exitCode).toBe(0);
  expect(sandbox.readLines('ran').join('')).toBe('123456');
});

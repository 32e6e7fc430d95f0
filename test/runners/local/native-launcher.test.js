import { describe, expect } from 'vitest';
import { test, waitForFile } from '../../helpers/fixtures.js';
import { getProcessState, ROOT, sendSignal } from '../../helpers/sandbox.js';
import { waitUntil } from '../../helpers/wait-until.js';
import { defineRunnerContractTests } from '../runner-contract.js';
import { defineLauncherContractTests } from './launcher-contract.js';

describe('the native launcher', () => {
  defineRunnerContractTests(test, ['--launcher=native']);
  defineLauncherContractTests(test, ['--launcher=native']);

  test('many live jobs fit under a low limit on open files', async ({ sandbox }) => {
    const job = 'echo $$ >> pids; kill -s STOP $$; echo 1; echo 2 > /dev/stdout';
    sandbox.writeFile('jobs.json', Array(40).fill(job));
    const running = sandbox.runShell('ulimit -n 150; bscale run jobs.json -j40 --policy fifo --launcher=native');
    const pids = await sandbox.getPids('pids', 40);
    await waitUntil(() => pids.every((pid) => getProcessState(pid) === 'T'));
    for (const pid of pids) sendSignal(pid, 'SIGCONT');
    const { stdout, stderr } = await running;
    expect(stderr).not.toMatch(/files/);
    expect(stdout).toBe(Array(40).fill('1\n2').join('\n'));
  });

  test('an adopted job keeps its resource units and all its output', async ({ sandbox }) => {
    const holder = `echo $BSCALE_RESOURCE_DB; echo $$ > pids; ${waitForFile('open')}; seq 100000; touch over`;
    const jobs = [{ command: holder, restart: false }, { command: 'test -e over' }].map((job) => ({
      ...job,
      needs: { db: 1 },
    }));
    const running = sandbox.runJobs(jobs, '--cores=2', '--resource=db=1');
    await sandbox.getPids('pids');
    sendSignal(running.pid, 'SIGKILL');
    await running;
    const resumed = sandbox.runBscale('run', '--resume');
    await waitUntil(() => sandbox.readFile('home/supervisor.log').split('"supervising"').length > 2);
    sandbox.writeFile('open');
    const { exitCode, stdout } = await resumed;
    expect(exitCode).toBe(0);
    expect(stdout.split('\n')).toHaveLength(100_001);
  });

  test('a process can exit after its standard error has been closed', async ({ sandbox }) => {
    const script = `
      process.on('exit', () => require('node:fs').closeSync(2));
      import(${JSON.stringify(`${ROOT}src/process/launch/libc.ts`)})`;
    expect((await sandbox.spawn(process.execPath, ['-e', script], { timeout: 30_000 })).exitCode).toBe(0);
  });
});

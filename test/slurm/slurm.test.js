import { appendFileSync, existsSync, globSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { branchOnAttempt, HANG_COMMAND, waitForFile } from '../helpers/fixtures.js';
import { isAlive, ROOT, sendSignal } from '../helpers/sandbox.js';
import { SLURM, useCluster } from '../helpers/slurm-fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';
import { defineRunnerContractTests } from '../runners/runner-contract.js';

const { cluster, allocate, clusterTest, createAllocationTest } = useCluster();
const test = createAllocationTest('-n4');

/** Installs an srun wrapper that first runs `script` for the steps on `node`. */
function interceptSrun(sandbox, node, script) {
  const lines = ['#!/bin/bash', `[[ $* != *--nodelist=${node}* ]] || ${script}`, `PATH=\${PATH#*:} exec srun "$@"`];
  sandbox.writeFile('.bin/srun', lines.join('\n'), 0o755);
}

const REMOVE_NODE_JS = `set -- "\${@:1:$#-2}" /no/such/node`;

describe('the Slurm runner', () => defineRunnerContractTests(test, [SLURM]));

test('a batch uses all slots, with real kills on both nodes', async ({ sandbox }) => {
  sandbox.writeFile('jobs.json', [...Array(4).fill(`${waitForFile('open')}; echo $SLURMD_NODENAME`), 'touch open']);
  const report = await sandbox.runJson('run', 'jobs.json', SLURM, '--first-budget=500ms', '--strict');
  expect(report.cores).toBe(4);
  expect(sandbox.getStatuses()).toEqual(Array(5).fill('succeeded'));
  expect(sandbox.queryColumn("SELECT DISTINCT node FROM attempts WHERE outcome = 'killed' ORDER BY 1")).toEqual([
    'd1',
    'd2',
  ]);
  expect(await sandbox.runOk('logs', 1)).toBe(
    sandbox.queryColumn('SELECT node FROM attempts WHERE job_id = 1 ORDER BY number').at(-1),
  );
  expect(await cluster.runSlurmCommand('squeue', '-h', '--steps')).toBe('');
});

test('no empty output file remains', async ({ sandbox }) => {
  await sandbox.runJobs(['true', 'echo text'], SLURM);
  expect(globSync('home/**/*.{stdout,stderr}', { cwd: sandbox.directory })).toHaveLength(1);
});

test('a delayed step is reported, and its budget counts from its start', async ({ sandbox }) => {
  const blocker = sandbox.spawn('srun', ['-n4', 'sh', '-c', `echo $$ >> pids; ${waitForFile('open')}`]);
  await sandbox.getPids('pids', 4);
  const running = sandbox.runJobs(['true', 'true'], SLURM, '--strict', '--first-budget=2s');
  // The warning is printed when the step has waited for longer than its budget.
  await waitUntil(() => sandbox.readFile('home/supervisor.log').includes('has not started'));
  sandbox.writeFile('open');
  await blocker;
  expect((await running).stderr).toMatch(/job 1: its step on d1 has not started after 5 s/);
  expect(sandbox.queryRows('SELECT outcome, started > 2 AS late FROM attempts WHERE job_id = 1')).toEqual([
    { outcome: 'finished', late: 1 },
  ]);
});

test('Ctrl-C cancels a pending step, and its job never runs', async ({ sandbox }) => {
  const blocker = sandbox.spawn('srun', ['-n4', 'sh', '-c', `echo $$ >> pids; ${waitForFile('open')}`]);
  await sandbox.getPids('pids', 4);
  const running = sandbox.runJobs([{ command: 'touch ran', restart: false }], SLURM);
  const findSrunProcesses = () =>
    sandbox.listProcesses().filter((pid) => sandbox.getCommandLine(pid).includes('--job-name=bscale-'));
  await waitUntil(() => findSrunProcesses().length > 0, 'srun to start');
  sendSignal(running.pid, 'SIGINT');
  expect((await running).signal).toBe('SIGINT');
  await waitUntil(() => findSrunProcesses().length === 0, 'srun to give up');
  sandbox.writeFile('open');
  await blocker;
  expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
});

clusterTest('outside an allocation, the error suggests salloc', async ({ sandbox }) => {
  expect(await sandbox.runJobs(['true'], SLURM)).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('salloc -n'),
  });
});

clusterTest('the example script runs under sbatch', async ({ sandbox }) => {
  sandbox.writeFile('jobs.txt', 'echo one\necho two\n');
  const script = `${ROOT}/examples/slurm.sbatch`;
  const { exitCode } = await sandbox.spawn('sbatch', ['--wait', '--ntasks=4', '--output=out', script, 'jobs.txt']);
  expect(exitCode).toBe(0);
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'succeeded']);
  expect(sandbox.queryColumn('SELECT cores FROM runs')).toEqual([4]);
  expect(sandbox.readLines('out')).toEqual(expect.arrayContaining(['one', 'two']));
});

clusterTest('a job that only a lost node could run stops the run with the cause', async ({ sandbox }) => {
  const release = await allocate(sandbox, '-N2', '-n3', '--distribution=block');
  interceptSrun(sandbox, 'd1', REMOVE_NODE_JS);
  const { exitCode, stderr } = await sandbox.runJobs([{ command: 'true', cpus: 2 }, 'true'], SLURM, '--cores=3');
  await release();
  expect(stderr).toContain('job 1: it claims 2 cores, but no node has more than 1');
  expect(exitCode).toBe(1);
  expect(sandbox.getStatuses()).toEqual(['queued', 'succeeded']);
});

clusterTest('when the allocation ends the run stops, and a new one finishes it', async ({ sandbox }) => {
  let release = await allocate(sandbox, '-n4');
  const running = sandbox.runJobs(
    ['echo ran >> short', `echo $$ >> pids; ${waitForFile('open')}`],
    SLURM,
    '--policy=fifo',
  );
  await sandbox.getPids('pids');
  await waitUntil(() => sandbox.getStatuses()[0] === 'succeeded');
  await release();
  expect(await running).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('the allocation has ended') });
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'queued']);
  sandbox.writeFile('open');
  release = await allocate(sandbox, '-n4');
  await sandbox.runOk('run', '--resume');
  await release();
  expect(sandbox.getOutcomes(2)).toEqual(['interrupted', 'finished']);
  expect(sandbox.readLines('short')).toEqual(['ran']);
});

clusterTest('a node that stops midway loses no idempotent job', async ({ sandbox }) => {
  const release = await allocate(sandbox, '-n4');
  const job = `echo $$ >> pids; [ $SLURMD_NODENAME = d1 ] || { echo $$ >> stranded; exec sleep 300; }; ${waitForFile('open')}`;
  const running = sandbox.runJobs(Array(6).fill(job), SLURM, '--policy=fifo', '--cores=4', '--idempotent');
  await sandbox.getPids('pids', 4);
  await cluster.stopNode('d2');
  sandbox.writeFile('open');
  const { exitCode, stderr } = await running;
  // A real node failure would kill its processes.
  for (const pid of await sandbox.getPids('stranded', 2)) sendSignal(pid, 'SIGKILL');
  await release();
  await cluster.startNode('d2');
  expect(exitCode).toBe(0);
  expect(sandbox.getStatuses()).toEqual(Array(6).fill('succeeded'));
  expect(stderr).toContain('node d2 is disabled');
  expect(sandbox.queryColumn("SELECT outcome FROM attempts WHERE node = 'd2'")).toEqual(['interrupted', 'interrupted']);
});

test.for([
  ['lacks Node.js', REMOVE_NODE_JS, 'install Node.js and bscale'],
  ['does not share the home', 'rm -rf "$BSCALE_HOME"/live/*/2.1', 'it cannot access BSCALE_HOME'],
])('a node that %s is disabled with a hint, and the jobs run elsewhere', async ([, script, hint], { sandbox }) => {
  interceptSrun(sandbox, 'd2', script);
  const { exitCode, stderr } = await sandbox.runJobs(['true', 'true'], SLURM, '--policy=fifo', '--cores=2');
  expect(stderr).toContain(`node d2 is disabled for the rest of this allocation: ${hint}`);
  expect(exitCode).toBe(0);
  expect(sandbox.queryColumn("SELECT node FROM attempts WHERE outcome = 'finished'")).toEqual(['d1', 'd1']);
});

test('when its agent is killed, a job’s processes are ended and cleaned up after before it runs again', async ({
  sandbox,
}) => {
  const first = `setsid sleep 300 & echo $! >> pids; echo $$ >> pids; echo $SLURM_TASK_PID > agent; ${HANG_COMMAND}`;
  const command = branchOnAttempt(first, 'echo again >> order');
  const running = sandbox.runJobs([{ command, on_kill: 'echo cleaned >> order' }], SLURM, '--policy=fifo');
  await waitUntil(() => existsSync(sandbox.resolvePath('started')));
  sendSignal((await sandbox.getPids('agent'))[0], 'SIGKILL');
  expect((await running).exitCode).toBe(0);
  expect((await sandbox.getPids('pids', 2)).filter(isAlive)).toEqual([]);
  expect(sandbox.readLines('order')).toEqual(['cleaned', 'again']);
  expect(sandbox.getOutcomes(1)).toEqual(['interrupted', 'finished']);
});

test('a step outlives its job while an orphan process is kept, and releases its slot', async ({ sandbox }) => {
  const server = {
    name: 'server',
    command: `setsid sh -c 'echo $$ > pids; ${waitForFile('open')}' & ${waitForFile('pids')}`,
    leftovers: 'keep',
  };
  const listStepNames = () => cluster.runSlurmCommand('squeue', '-h', '--steps', '--format=%j');
  const client = { command: 'kill -0 $(cat pids)', after: ['server'], cpus: 2 };
  expect((await sandbox.runJobs([server, client], SLURM, '--cores=3')).exitCode).toBe(0);
  expect(await listStepNames()).toMatch(/^bscale-\S+-1\.1\.keep$/);
  sandbox.writeFile('open');
  await waitUntil(async () => (await listStepNames()) === '', 'the step to end');
});

test('a step that lasts for its job’s orphan does not block later steps', async ({ sandbox }) => {
  const server = { name: 'server', command: `{ ${waitForFile('open')}; touch done; } &`, cpus: 2 };
  const client = { command: `touch open; ${waitForFile('done')}`, after: ['server'], cpus: 2 };
  expect((await sandbox.runJobs([server, client], SLURM, '--cores=3')).exitCode).toBe(0);
});

test('a job has its submitter’s umask and limit on open files', async ({ sandbox }) => {
  sandbox.writeFile('jobs.txt', 'umask; ulimit -n\n');
  const { stdout } = await sandbox.runShell(`umask 027; ulimit -Sn 500; bscale run jobs.txt ${SLURM}; exit`);
  expect(stdout).toBe('0027\n500');
});

test('bscale’s output file does not count as a side effect of a job on a node', async ({ sandbox }) => {
  sandbox.writeFile('jobs.json', ['sh print.sh | cat; [ $BSCALE_ATTEMPT -gt 1 ] || sleep 20', 'true']);
  sandbox.writeFile('print.sh', 'echo hello');
  const log = sandbox.writeFile('slurm-1.out');
  // Simulates the output of jobs on other nodes.
  const appendTimer = setInterval(() => appendFileSync(log, '.'), 100);
  await sandbox.runShell(`bscale run jobs.json ${SLURM} --cores=1 --policy=b-scaling --first-budget=2s >> ${log}`);
  clearInterval(appendTimer);
  expect(sandbox.getOutcomes(1)).toEqual(['killed', 'finished']);
});

test('a side effect traced on a node makes only that job non-preemptible', async ({ sandbox }) => {
  const template = '[ {} != writes ] || mkdir made; sleep 2';
  await sandbox.runOk(
    'run',
    SLURM,
    '--cores=1',
    '--policy=b-scaling',
    '--first-budget=500ms',
    template,
    ':::',
    'writes',
    'a',
    'b',
  );
  expect(sandbox.getOutcomes(1)).toEqual(['finished']);
  expect(sandbox.queryColumn('SELECT spared_detail FROM attempts WHERE job_id = 1')[0]).toMatch(/^mkdir.*made$/);
  expect(sandbox.getOutcomes(2)).toContain('killed');
});

test('a job reads its block of --pipe from the start in each attempt', async ({ sandbox }) => {
  const job = 'cat; [ $PARALLEL_SEQ.$BSCALE_ATTEMPT != 1.1 ] || sleep 300';
  const { stdout } = await sandbox.runShell(
    `seq 4 | bscale run ${SLURM} --cores=1 --policy=b-scaling --preempt=kill --pipe -N2 -k '${job}'`,
  );
  expect(sandbox.getOutcomes(1)).toEqual(['killed', 'finished']);
  expect(stdout).toBe('1\n2\n3\n4');
});

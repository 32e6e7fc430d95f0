import { describe, expect } from 'vitest';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { branchOnAttempt, HANG_COMMAND, waitForFile } from '../helpers/fixtures.js';
import { readStatusField } from '../helpers/sandbox.js';
import { REALISTIC_CLUSTER } from '../helpers/slurm-cluster.js';
import {
  createBarrierCommand,
  PRINT_ALLOWED_CPUS,
  parseCpuList,
  SLURM,
  useCluster,
} from '../helpers/slurm-fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';
import { defineRunnerContractTests } from '../runners/runner-contract.js';

const { cluster, createAllocationTest } = useCluster(REALISTIC_CLUSTER);
const test = createAllocationTest('-n2', '-c2', '--gres=licence:4');

/** Runs two jobs that synchronize at a barrier, and checks that both ran once and on disjoint CPUs. */
async function expectTwoConcurrentJobs(sandbox, ...options) {
  const job = { command: `${createBarrierCommand(2)}; [ $BSCALE_CPUS = 1 ] && ${PRINT_ALLOWED_CPUS}`, timeout: 30 };
  const { stdout, stderr } = await sandbox.runBscale(
    'run',
    sandbox.writeFile('jobs.json', [job, job]),
    SLURM,
    ...options,
  );
  expect(sandbox.queryColumn('SELECT cores FROM runs')).toEqual([2]);
  expect(sandbox.queryColumn('SELECT outcome FROM attempts')).toEqual(['finished', 'finished']);
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'succeeded']);
  const [first, second] = stdout.split('\n').map(parseCpuList);
  expect(first.filter((cpu) => second.includes(cpu))).toEqual([]);
  return stderr;
}

describe('four tasks on two cores', () => {
  const test = createAllocationTest('-n4', '--gres=licence:4');

  test.for(POLICY_NAMES)(
    'make two slots, whose jobs run at once on different CPUs (%s)',
    async (policy, { sandbox }) => {
      expect(await expectTwoConcurrentJobs(sandbox, `--policy=${policy}`)).toContain(
        "only 2 of the allocation's 4 tasks",
      );
    },
  );
});

describe.for([
  [['-n2', '--hint=nomultithread'], 'fifo'],
  [['-n2', '--hint=nomultithread'], 'wsetf'],
  [['--exclusive'], 'fifo'],
  [['-n2', '-c2', '--gres=licence:1'], 'fifo'],
])('under salloc %j and %s', ([options, policy]) => {
  createAllocationTest(...options)('two jobs run at once on different CPUs', ({ sandbox }) =>
    expectTwoConcurrentJobs(sandbox, `--policy=${policy}`),
  );
});

describe('with one thread of each core', () => {
  createAllocationTest('-n2', '--hint=nomultithread')(
    'a wide job gets a thread on each of its cores',
    async ({ sandbox }) => {
      const { stdout } = await sandbox.runJobs([{ command: PRINT_ALLOWED_CPUS, cpus: 2 }], SLURM, '--cores=2');
      expect(parseCpuList(stdout)).toEqual([0, 1]);
    },
  );
});

test('a suspended job moves to the CPUs of the slot that it resumes on', async ({ sandbox }) => {
  const jobs = Array(3).fill(`echo $$ >> pids; ${waitForFile('open')}`);
  const running = sandbox.runJobs(jobs, SLURM, '--cores=2', '--policy=wsetf', '--quantum=200ms');
  const pids = await sandbox.getPids('pids', 3);
  const masks = new Map(pids.map((pid) => [pid, new Set()]));
  const hasMoved = (pid) => masks.get(pid).add(readStatusField(pid, 'Cpus_allowed')).size > 1;
  await waitUntil(() => pids.some(hasMoved), 'a job to change its CPUs');
  sandbox.writeFile('open');
  expect((await running).exitCode).toBe(0);
});

test('the job gets its environment unchanged, and no variable affects srun', async ({ sandbox }) => {
  const env = {
    ...Object.fromEntries(['word', 'cwd', 'stdout', 'status', 'not-a.name'].map((name) => [name, `my ${name}`])),
    'BASH_FUNC_module%%': '() {  echo "loaded $1"\n}',
    LONG: 'é,=\n'.repeat(20_000),
    SRUN_OUTPUT: sandbox.resolvePath('diverted'),
    SRUN_ERROR: sandbox.resolvePath('diverted'),
    SRUN_INPUT: 'none',
    SLURM_STDOUTMODE: sandbox.resolvePath('diverted'),
    SLURM_STDINMODE: 'none',
    SLURM_LABELIO: '1',
    SLURM_UNBUFFEREDIO: '1',
    SLURM_EXPORT_ENV: 'NONE',
    NODE_OPTIONS: '--no-deprecation',
  };
  const jobs = [{ command: ['env', '-0'] }, { command: ['bash', '-c', 'module gcc'] }];
  await sandbox.runJobs(jobs, SLURM, '--policy=fifo', { env });
  const variables = sandbox.readFile('home/output/1/1.1.stdout').split('\0');
  expect(Object.fromEntries(variables.map((variable) => variable.split(/=(.*)/s, 2)))).toMatchObject({
    ...env,
    SLURMD_NODENAME: 'd1',
    SLURM_JOB_ID: sandbox.env.SLURM_JOB_ID,
  });
  expect(await sandbox.runOk('logs', 2)).toBe('loaded gcc');
  expect(sandbox.readFile('diverted')).toBe('');
});

test.for([
  ['kills', ['--strict', '--first-budget=300ms']],
  ['suspensions', ['--policy=wsetf', '--quantum=300ms']],
])('%s need no controller request other than one step per attempt', async ([, options], { sandbox }) => {
  await cluster.runSlurmCommand('sdiag', '--reset');
  const first = options.includes('--strict')
    ? branchOnAttempt(HANG_COMMAND)
    : `touch started; ${waitForFile('second')}`;
  expect((await sandbox.runJobs([first, `touch second; ${waitForFile('started')}`], SLURM, ...options)).exitCode).toBe(
    0,
  );
  const statistics = (await cluster.runSlurmCommand('sdiag')).matchAll(/^\s+(\w+)\s+\(\s*\d+\) count:(\d+)/gm);
  const requests = Object.fromEntries([...statistics].map(([, name, count]) => [name, Number(count)]));
  expect(requests.REQUEST_JOB_STEP_CREATE).toBe(sandbox.queryColumn('SELECT count(*) FROM attempts')[0]);
  for (const name of ['REQUEST_JOB_INFO', 'REQUEST_CANCEL_JOB_STEP', 'REQUEST_JOB_STEP_INFO']) {
    expect(requests).not.toHaveProperty(name);
  }
});

describe('the Slurm runner', () => defineRunnerContractTests(test, [SLURM]));

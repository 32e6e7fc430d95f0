import { existsSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { REALISTIC_CLUSTER } from '../helpers/slurm-cluster.js';
import {
  createBarrierCommand,
  PRINT_ALLOWED_CPUS,
  parseCpuList,
  SLURM,
  useCluster,
} from '../helpers/slurm-fixtures.js';

// This cluster also allocates memory, and has a second node with a single core.
const { createAllocationTest } = useCluster({
  ...REALISTIC_CLUSTER,
  settings: { ...REALISTIC_CLUSTER.settings, SelectTypeParameters: 'CR_Core_Memory' },
  nodes: { d1: REALISTIC_CLUSTER.nodes.d1, d2: 'Sockets=1 CoresPerSocket=1 ThreadsPerCore=2 RealMemory=2000' },
  gres: REALISTIC_CLUSTER.gres.replaceAll(/^Name/gm, 'NodeName=d1 Name'),
});

const runJobs = (sandbox, jobs, ...options) =>
  sandbox.runBscale('run', sandbox.writeFile('jobs.json', jobs), SLURM, ...options);

/** A shell command that prints Slurm's record of its own step. */
const PRINT_STEP = 'scontrol show step $SLURM_JOB_ID.$SLURM_STEP_ID';

/** A shell command that fails if another job runs it concurrently. */
const ASSERT_EXCLUSIVE = 'mkdir lock && sleep 0.3 && rmdir lock';

describe('on one node', () => {
  const test = createAllocationTest('-n2', '-c2', '--nodelist=d1', '--mem=600M', '--gres=licence:4,gpu:2');

  test('a job’s CPUs, memory and generic resources are its step’s', async ({ sandbox }) => {
    const job = {
      command: `${PRINT_STEP}; echo told $SLURM_MEM_PER_NODE`,
      cpus: 2,
      memory: '200M',
      needs: { gpu: 1, licence: 3 },
    };
    const { stdout } = await runJobs(sandbox, [job], '--policy=fifo');
    for (const share of [/ CPUs=4 /, /\bmem=200M/, /licence[:=]3/, /gpu[:=]1/, /told 200/]) {
      expect(stdout).toMatch(share);
    }
  });

  test('jobs that need half a GPU each see one whole', async ({ sandbox }) => {
    const job = { command: `${createBarrierCommand(2)}; echo $CUDA_VISIBLE_DEVICES`, needs: { gpu: 0.5 }, timeout: 30 };
    expect((await runJobs(sandbox, [job, job], '--policy=fifo')).stdout).toMatch(/^\d\n\d$/);
  });

  test('a job gets its standard input, and a job slot of its own', async ({ sandbox }) => {
    const jobs = ['a', 'b'].map((name) => ({
      command: `${createBarrierCommand(2)}; echo $PARALLEL_SEQ $PARALLEL_JOBSLOT $(cat)`,
      stdin: sandbox.writeFile(name, name),
    }));
    expect((await runJobs(sandbox, jobs, '--policy=fifo', '--keep-order')).stdout).toBe('1 1 a\n2 2 b');
  });

  test('generic resources that no job claims are divided among the slots', async ({ sandbox }) => {
    const { stdout } = await runJobs(sandbox, [PRINT_STEP], '--policy=fifo');
    for (const share of [/licence[:=]2/, /gpu[:=]1/]) expect(stdout).toMatch(share);
  });

  test('suspended jobs and their agents are kept within the allocation’s memory', async ({ sandbox }) => {
    await runJobs(sandbox, ['true'], '--policy=learned');
    const settings = JSON.parse(sandbox.queryColumn('SELECT settings FROM runs')[0]);
    expect(settings).toMatchObject({ totalMemory: 600 * 2 ** 20, suspendMemory: 300 * 2 ** 20, maxSuspended: 10 });
  });

  describe.for(['b-scaling', 'wsetf'])('under %s', (policy) => {
    const runAll = async (sandbox, jobs) => {
      const jobsWithTimeout = jobs.map((job) => ({ ...job, timeout: 30 }));
      const { stdout } = await runJobs(
        sandbox,
        jobsWithTimeout,
        `--policy=${policy}`,
        '--first-budget=1m',
        '--quantum=1m',
      );
      expect(sandbox.getStatuses()).toEqual(jobs.map(() => 'succeeded'));
      return stdout.split('\n');
    };

    test.for([{ gpu: 1 }, undefined])(
      'jobs that run at once see different GPUs (needs: %j)',
      async (needs, { sandbox }) => {
        const job = {
          command: `${createBarrierCommand(2)}; echo $CUDA_VISIBLE_DEVICES of $SLURM_GPUS_ON_NODE`,
          memory: '300M',
          needs,
        };
        expect((await runAll(sandbox, [job, job])).sort()).toEqual(['0 of 1', '1 of 1']);
      },
    );

    test('a job does not see another job’s GPUs', async ({ sandbox }) => {
      const command = `${createBarrierCommand(2)}; echo "$BSCALE_JOB:$CUDA_VISIBLE_DEVICES"`;
      expect((await runAll(sandbox, [{ command, needs: { gpu: 2 } }, { command }])).sort()).toEqual(['1:0,1', '2:']);
    });

    test('a wide job has the CPUs of all its slots, beside one that claims none', async ({ sandbox }) => {
      const wide = {
        command: `${createBarrierCommand(2)}; ${PRINT_ALLOWED_CPUS}; echo $BSCALE_CPUS $SLURM_CPUS_PER_TASK`,
        cpus: 2,
      };
      const [cpus, counts] = await runAll(sandbox, [wide, { command: createBarrierCommand(2), cpus: 0 }]);
      expect(parseCpuList(cpus)).toEqual(expect.arrayContaining([0, 1]));
      expect(counts).toBe('2 4');
    });

    test('jobs whose memory does not fit together run sequentially', async ({ sandbox }) => {
      await runAll(sandbox, Array(2).fill({ command: ASSERT_EXCLUSIVE, memory: '400M' }));
    });
  });
});

describe('on two heterogeneous nodes', () => {
  const test = createAllocationTest('-N2', '--exclusive', '--mem=0');

  test('each job goes to a node that has what it claims', async ({ sandbox }) => {
    const claims = [{ memory: '1500M' }, { cpus: 2 }, { needs: { gpu: 1 } }, { needs: { database: 1 }, memory: '1G' }];
    const jobs = claims.map((claim) => ({ command: 'true', ...claim }));
    expect((await runJobs(sandbox, jobs, '--resource=database=1')).exitCode).toBe(0);
    expect(sandbox.queryColumn('SELECT node FROM attempts ORDER BY job_id')).toEqual(['d2', 'd1', 'd1', 'd2']);
  });

  test('a step gets its GPU while a node without any is idle', async ({ sandbox }) => {
    expect((await runJobs(sandbox, [{ command: 'true', needs: { gpu: 1 } }])).exitCode).toBe(0);
    expect(sandbox.getOutcomes(1)).toEqual(['finished']);
  });

  test('a job that fits on no single node is rejected before anything runs', async ({ sandbox }) => {
    for (const [claim, cause] of [
      [{ cpus: 3 }, 'it claims 3 cores, but no node has more than 2'],
      [{ memory: '2500M' }, 'no node has more than 2000: allow it with salloc --mem 2500M'],
      [{ needs: { gpu: 3 } }, 'allow it with salloc --gres gpu:3'],
      [{ cpus: 2, memory: '1500M' }, 'no single node satisfies all of its claims'],
      [{ needs: { database: 1 } }, 'allow it with --resource database=1'],
    ]) {
      const result = await runJobs(sandbox, ['touch ran', { command: 'true', ...claim }]);
      expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(cause) });
    }
    expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
  });
});

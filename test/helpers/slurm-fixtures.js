import { afterAll, beforeAll } from 'vitest';
import { test as sandboxed } from './fixtures.js';
import { startCluster } from './slurm-cluster.js';
import { waitUntil } from './wait-until.js';

export const SLURM = '--runner=slurm';

/**
 * Starts a cluster for one test file. `clusterTest` is a `test` whose sandbox is configured for the cluster, and
 * `createAllocationTest(...options)` creates one whose sandbox also holds an allocation with these salloc options.
 */
export function useCluster(description) {
  const cluster = {};
  beforeAll(async () => void Object.assign(cluster, await startCluster(description)));
  afterAll(() => cluster.stop?.());

  /** Creates an allocation and adds its variables to the sandbox. Returns a function that releases it. */
  async function allocate(sandbox, ...options) {
    const holdScript = 'env | grep ^SLURM_ > allocation.new; mv allocation.new allocation; exec cat';
    sandbox.writeFile('allocation');
    const salloc = sandbox.spawn('salloc', [...options, '--no-kill', 'sh', '-c', holdScript], { stdin: 'pipe' });
    await waitUntil(() => sandbox.readFile('allocation'), 'an allocation');
    const variables = sandbox.readLines('allocation').map((line) => line.split(/=(.*)/, 2));
    Object.assign(sandbox.env, Object.fromEntries(variables));
    return async () => {
      salloc.stdin.end();
      await salloc;
      await waitUntil(async () => (await cluster.runSlurmCommand('squeue', '-h')) === '', 'the allocation to end');
      for (const [name] of variables) if (name !== 'SLURM_CONF') delete sandbox.env[name];
    };
  }

  const configureCluster = async ({ sandbox }, use) => {
    Object.assign(sandbox.env, cluster.env);
    await use();
    // A failed test must not block the next test's allocation.
    await cluster.cancelJobs();
  };
  const clusterTest = sandboxed.extend({ onCluster: [configureCluster, { auto: true }] });

  function createAllocationTest(...options) {
    const provideAllocation = async ({ sandbox, onCluster: _ }, use) => {
      const release = await allocate(sandbox, ...options);
      await use();
      await release();
    };
    return clusterTest.extend({ allocation: [provideAllocation, { auto: true }] });
  }

  return { cluster, allocate, clusterTest, createAllocationTest };
}

/** Returns a shell command that blocks until `jobCount` jobs run it concurrently. */
export const createBarrierCommand = (jobCount) =>
  `mkdir -p met; touch met/$BSCALE_JOB; until [ $(ls met | wc -l) -ge ${jobCount} ]; do sleep 0.02; done`;

/** A shell command that prints its CPU affinity, such as `0,2-3`. */
export const PRINT_ALLOWED_CPUS = "awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status";

export const parseCpuList = (list) =>
  list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });

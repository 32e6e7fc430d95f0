import { applyDefaultSettings } from '../src/model/settings.ts';
import { computeOptimum } from '../src/optimum/optimum.ts';
import { generateWorkload } from '../src/simulation/generate.ts';
import { simulateWorkload } from '../src/simulation/simulate.ts';
import { startCluster } from '../test/helpers/slurm-cluster.js';
import { createUsageProbe, measureSeconds, printMetric } from './measure.js';

const JOB_COUNT = 100;
const FIRST_BUDGET = 0.3;
const SLOTS = [16, 64, 256, 1024, 4096];
const FIRST_BUDGETS = [1, 5, 30];

/** Measures the cost of a step on a private cluster, and simulates larger clusters with that cost. */
export async function benchmarkSlurm(sandbox) {
  const cluster = await startCluster();
  try {
    const { empty, killed } = await measureStepCosts(sandbox, cluster);
    for (const [name, cost] of Object.entries({ 'an empty step': empty, 'a killed step': killed })) {
      printMetric(`${name} holds its slot for`, 1000 * cost.slot, 'ms');
      printMetric(`${name} takes of the supervisor's CPU`, 1000 * cost.supervisor, 'ms');
    }
    printMetric(
      "a step's agent holds, besides the shared pages of Node.js",
      await measureAgentMebibytes(sandbox, cluster),
      'MiB',
    );
    printScaling(killed);
  } finally {
    await cluster.stop();
  }
}

/** Returns the slot time and the supervisor's CPU time per step. The times of a killed step exclude its budget. */
async function measureStepCosts(sandbox, cluster) {
  const { env, readUsage } = createUsageProbe(sandbox);
  const measureOnOneSlot = async (command) => {
    sandbox.writeFile('jobs.txt', `${command}\n`.repeat(JOB_COUNT));
    const run = `salloc -n4 bscale run jobs.txt --runner slurm -j1 --policy b-scaling --first-budget ${FIRST_BUDGET}`;
    await measureSeconds(() => sandbox.runShell(run, { env: { ...env, ...cluster.env } }));
    const [seconds] = sandbox.queryColumn('SELECT max(completion) FROM jobs GROUP BY run_id ORDER BY run_id DESC');
    return {
      slot: seconds / JOB_COUNT,
      supervisor: (readUsage().userCPUTime + readUsage().systemCPUTime) / 1e6 / JOB_COUNT,
    };
  };
  const empty = await measureOnOneSlot('true');
  const both = await measureOnOneSlot('[ $BSCALE_ATTEMPT -gt 1 ] || sleep 60');
  return {
    empty,
    killed: { slot: both.slot - empty.slot - FIRST_BUDGET, supervisor: both.supervisor - empty.supervisor },
  };
}

async function measureAgentMebibytes(sandbox, cluster) {
  sandbox.writeFile('jobs.txt', 'sleep 1; grep RssAnon /proc/$SLURM_TASK_PID/status\n');
  const { stdout } = await sandbox.runShell('salloc -n1 bscale run jobs.txt --runner slurm', { env: cluster.env });
  return Number(/\d+/.exec(stdout)) / 1024;
}

/** Every attempt has the launch cost of a killed step, and the supervisor launches one step at a time. */
function printScaling({ slot, supervisor }) {
  console.log('  b-scaling on 20 log-normal jobs a slot (median 60 s): cost ÷ optimum, and with free launches');
  for (const cores of SLOTS) {
    const jobs = generateWorkload('lognormal', { jobs: 20 * cores, scale: 60 });
    const { lower } = computeOptimum(jobs, cores).optimum;
    for (const firstBudget of FIRST_BUDGETS) {
      let freeAt = 0;
      const getSerialLaunchCost = (now) => {
        freeAt = Math.max(now, freeAt) + supervisor;
        return freeAt - now + slot - supervisor;
      };
      const [real, free] = [getSerialLaunchCost, 0].map((launchCost) =>
        simulateWorkload(jobs, applyDefaultSettings({ cores, firstBudget }), { launchCost }),
      );
      const label = `${cores} slots, first budget ${firstBudget} s, ${jobs.length + real.kills} attempts`;
      printMetric(label, real.cost / lower, `(${(free.cost / lower).toFixed(2)})`);
    }
  }
}

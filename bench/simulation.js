import { availableParallelism } from 'node:os';
import { POLICY_NAMES } from '../src/model/policy-names.ts';
import {
  computeMedian,
  computeMedianRatio,
  createUsageProbe,
  hasPeer,
  measureInterleaved,
  measureSeconds,
  printMetric,
} from './measure.js';

const SIZES = [100_000, 1_000_000];
const SCRIPT_JOB_COUNT = 300_000;
const EXCESSIVE_ROW_COUNT = 5_000_001;

/** A minimal script that computes FIFO's cost and the optimum on one core. */
const SCRIPT = `const times = require('fs').readFileSync(process.argv[2], 'utf8').trim().split('\\n').slice(1).map((row) => Number(row.split(',')[1]));
const computeCost = (order, now = 0) => order.reduce((sum, time) => sum + (now += time), 0);
console.log(computeCost(times), computeCost(times.toSorted((a, b) => a - b)));`;

/** Simulates log-normal jobs that are released at once. Each figure covers the whole command, including the report. */
export async function benchmarkSimulation(sandbox) {
  for (const size of [SCRIPT_JOB_COUNT, ...SIZES])
    await measureSeconds(() => sandbox.runShell(`bscale generate lognormal -n ${size} > ${size}.csv`));
  await compareWithScript(sandbox);
  await compareLearnedWithFifo(sandbox);
  await benchmarkCompare(sandbox);
  await benchmarkRejection(sandbox);
  await benchmarkScaling(sandbox);
}

async function compareWithScript(sandbox) {
  const workload = `${SCRIPT_JOB_COUNT}.csv`;
  sandbox.writeFile('script.cjs', SCRIPT);
  const times = await measureInterleaved(
    {
      bscale: () => sandbox.runBscale('simulate', workload, '-j1', '--policy=fifo'),
      script: () => sandbox.spawn(process.execPath, ['script.cjs', workload]),
    },
    5,
  );
  printMetric(`fifo, ${SCRIPT_JOB_COUNT} jobs`, computeMedian(times.bscale), 's');
  printMetric('  ÷ a three-line script', computeMedianRatio(times.bscale, times.script), '×', { max: 4 });
}

async function compareLearnedWithFifo(sandbox) {
  const createCommand = (policy) => () => sandbox.runBscale('simulate', `${SIZES[0]}.csv`, '-j4', `--policy=${policy}`);
  const times = await measureInterleaved({ learned: createCommand('learned'), fifo: createCommand('fifo') }, 3);
  printMetric(`learned, ${SIZES[0]} jobs`, computeMedian(times.learned), 's');
  printMetric('  ÷ fifo', computeMedianRatio(times.learned, times.fifo), '×', { max: 6 });
}

async function benchmarkCompare(sandbox) {
  const command = `bscale compare ${SIZES[0]}.csv -j4`;
  const parallelSeconds = await measureSeconds(() => sandbox.runShell(command));
  printMetric(`compare, ${SIZES[0]} jobs, on ${availableParallelism()} cores`, parallelSeconds, 's');
  if (!(await hasPeer(sandbox, 'taskset', 'util-linux'))) return;
  const firstCpu = "$(taskset -cp $$ | grep -oP ': \\K\\d+')";
  printMetric(
    '  ÷ the same on one core',
    parallelSeconds / (await measureSeconds(() => sandbox.runShell(`taskset -c ${firstCpu} ${command}`))),
    '×',
  );
}

async function benchmarkRejection(sandbox) {
  const { env, readUsage } = createUsageProbe(sandbox);
  sandbox.writeFile('too-many.csv', `name,runtime\n${'job,1.5\n'.repeat(EXCESSIVE_ROW_COUNT)}`);
  const seconds = await measureSeconds(async () => {
    const { stderr } = await sandbox.runBscale('simulate', 'too-many.csv', { env });
    return { failed: !stderr.includes('too many rows'), message: `expected a refusal, got: ${stderr}` };
  });
  printMetric(`refusing ${EXCESSIVE_ROW_COUNT} rows`, seconds, 's');
  printMetric('  peak memory', getPeakGigabytes(readUsage()), 'GB');
}

async function benchmarkScaling(sandbox) {
  const { env, readUsage } = createUsageProbe(sandbox);
  for (const policy of POLICY_NAMES) {
    const measureSize = (size) =>
      measureSeconds(() => sandbox.runBscale('simulate', `${size}.csv`, '-j4', `--policy=${policy}`, { env }));
    const [before, large] = [await measureSize(SIZES[0]), await measureSize(SIZES[1])];
    const peak = getPeakGigabytes(readUsage());
    const small = (before + (await measureSize(SIZES[0]))) / 2;
    printMetric(`${policy}, ${SIZES[1]} jobs`, large, 's');
    printMetric(`  ÷ ${SIZES[0]} jobs`, large / small, '×', { max: 13 });
    printMetric('  peak memory', peak, 'GB', { max: 1.5 });
  }
}

const getPeakGigabytes = ({ maxRSS }) => (maxRSS * 1024) / 1e9;

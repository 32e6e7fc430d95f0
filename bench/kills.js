import { availableParallelism } from 'node:os';
import { computePercentile } from '../src/util/statistics.ts';
import { isAlive, sendSignal } from '../test/helpers/sandbox.js';
import { waitUntil } from '../test/helpers/wait-until.js';
import { measureSeconds, printMetric } from './measure.js';

const KILL_COUNT = 1000;

const LATENESS_QUERY = `
  SELECT 1000 * (running_time - budget) AS stopped, 1000 * (next - started - budget) AS reused
  FROM (SELECT a.*, lead(s.started) OVER (PARTITION BY core ORDER BY s.started) AS next
        FROM attempts a JOIN slices s ON attempt_id = id WHERE run_id = (SELECT max(id) FROM runs))
  WHERE outcome = 'killed' AND next IS NOT NULL`;

const BUSY_LOOP = 'while :; do :; done';

const CASES = [
  ['native', BUSY_LOOP, 'native'],
  ['native, a pipeline', `${BUSY_LOOP} | cat`, 'native'],
  ['execa', BUSY_LOOP, 'execa'],
];

/** With every core busy, measures the delay from a budget's expiry until the job stops and the next job starts. */
export async function benchmarkKills(sandbox) {
  for (const [name, command, launcher] of CASES) {
    sandbox.writeFile('jobs.txt', `[ $BSCALE_ATTEMPT -gt 1 ] || ${command}\n`.repeat(KILL_COUNT));
    await measureSeconds(() =>
      sandbox.runBscale('run', 'jobs.txt', '--policy=b-scaling', '--first-budget=50ms', `--launcher=${launcher}`),
    );
    const rows = sandbox.queryRows(LATENESS_QUERY);
    const computeLateness = (column, quantile) =>
      computePercentile(
        rows.map((row) => row[column]),
        quantile,
      );
    printMetric(`${name}: off its core, median`, computeLateness('stopped', 0.5), 'ms');
    printMetric(
      `${name}: off its core, 99th percentile`,
      computeLateness('stopped', 0.99),
      'ms',
      launcher === 'native' ? { max: 5 } : {},
    );
    printMetric(`${name}: next job on that core, median`, computeLateness('reused', 0.5), 'ms');
    printMetric(`${name}: next job on that core, 99th percentile`, computeLateness('reused', 0.99), 'ms');
  }
  printMetric('from SIGKILL of the supervisor until 20 jobs are gone', await measureCleanupSeconds(sandbox), 's', {
    max: 2,
  });
}

async function measureCleanupSeconds(sandbox) {
  const jobs = Array(20).fill('echo $$ >> pids; while :; do :; done');
  const running = sandbox.runJobs(jobs, '--policy=wsetf', `--cores=${availableParallelism()}`);
  const pids = await sandbox.getPids('pids', jobs.length);
  return measureSeconds(() => {
    sendSignal(running.pid, 'SIGKILL');
    return waitUntil(() => !pids.some(isAlive));
  });
}

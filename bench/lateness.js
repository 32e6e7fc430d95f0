import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { lockHistory } from '../test/helpers/history-lock.js';
import { SocketClient } from '../test/helpers/socket-client.js';
import { waitUntil } from '../test/helpers/wait-until.js';
import { printMetric } from './measure.js';

const JOB_COUNT = 100_000;
const SCRATCH_FILE_COUNT = 30_000;
const LOCK_SECONDS = 10;
/** The interval between probe deadlines, in seconds. Any longer stall of the daemon delays a deadline. */
const PROBE_SPACING = 0.05;
/** The daemon has twice as many cores as the probes occupy. */
const CORES = 16;
const MAX_LOAD_SECONDS = 120;

const createArray = (length, make) => Array.from({ length }, (_, index) => make(index));

/** Measures how late the daemon ends attempts during large operations. */
export async function benchmarkLateness(sandbox) {
  const client = new SocketClient(sandbox);
  await sandbox.runOk('daemon', 'start', `--cores=${CORES}`, '--strict', '--first-budget=100ms');
  sandbox.writeFile('many.txt', createArray(JOB_COUNT, (job) => `true ${job}\n`).join(''));

  /** Each probe is killed when its first budget expires, and times out in its second attempt. */
  const measureDuring = async (label, load) => {
    const createProbe = (index) => ({ command: ['sleep', '60'], timeout: 0.225, release: index * PROBE_SPACING });
    const probes = await client.add(createArray(MAX_LOAD_SECONDS / PROBE_SPACING, createProbe));
    await sleep(500);
    await load();
    await client.request('POST cancel', { jobs: probes });
    printMaxLateness(sandbox, label, probes);
  };

  await measureDuring('with nothing else to do', () => sleep(5000));
  await measureDuring(`while ${SCRATCH_FILE_COUNT} scratch files are removed`, async () => {
    await sandbox.runOk(
      'wait',
      await sandbox.runOk('add', '--no-restart', `cd "$BSCALE_SCRATCH"; seq ${SCRATCH_FILE_COUNT} | xargs touch`),
    );
    while (Number((await sandbox.runShell('find home/live | head -500 | wc -l')).stdout) === 500) await sleep(200);
  });

  // No job starts while the history is locked, so these probes start before the lock is taken.
  await sandbox.runOk('set', '--policy=fifo');
  const createTimeoutProbe = (index) => ({ command: ['sleep', '60'], cpus: 0, timeout: 3 + index * PROBE_SPACING });
  const probes = await client.add(createArray(LOCK_SECONDS / PROBE_SPACING, createTimeoutProbe));
  await sleep(2500);
  await sleep((LOCK_SECONDS + 0.5) * 1000).then(lockHistory(sandbox));
  await client.request('POST wait', {});
  printMaxLateness(sandbox, `while the history is locked for ${LOCK_SECONDS} s`, probes);
  await sandbox.runOk('set', '--policy=b-scaling');

  let many;
  await measureDuring(`while ${JOB_COUNT} jobs are added`, async () => {
    many = (await sandbox.runOk('add', '--release=1h', '--file=many.txt')).split('\n').map(Number);
  });
  await measureDuring('while they are listed', async () => once((await client.send('GET jobs')).resume(), 'end'));
  await measureDuring('while the policy changes to learned and back', async () => {
    for (const policy of ['learned', 'b-scaling']) await client.request('POST settings', { policy });
  });
  await measureDuring('while they are cancelled', () => client.request('POST cancel', { jobs: many }));

  await sandbox.runOk('set', '--policy=fifo', '--cores=2');
  const { run } = await client.request('POST retry', { jobs: many });
  await client.request('POST wait', { jobs: many.slice(-20, -19) });
  await client.request('POST settings', { policy: 'b-scaling', cores: CORES });
  await waitUntil(async () => (await client.request('GET status')).run === null);
  const hasCost = () => sandbox.queryColumn('SELECT weighted_completion FROM runs WHERE id = ?', run)[0] !== null;
  await measureDuring(`while a run of ${JOB_COUNT} jobs is summed up`, () =>
    waitUntil(hasCost, 'its cost', MAX_LOAD_SECONDS),
  );
  await measureDuring('while it is pruned', () => sandbox.runOk('prune', '--keep=1'));
}

function printMaxLateness(sandbox, label, probes) {
  const [{ late, count }] = sandbox.queryRows(
    `SELECT max(running_time - iif(outcome = 'killed', budget, timeout)) AS late, count(*) AS count
     FROM attempts JOIN jobs ON jobs.id = job_id WHERE outcome IN ('killed', 'timed_out') AND job_id BETWEEN ? AND ?`,
    probes[0],
    probes.at(-1),
  );
  if (count === 0) throw new Error(`no deadline expired ${label}`);
  printMetric(`latest of ${count} ${label}`, 1000 * late, 'ms', { max: 50 });
}

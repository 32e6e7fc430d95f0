import { readdirSync } from 'node:fs';
import { readStatusField } from '../test/helpers/sandbox.js';
import { SocketClient } from '../test/helpers/socket-client.js';
import { computeMedian, printMetric } from './measure.js';

const JOB_COUNT = 200_000;
const JOBS_PER_ROUND = 2000;

/** Returns a plain job for most values of `index`, and otherwise a job that makes the daemon retain more state. */
function createJob(round, index) {
  const name = `job ${round}.${index}`;
  const kinds = [
    { restart: false },
    { command: 'false', retries: 1 },
    { after: [`job ${round}.${index - 1}`] },
    { on_finish: 'true' },
    { needs: { licence: 1 } },
    { env: { NAME: name } },
    { command: 'touch "$BSCALE_SCRATCH/file"' },
  ];
  return { name, command: ['echo', name], ...kinds[index % 100] };
}

/** Runs `JOB_COUNT` jobs through one daemon whose queue is never empty, and prunes after each round. */
export async function benchmarkSoak(sandbox) {
  const client = new SocketClient(sandbox);
  const { pid } = await sandbox.runJson('daemon', 'start', '--policy=learned', '--resource=licence=1');
  await sandbox.runOk('add', '--release=30d', 'true');
  const samples = [];
  for (let round = 0; round < JOB_COUNT / JOBS_PER_ROUND; round++) {
    const jobs = Array.from({ length: JOBS_PER_ROUND }, (_, index) => createJob(round, index));
    const ids = await client.add(jobs, { env: { ...sandbox.env, ROUND: String(round) }, session: `shell ${round}` });
    await client.request('POST wait', { jobs: ids });
    await sandbox.runOk('prune', '--older-than=0s');
    samples.push({
      memory: (readStatusField(pid, 'VmRSS') * 1024) / 1e6,
      descriptors: readdirSync(`/proc/${pid}/fd`).length,
      disk: (Number.parseInt((await sandbox.runShell('du -sk home')).stdout, 10) * 1024) / 1e6,
    });
  }

  // The first quarter of the samples is the warm-up of the caches and the heap.
  const quarter = samples.length / 4;
  for (const [name, unit] of Object.entries({ memory: 'MB', descriptors: '', disk: 'MB' })) {
    const [early, late] = [1, 3].map((nth) =>
      computeMedian(samples.slice(nth * quarter, (nth + 1) * quarter).map((sample) => sample[name])),
    );
    printMetric(`${name} in the last quarter of ${JOB_COUNT} jobs`, late, unit);
    printMetric(`${name}, last quarter ÷ second`, late / early, '×', { max: 1.1 });
  }
}

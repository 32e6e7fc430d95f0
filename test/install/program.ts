// Uses the package as a strict TypeScript project does. scripts/check-install.sh compiles and runs it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  compare,
  connect,
  type Job,
  type KnownJob,
  optimum,
  type PolicyDefinition,
  readHistory,
  readWorkload,
  run,
  simulate,
} from 'bscale';

const known: KnownJob[] = [{ runtime: 2 }, { runtime: 1 }];
assert.equal(optimum(known).lower, 4);
assert.equal(simulate(known, { policy: 'fifo' }).weightedCompletion, 5);

const lastFirst: PolicyDefinition = { name: 'last-first', rank: (job) => -job.position };
assert.equal(compare(known, { policies: ['fifo', lastFirst], cores: [1, 2] }).policies[0]?.policy.name, 'last-first');
const logged = await readWorkload('node_modules/bscale/examples/workload.csv');
assert.ok(simulate(logged, { policy: 'srpt', noise: 0, quantum: 1, totalMemory: 2 ** 30 }).ratio.low >= 1 - 1e-9);

// @ts-expect-error `runtime` must be a number.
assert.throws(() => simulate([{ runtime: 'long' }]), /runtime/);

const home = mkdtempSync(join(tmpdir(), 'bscale-'));
const jobs: Job[] = ['true', { name: 'hello', command: ['echo', 'hello'], timeout: 60 }];
const batch = run(jobs, { home, cores: 2, retries: 1, signal: AbortSignal.timeout(60_000) });
const ended: string[] = [];
for await (const event of batch) if (event.type === 'job-ended') ended.push(event.job.status);
assert.deepEqual(ended, ['succeeded', 'succeeded']);
assert.equal((await batch).jobs.length, 2);
assert.equal((await batch.output('hello')).stdout, 'hello\n');

const queue = await connect({ home });
try {
  assert.equal((await queue.wait(await queue.add(jobs))).succeeded, true);
} finally {
  await queue.close();
  execFileSync('node_modules/.bin/bscale', ['daemon', 'stop'], { env: { ...process.env, BSCALE_HOME: home } });
}
const [row] = await readHistory({ home }).query<{ jobs: number }>('SELECT count(*) AS jobs FROM jobs');
assert.equal(row?.jobs, 4);

// @ts-expect-error An unknown job field is a type error.
await assert.rejects(run([{ command: 'true', timeLimit: 5 }], { home }), /time_limit/);
rmSync(home, { recursive: true });

import { renameSync } from 'node:fs';
import { expect } from 'vitest';
import { createSeededRandom } from '../../src/util/random.ts';
import { waitForFile } from './fixtures.js';
import { hasEnded, QueueModel } from './queue-model.js';
import { createSampler, QueueOperations } from './queue-operations.js';
import { isAlive } from './sandbox.js';
import { waitUntil } from './wait-until.js';

const WEIGHTS = { add: 10, finish: 10, cancel: 3, retry: 4, pause: 3, set: 3, prune: 1, restart: 2 };

/** Builds a command that runs until the test writes an exit code to the job's file. */
const buildCommand = (name) =>
  `echo ${name} >> starts; ${waitForFile(`${name}.end`)}; read code < ${name}.end; rm ${name}.end; exit $code`;

/** Each step applies one operation to both the daemon and the model, and returns a description of the operation. */
function createSteps(sandbox, model, { pick, chance }) {
  const queue = new QueueOperations(sandbox);
  let added = 0;
  return {
    async add() {
      const name = `job${++added}`;
      const recent = [...model.jobs.keys()].slice(-4);
      const job = { name, after: recent.filter(() => chance(0.15)), restart: chance(0.7) };
      model.add(
        await queue.add({ ...job, idempotent: job.restart, after: job.after.map(String), command: buildCommand(name) }),
        job,
      );
      return job;
    },
    finish() {
      const job = pick(model.filterJobs(({ status }) => status === 'running'));
      if (!job) return undefined;
      const succeeds = chance(0.7);
      renameSync(sandbox.writeFile('code', succeeds ? '0\n' : '1\n'), sandbox.resolvePath(`${job.name}.end`));
      model.endJob(job.id, succeeds ? 'succeeded' : 'failed');
      return job.id;
    },
    async cancel() {
      const job = pick([...model.jobs.values()].slice(-6));
      if (!job) return undefined;
      expect(await queue.cancel(job.id)).toEqual(hasEnded(job) ? [] : [job.id]);
      if (!hasEnded(job)) model.endJob(job.id, 'cancelled');
      return job.id;
    },
    async retry() {
      const job = pick(model.filterJobs(({ status }) => status !== 'succeeded'));
      if (job && hasEnded(job)) expect(await queue.retry(job.id)).toEqual(model.retry(job.id));
      else if (job) await expect(queue.retry(job.id)).rejects.toThrow('only an ended job');
      return job?.id;
    },
    async pause() {
      model.setPaused(!model.paused && chance(0.7));
      await queue.setPaused(model.paused);
      return model.paused;
    },
    async set() {
      // With budgets that never expire, both policies take jobs in order.
      const settings = { cores: pick([0, 1, 2, 2, 3, 3]), policy: pick(['fifo', 'b-scaling']) };
      await queue.set(settings);
      model.cores = settings.cores;
      return settings;
    },
    async prune() {
      await queue.prune();
      const remainingIds = sandbox.queryColumn('SELECT id FROM jobs');
      const prunedJobs = model.filterJobs(({ id }) => !remainingIds.includes(id));
      for (const { id } of prunedJobs) model.jobs.delete(id);
      expect(
        prunedJobs.filter((job) => !hasEnded(job) || model.isNeeded(job)),
        'pruned too much',
      ).toEqual([]);
      const isOpen = (run) => model.filterJobs((job) => job.run === run && !hasEnded(job)).length > 0;
      const isDue = (job) => job.status === 'succeeded' && !job.retried && isOpen(job.run);
      expect(model.filterJobs(isDue), 'pruned too little').toEqual([]);
      return prunedJobs.map(({ id }) => id);
    },
    async restart() {
      const method = pick(['stop', 'kill']);
      const killed = method === 'kill' ? queue.kill() : await queue.stop().then(() => []);
      await waitUntil(() => !killed.some(isAlive));
      await queue.start();
      model.restart();
      return method;
    },
  };
}

/** Applies `stepCount` seeded operations to a daemon and to the model, and compares their jobs after each. */
export async function compareWithModel(sandbox, seed, stepCount) {
  const sampler = createSampler(createSeededRandom(seed));
  const model = new QueueModel(2);
  const steps = createSteps(sandbox, model, sampler);
  const stepLog = [];
  const readActualState = () => {
    const starts = sandbox.readLines('starts');
    return sandbox
      .queryRows('SELECT id, name, status, run_id AS run FROM jobs ORDER BY id')
      .map(({ name, ...job }) => ({ ...job, starts: starts.filter((line) => line === name).length }));
  };

  await sandbox.runOk('daemon', 'start', '--cores=2', '--policy=fifo', '--first-budget=1h');
  while (stepLog.length < stepCount) {
    const name = sampler.weighted(WEIGHTS);
    stepLog.push(`${name} ${JSON.stringify(await steps[name]())}`);
    model.schedule();
    const expected = [...model.jobs.values()].map(({ id, status, run, starts }) => ({ id, status, run, starts }));
    await expect
      .poll(readActualState, { interval: 10, timeout: 20_000, message: stepLog.join('\n') })
      .toEqual(expected);
  }
  // Jobs that cannot restart would outlive the daemon.
  await sandbox.runBscale('cancel', ...model.jobs.keys());
}

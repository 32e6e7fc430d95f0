import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { createSampler, QueueOperations } from './queue-operations.js';
import { Sandbox } from './sandbox.js';
import { waitUntil } from './wait-until.js';

const POLICIES = ['b-scaling', 'wsetf', 'learned', 'fifo'];
const WEIGHTS = { add: 8, cancel: 3, retry: 3, pause: 2, set: 2, prune: 1, lock: 1, stop: 1 };

/** Records the final status of each job that `prune` deletes. */
const KEEP_PRUNED = `
  CREATE TABLE pruned (id, name, status);
  CREATE TRIGGER keep_pruned AFTER DELETE ON jobs BEGIN INSERT INTO pruned VALUES (old.id, old.name, old.status); END`;

/** All of a job's processes hold its lock, so a concurrent second copy fails to acquire it. */
const buildCommand = ({ name, after, fails }, seconds) =>
  [
    `exec 9> ${name}.lock; flock -n 9 || echo ${name} >> twice`,
    after && `grep -qx ${after.name} ends || echo ${name} >> early`,
    `echo ${name} >> starts; sleep ${seconds} | cat`,
    fails ? 'exit 1' : `echo ${name} >> ends`,
  ]
    .filter(Boolean)
    .join('; ');

/**
 * Kills the daemon `kills` times at random, while clients add and control jobs and lock the database. Then it lets the
 * queue finish and checks every job's outcome. Returns the counts and a list of violations.
 */
export async function runCrashRound(random, kills = 3) {
  const sandbox = new Sandbox();
  const round = new CrashRound(sandbox, createSampler(random));
  const faults = await round.run(kills).catch((error) => [error.message]);
  await sandbox.close().catch((error) => faults.push(error.message));
  return { ...round.counts, faults };
}

class CrashRound {
  counts = { kills: 0, accepted: 0, steered: 0 };
  /** All submitted jobs. A job that the daemon accepted has an `id`. */
  #jobs = [];
  #violations = [];
  #isFinished = false;

  constructor(sandbox, sampler) {
    this.sandbox = sandbox;
    this.sampler = sampler;
    this.queue = new QueueOperations(sandbox);
  }

  async run(kills) {
    const { sandbox, queue } = this;
    await sandbox.runOk(
      'daemon',
      'start',
      '--cores=2',
      `--policy=${this.sampler.pick(POLICIES)}`,
      '--first-budget=60ms',
    );
    new Sqlite(join(sandbox.env.BSCALE_HOME, 'history.db')).exec(KEEP_PRUNED).close();
    const clients = [() => this.#add((job) => this.#addByCommand(job)), () => this.#runRandomOperation()].map(
      async (runClientStep) => {
        while (!this.#isFinished) await runClientStep();
      },
    );
    await Promise.all([this.#killDaemons(kills), ...clients]).finally(() => {
      this.#isFinished = true;
    });
    await queue.start();
    await queue.set({ paused: false, cores: 4 });
    await sandbox.runBscale('wait', { timeout: 60_000 });
    await queue.stop();
    return [...this.#violations, ...findViolations(sandbox, this.#jobs)];
  }

  async #killDaemons(kills) {
    const { counts, sampler } = this;
    while (counts.kills < kills) {
      // Most kills wait for a newly accepted job. The other kills usually occur during the daemon's recovery.
      const before = counts.accepted;
      if (before === 0 || sampler.chance(0.75))
        await waitUntil(() => counts.accepted > before, 'another job to be accepted');
      await sleep(sampler.upTo(600));
      counts.kills += this.queue.kill().length;
    }
    this.#isFinished = true;
  }

  async #add(send) {
    const { chance, upTo } = this.sampler;
    const after = chance(0.25) ? this.#pickRecentJob() : undefined;
    const job = { name: `job${this.#jobs.length}`, after, restart: chance(0.65), fails: chance(0.1), retries: 0 };
    this.#jobs.push(job);
    const command = buildCommand(job, (upTo(1) ** 2 * 0.5).toFixed(3));
    job.id = await send({
      name: job.name,
      command,
      restart: job.restart,
      idempotent: job.restart,
      after: after ? [String(after.id)] : [],
    });
    if (job.id) this.counts.accepted++;
  }

  /** Adds `job` with `bscale add`, which starts a daemon if none is running. */
  async #addByCommand(job) {
    const { failed, stdout } = await this.sandbox.runBscale('add', '--file=-', '--format=json', {
      input: JSON.stringify([job]),
    });
    return failed ? undefined : Number(stdout);
  }

  #pickRecentJob() {
    return this.sampler.pick(this.#jobs.filter(({ id }) => id).slice(-6));
  }

  /**
   * A request may be disconnected or rejected, and may or may not have taken effect. Only an internal error is a
   * violation.
   */
  async #runRandomOperation() {
    const { queue, sampler } = this;
    const job = this.#pickRecentJob();
    const operations = {
      add: () => this.#add(queue.add),
      cancel: () => job && this.#cancel(job),
      retry: () => job && this.#retry(job),
      pause: () => queue.setPaused(sampler.chance(0.3)),
      set: () => queue.set({ cores: sampler.pick([1, 2, 3]), policy: sampler.pick(POLICIES) }),
      prune: queue.prune,
      lock: () => queue.lock(sampler.upTo(600)),
      stop: () => sampler.chance(0.3) && queue.stop(),
    };
    await sleep(sampler.upTo(60));
    try {
      if (await operations[sampler.weighted(WEIGHTS)]()) this.counts.steered++;
    } catch (error) {
      const wasDisconnected = ['ENOENT', 'ECONNREFUSED', 'ECONNRESET', 'EPIPE'].includes(error.code);
      if (!wasDisconnected && ![400, 503].includes(error.status)) this.#violations.push(error.message);
    }
  }

  async #cancel(job) {
    job.mayBeCancelled = true;
    const ids = await this.queue.cancel(job.id);
    if (ids.length > 0) job.startsWhenCancelled = countOccurrences(this.sandbox, 'starts', job);
    return ids;
  }

  #retry(job) {
    job.retries++;
    job.startsWhenCancelled = undefined;
    return this.queue.retry(job.id);
  }
}

const countOccurrences = (sandbox, file, { name }) => sandbox.readLines(file).filter((line) => line === name).length;

function findViolations(sandbox, jobs) {
  const rows = sandbox.queryRows('SELECT id, name, status FROM jobs UNION ALL SELECT * FROM pruned');
  const [integrity] = sandbox.queryColumn('PRAGMA integrity_check');
  return [
    integrity !== 'ok' && `integrity: ${integrity}`,
    sandbox.queryColumn('SELECT id FROM attempts WHERE outcome IS NULL').length > 0 && 'an attempt has no outcome',
    ...sandbox.readLines('home/supervisor.log').filter((line) => /the daemon crashed|a request failed/.test(line)),
    ...sandbox.readLines('twice').map((name) => `${name} ran twice at once`),
    ...sandbox.readLines('early').map((name) => `${name} started before its dependency had succeeded`),
    ...jobs.flatMap((job) =>
      findJobViolations(
        sandbox,
        job,
        rows.find(({ name }) => name === job.name),
      ).map((violation) => violation && `${job.name} ${violation}`),
    ),
  ].filter(Boolean);
}

function findJobViolations(sandbox, job, row) {
  if (!row) return [job.id && 'was lost'];
  const starts = countOccurrences(sandbox, 'starts', job);
  const mayFail = ({ fails, mayBeCancelled, after }) => fails || mayBeCancelled || (after && mayFail(after));
  const isPossible = {
    succeeded: !job.fails,
    failed: job.fails,
    cancelled: job.mayBeCancelled,
    skipped: job.after && mayFail(job.after),
  };
  return [
    job.id && job.id !== row.id && 'has changed its id',
    !isPossible[row.status] && `is ${row.status}`,
    row.status === 'succeeded' && countOccurrences(sandbox, 'ends', job) === 0 && 'never reached its end',
    !job.restart && starts > 1 + job.retries && 'was started twice',
    starts > job.startsWhenCancelled && 'started after it was cancelled',
  ];
}

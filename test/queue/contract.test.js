// Tests the behaviour that a batch and the daemon's queue share. Only their setup differs.
import { existsSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { describe, expect, vi } from 'vitest';
import { parseJob } from '../../src/input/jobs/job-record.ts';
import { applyJobOptions } from '../../src/model/job-options.ts';
import { Queue } from '../../src/queue/queue.ts';
import { createBatchSetup, createDaemonSetup, createResumeSetup } from '../../src/queue/setup.ts';
import { History } from '../../src/storage/db/history.ts';
import { Home } from '../../src/storage/db/home.ts';
import { findRun } from '../../src/storage/read/runs.ts';
import { decodeJson } from '../../src/util/json.ts';
import { test as base, waitForFile } from '../helpers/fixtures.js';
import { lockHistory } from '../helpers/history-lock.js';
import { isAlive } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const choices = { cores: 1, policy: 'fifo' };

const SETUPS = {
  'a batch': {
    createInitial: (submission) => createBatchSetup({ overrides: choices, submission, isInputOpen: true }),
    createReopen: ({ db }) => createResumeSetup(findRun(db, 1), { overrides: choices }),
  },
  'the daemon': { createInitial: () => createDaemonSetup(choices), createReopen: () => createDaemonSetup({}) },
};

const createGatedCommand = (file) => `echo $$ >> ${file}.pid; ${waitForFile(file)}`;

/** A started queue in a sandbox, with the events that it has emitted. */
class QueueHarness {
  events = [];

  constructor(sandbox, setups) {
    this.sandbox = sandbox;
    this.setups = setups;
    this.history = new History(new Home(sandbox.env.BSCALE_HOME));
  }

  createSubmission(records) {
    const jobs = records.map((value) => parseJob({ value, origin: 'test' }));
    return { jobs: applyJobOptions(jobs, {}), cwd: this.sandbox.directory, env: this.sandbox.env };
  }

  async open(setup = this.setups.createInitial(this.createSubmission([]))) {
    process.once('worker', (worker) => {
      this.storageThread = worker;
    });
    this.queue = await Queue.open(this.history, setup);
    this.jobControl = this.queue.jobControl;
    this.queue.on('job', (event) => this.events.push(event)).start();
  }

  add = async (...records) => (await this.queue.add(this.createSubmission(records))).ids;
  wait = async (...jobs) => decodeJson(await this.jobControl.wait(jobs));

  /** Stops the queue, and returns the jobs that survive it. */
  async stop() {
    const { queue } = this;
    queue.supervisor.interrupt('leave');
    return queue.close().finally(() => queue.release());
  }

  async reopen() {
    await this.stop();
    await this.open(this.setups.createReopen(this.history));
  }
}

describe.for(Object.keys(SETUPS))('%s', (kind) => {
  const test = base.extend({
    async harness({ sandbox }, use) {
      vi.stubEnv('XDG_CONFIG_HOME', sandbox.resolvePath('config'));
      const harness = new QueueHarness(sandbox, SETUPS[kind]);
      await harness.open();
      await use(harness);
      await harness.stop();
      harness.history.close();
      vi.unstubAllEnvs();
    },
  });

  test('runs added jobs, and emits each job’s events in order', async ({ harness, sandbox }) => {
    expect(await harness.add('echo hello', 'exit 3')).toEqual([1, 2]);
    expect(await harness.wait()).toMatchObject({ succeeded: false, counts: { succeeded: 1, failed: 1 } });
    expect(harness.events).toMatchObject([
      { type: 'jobs-added', ids: [1, 2] },
      { type: 'job-started', job: { id: 1 } },
      { type: 'job-ended', job: { id: 1, status: 'succeeded' } },
      { type: 'job-started', job: { id: 2 } },
      { type: 'job-ended', job: { id: 2, status: 'failed', exitCode: 3 } },
    ]);
    expect(sandbox.readFile('home/output/1/1.1.stdout')).toBe('hello\n');
  });

  test.for([
    [{ command: 'true', after: 'nobody' }, /nobody/],
    [{ command: 'true', cpus: 2 }, /claims 2 cores/],
  ])('adds none of the jobs if it rejects %j', async ([invalidJob, cause], { harness, sandbox }) => {
    await expect(harness.add('true', invalidJob)).rejects.toThrow(cause);
    expect(sandbox.getStatuses()).toEqual([]);
  });

  test('lets a job depend on one that was added earlier', async ({ harness, sandbox }) => {
    await harness.add({ name: 'good', command: 'true' }, { name: 'bad', command: 'false' });
    await harness.wait();
    const createDependant = (dependency) => ({ command: 'true', ...dependency });
    await harness.add(
      createDependant({ after: 'good' }),
      createDependant({ after: 'bad' }),
      createDependant({ after_any: 'bad' }),
    );
    await harness.wait();
    expect(sandbox.getStatuses().slice(2)).toEqual(['succeeded', 'skipped', 'succeeded']);
  });

  test('cancels a running job, and resolves once its process has exited', async ({ harness, sandbox }) => {
    await harness.add({ name: 'long', command: createGatedCommand('open') }, { command: 'true', after: 'long' });
    const [pid] = await sandbox.getPids('open.pid');
    expect(await harness.jobControl.cancel(['long'])).toEqual({ ids: [1] });
    expect(isAlive(pid)).toBe(false);
    expect(sandbox.getStatuses()).toEqual(['cancelled', 'skipped']);
  });

  test('cancels a root together with its 1,000 dependants', async ({ harness, sandbox }) => {
    const dependants = Array(1000).fill({ command: 'true', after: 'root' });
    await harness.jobControl.cancel(
      await harness.add({ name: 'root', command: createGatedCommand('open') }, ...dependants),
    );
    expect(new Set(sandbox.getStatuses())).toEqual(new Set(['cancelled']));
    expect((await harness.queue.retry(['root'])).ids).toEqual([1]);
  });

  test('gives the core of a held job to the next job, until it is released', async ({ harness, sandbox }) => {
    await harness.add(createGatedCommand('open'), 'true');
    await sandbox.getPids('open.pid');
    await harness.jobControl.setHeld([1], true);
    await harness.wait(2);
    expect(sandbox.getStatuses()).toEqual(['suspended', 'succeeded']);
    sandbox.writeFile('open');
    await harness.jobControl.setHeld([1], false);
    expect(await harness.wait(1)).toMatchObject({ succeeded: true, jobs: [{ attempts: 1 }] });
  });

  test('runs an edited job in its new form, with the fields that the edit did not name', async ({
    harness,
    sandbox,
  }) => {
    await harness.add({ command: 'false', hold: true, on_kill: 'touch cleaned' });
    await harness.jobControl.updateJobs([1], { fields: { command: createGatedCommand('open') } });
    await harness.jobControl.setHeld([1], false);
    await sandbox.getPids('open.pid');
    await harness.stop();
    expect(existsSync(sandbox.resolvePath('cleaned'))).toBe(true);
  });

  test('edits all of 500 jobs or none', async ({ harness, sandbox }) => {
    const held = { command: 'true', hold: true };
    const ids = await harness.add(...Array(499).fill(held), { ...held, restart: false });
    await expect(harness.jobControl.updateJobs(ids, { fields: { retries: 2 }, weight: 5 })).rejects.toThrow(/job 500/);
    expect(sandbox.queryRows('SELECT DISTINCT retries, weight FROM jobs')).toEqual([{ retries: 0, weight: 1 }]);
  });

  test('retries a failed job, with its skipped dependants', async ({ harness, sandbox }) => {
    await harness.add({ name: 'flaky', command: 'test -e mended' }, { command: 'true', after: 'flaky' });
    await harness.wait();
    sandbox.writeFile('mended');
    expect((await harness.queue.retry(['flaky'])).ids).toEqual([1, 2]);
    expect((await harness.wait(1, 2)).succeeded).toBe(true);
  });

  test('restarts an interrupted idempotent job when reopened, and no ended job', async ({ harness, sandbox }) => {
    await harness.add('echo ran >> short', { command: createGatedCommand('open'), idempotent: true });
    await sandbox.getPids('open.pid');
    await harness.reopen();
    sandbox.writeFile('open');
    await harness.wait(2);
    expect(sandbox.getOutcomes(2)).toEqual(['interrupted', 'finished']);
    expect(sandbox.readLines('short')).toEqual(['ran']);
  });

  test('starts a non-restartable job only after a durable commit', async ({ harness, sandbox }) => {
    const recordSyncMode = `CREATE TABLE starts (synchronous);
      CREATE TRIGGER noting AFTER INSERT ON attempts BEGIN INSERT INTO starts SELECT * FROM pragma_synchronous; END`;
    new Sqlite(sandbox.resolvePath('home/history.db')).exec(recordSyncMode).close();
    await harness.add({ command: 'touch ran', restart: false, release: 0.3 });
    const unlock = lockHistory(sandbox);
    await waitUntil(() => harness.queue.getStatus().stall);
    expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
    unlock();
    await harness.wait(1);
    const FULL = 2;
    expect(sandbox.queryColumn('SELECT * FROM starts')).toEqual([FULL]);
  });

  test.for([
    ['an exception in a step', /internal error: planted/],
    ['the death of its storage thread', /the storage thread died/],
  ])('aborts after %s, and loses no job', async ([failure, expectedMessage], { harness, sandbox }) => {
    await harness.add({ command: createGatedCommand('open'), idempotent: true }, { command: 'true', hold: true });
    const [pid] = await sandbox.getPids('open.pid');
    const waiting = harness.wait(1).catch((error) => error);
    if (failure.includes('thread')) {
      await harness.storageThread.terminate();
    } else {
      harness.queue.on('job', () => expect.fail('planted'));
      await harness.jobControl.setHeld([1], true).catch(() => {});
    }
    expect((await harness.queue.stopped).error).toMatch(expectedMessage);
    expect(await waiting).toBeInstanceOf(Error);
    await harness.reopen();
    expect(isAlive(pid)).toBe(false);
    sandbox.writeFile('open');
    await harness.jobControl.setHeld([1, 2], false);
    expect((await harness.wait(1, 2)).succeeded).toBe(true);
  });
});

import { applyLaunchDefaults } from '../settings/resolve-settings.ts';
import type { History } from '../storage/db/history.ts';
import type { Run } from '../storage/read/runs.ts';
import { type DaemonSettings, loadDaemonSettings, saveDaemonSettings } from '../storage/write/daemon-settings.ts';
import { type JobChanges, updateJobs } from '../storage/write/job-edit.ts';
import type { QueueClient } from './client.ts';
import { resolveConfiguration } from './configuration.ts';
import type { JobControl } from './job-control.ts';
import { createDaemonSetup, createResumeSetup } from './setup.ts';

/** Operates on a queue that no process supervises, without starting any of its jobs. */
export class InProcessQueueClient implements QueueClient {
  readonly #history: History;
  readonly #batch: Run | undefined;

  /** Without `batch`, the client operates on the daemon's queue, and the caller holds the daemon lock. */
  constructor(history: History, batch?: Run) {
    this.#history = history;
    this.#batch = batch;
  }

  async cancel(jobs: readonly number[]) {
    return this.#batch?.finishedAt ? { ids: [] } : this.#withIdleQueue((control) => control.cancel(jobs));
  }

  /** Does nothing, because no process reads the input of a queue without a supervisor. */
  async cancelInput() {}

  async setHeld(jobs: readonly number[], held: boolean) {
    return this.#batch?.finishedAt ? { ids: [] } : this.#withIdleQueue((control) => control.setHeld(jobs, held));
  }

  async updateJobs(jobs: readonly number[], changes: JobChanges) {
    if (!this.#batch?.finishedAt) return this.#withIdleQueue((control) => control.updateJobs(jobs, changes));
    // A finished batch has no pool. The claims of its failed jobs are validated when they are retried.
    this.#history.db.writeDurably(() => updateJobs(this.#history, jobs, changes, 0));
    return { ids: [...jobs] };
  }

  async configure(changes: DaemonSettings) {
    const { db } = this.#history;
    const { overrides, settings } = await resolveConfiguration(loadDaemonSettings(db), changes);
    saveDaemonSettings(db, overrides);
    return { running: false, settings: { ...applyLaunchDefaults(overrides), ...settings } };
  }

  async #withIdleQueue<T>(operation: (control: JobControl) => Promise<T>): Promise<T> {
    const { Queue } = await import('./queue.ts');
    const setup = this.#batch ? createResumeSetup(this.#batch) : createDaemonSetup({});
    const queue = await Queue.open(this.#history, setup, { isIdle: true });
    try {
      queue.start();
      return await operation(queue.jobControl);
    } finally {
      queue.supervisor.interrupt('leave');
      await queue.close().finally(() => queue.release());
      await queue.waitForHooks();
    }
  }
}

import { promises as fs } from 'node:fs';
import { listHeldJobIdRanges } from '../storage/db/output-holds.ts';
import { PendingTasks } from '../util/pending-tasks.ts';
import type { QueueResources } from './resources.ts';

const SWEEP_DELAY_MS = 100;

/** Deletes the output that `keep_output` does not retain, once no process still has to print it. */
export class OutputCleaner {
  /** Returns whether this process has yet to print the output of `job`. */
  isUnprinted = (_job: number) => false;
  readonly #pathsByJob = new Map<number, readonly string[]>();
  readonly #pendingTasks = new PendingTasks();
  readonly #queue: QueueResources;
  #timer: NodeJS.Timeout | undefined;

  constructor(queue: QueueResources) {
    this.#queue = queue;
  }

  /** Deletes the output of all attempts of `job`, after its end is committed and `hookEnded` has resolved. */
  scheduleDeletion(run: number, job: number, attemptCount: number, hookEnded?: Promise<void>): void {
    const { history, storage } = this.#queue;
    const listPaths = (_: unknown, index: number) => Object.values(history.home.getOutputPaths(run, job, index + 1));
    const scheduled = Promise.all([storage.waitUntilCommitted(), hookEnded]).then(([isCommitted]) => {
      if (isCommitted) this.#pathsByJob.set(job, Array.from({ length: attemptCount }, listPaths).flat());
      this.#scheduleSweep();
    });
    void this.#pendingTasks.add(scheduled);
  }

  /** Resolves when all scheduled output is deleted, except what has yet to be printed. */
  async flush(): Promise<void> {
    await this.#pendingTasks.waitUntilIdle();
    this.#sweepOutput();
    await this.#pendingTasks.waitUntilIdle();
  }

  #scheduleSweep(): void {
    if (this.#pathsByJob.size > 0) this.#timer ??= setTimeout(() => this.#sweepOutput(), SWEEP_DELAY_MS).unref();
  }

  #sweepOutput(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#pathsByJob.size === 0) return;
    // Each `add --wait` holds the output of the jobs that it prints.
    const heldRanges = this.#queue.scope === 'daemon' ? listHeldJobIdRanges(this.#queue.history.home) : [];
    for (const [job, paths] of this.#pathsByJob) {
      if (this.isUnprinted(job) || heldRanges.some(([first, last]) => first <= job && job <= last)) continue;
      this.#pathsByJob.delete(job);
      // An empty output has no file, and `prune` removes any other that remains.
      void this.#pendingTasks.add(Promise.allSettled(paths.map((path) => fs.rm(path))));
    }
    this.#scheduleSweep();
  }
}

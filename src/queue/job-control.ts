import { setTimeout as sleep, setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { getErrorMessage, UserError } from '../model/errors.ts';
import type { FinalStatus } from '../model/job.ts';
import type { JobReference } from '../model/job-event.ts';
import type { JobChanges } from '../storage/write/job-edit.ts';
import { splitIntoChunks } from '../util/arrays.ts';
import { JOB_PAGE_SIZE } from './admission.ts';
import type { QueueContext } from './request-serializer.ts';
import { createStoppedError, QueueUnavailableError, WRITE_TIMEOUT_SECONDS } from './waiters.ts';

export interface CancelResult {
  readonly ids: number[];
  /**
   * Jobs that are still alive because bscale lacks permission to signal these programs. Each counts as cancelled once
   * it exits.
   */
  readonly outOfReach?: readonly { id: number; programs: string[] }[];
}

const WAIT_RETRY_MS = 50;

/** Returns the job id in `reference`, or 0 (which no job has) if `reference` is a name. */
const toJobId = (reference: JobReference): number => (/^\d+$/.test(String(reference)) ? Number(reference) : 0);

/**
 * Operations on jobs that are already in the queue. The engine decides which jobs are unfinished, because the database
 * lags behind it.
 */
export class JobControl {
  readonly #queue: QueueContext;

  constructor(queue: QueueContext) {
    this.#queue = queue;
  }

  /**
   * Returns a `WaitResult` as JSON once the jobs' final statuses are committed. If `references` is empty, waits for the
   * queue to become empty.
   */
  async wait(references: readonly JobReference[], session?: string, signal?: AbortSignal): Promise<ArrayBuffer> {
    const { supervisor, storage, thread, scope } = this.#queue;
    const jobs = await this.#resolveIds(references);
    for (; ; await sleep(WAIT_RETRY_MS)) {
      const observed =
        jobs.length > 0
          ? { seen: await this.#waitForFinalStatuses(jobs, signal) }
          : { run: await this.#waitUntilEmpty(signal) };
      const query = { jobs, session, ...observed, scope: scope === 'daemon' ? scope : ('anywhere' as const) };
      const response = (await storage.flush()) && (await thread.call('loadWaitResponse', query));
      signal?.throwIfAborted();
      if (response) {
        if (response.reported) storage.record(['markReported', response.reported]);
        return response.json;
      }
      // Another client has just retried one of the jobs, or added a job.
      if (supervisor.isStopped) throw createStoppedError();
    }
  }

  /**
   * Cancels the jobs, and resolves once their processes have exited. Skips ended jobs and, with `onlyWaiting`, jobs
   * with a live attempt.
   */
  async cancel(
    references: readonly JobReference[],
    { signal, onlyWaiting }: { signal?: AbortSignal; onlyWaiting?: boolean } = {},
  ): Promise<CancelResult> {
    const { supervisor, storage, waiters } = this.#queue;
    const unfinished = this.#filterUnfinished(await this.#resolveIds(references));
    const ids = onlyWaiting ? unfinished.filter((id) => !supervisor.engine.getAttempt(id)) : unfinished;
    if (supervisor.isStopped) throw new QueueUnavailableError();
    const ended = waiters.waitForJobs(ids, signal);
    supervisor.engine.cancelJobs(ids);
    supervisor.step();
    const outOfReach = await this.#waitForEndOrUnkillable(ended, ids);
    await storage.flushWithin(WRITE_TIMEOUT_SECONDS).catch((error) => {
      throw new UserError(
        `the jobs were cancelled, but a crash would undo that, because it is not committed yet: ${getErrorMessage(error)}`,
      );
    });
    if (outOfReach.length === 0) return { ids };
    return { ids: ids.filter((id) => !outOfReach.some((job) => job.id === id)), outOfReach };
  }

  setHeld(references: readonly JobReference[], held: boolean): Promise<{ ids: number[] }> {
    const { supervisor, thread, requests } = this.#queue;
    return requests.runExclusively(async (timeout) => {
      const ids = this.#filterUnfinished(await this.#resolveIds(references));
      await thread.call('setHeld', ids, held, timeout);
      await this.#applyInPages(ids, (id) => supervisor.engine.setHeld(id, held));
      return { ids };
    });
  }

  /** Changes the jobs atomically. With `skipEnded`, ended jobs are skipped; otherwise a succeeded job is an error. */
  updateJobs(
    references: readonly JobReference[],
    changes: JobChanges,
    { skipEnded = false } = {},
  ): Promise<{ ids: number[] }> {
    const { supervisor, storage, thread, admitter, requests } = this.#queue;
    const { engine } = supervisor;
    const { fields = {}, weight } = changes;
    return requests.runExclusively(async (timeout) => {
      const referencedIds = await this.#resolveIds(references);
      const unfinished = this.#filterUnfinished(referencedIds);
      const ids = skipEnded ? unfinished : referencedIds;
      const heldIds: number[] = [];
      let rank = 0;
      let isStored = false;
      try {
        // Hold the jobs, so that none starts with its old fields while the new ones are being stored.
        await this.#applyInPages(Object.keys(fields).length > 0 ? unfinished : [], (id) => {
          if (engine.getAttempt(id)) throw new UserError(`job ${id} has started, so only its weight can be changed`);
          engine.setHeld(id, true);
          heldIds.push(id);
        });
        if (unfinished.length < ids.length) await storage.flushWithin(timeout);
        const now = supervisor.getRunElapsedSeconds();
        rank = await thread.call('updateJobs', ids, changes, now, supervisor.settings, timeout);
        isStored = true;
      } finally {
        await admitter.reloadJobs(heldIds, ({ job, counters, held = false }) => {
          if (isStored) engine.replaceJob(job, counters);
          engine.setHeld(job.id, held);
        });
      }
      await this.#applyInPages(ids, (id) => {
        if (weight !== undefined) engine.setWeight(id, weight);
        if (changes.first) engine.moveToFront(id, rank--);
      });
      return { ids };
    });
  }

  /** Waits for the jobs to end. Returns those that remain because SIGKILL could not be sent to their processes. */
  async #waitForEndOrUnkillable(ended: Promise<void>, ids: readonly number[]) {
    const { supervisor } = this.#queue;
    const hasEnded = ended.then(() => true);
    for (let seconds = supervisor.settings.grace + 1; ; seconds = 1) {
      if (await Promise.race([hasEnded, sleep(seconds * 1000, false, { ref: false })])) return [];
      const remaining = this.#filterUnfinished(ids).map((id) => ({
        id,
        programs: supervisor.getUnkillablePrograms(id),
      }));
      if (remaining.every(({ programs }) => programs.length > 0)) return remaining;
    }
  }

  /** Records each final status as it occurs, because `prune` may delete the first job before the last has ended. */
  async #waitForFinalStatuses(ids: readonly number[], signal?: AbortSignal): Promise<(FinalStatus | undefined)[]> {
    const { storage, thread, waiters } = this.#queue;
    const statusById = new Map<number, FinalStatus>();
    const unfinished = this.#filterUnfinished(ids);
    const [storedStatuses] = await Promise.all([
      unfinished.length < ids.length ? storage.flush().then(() => thread.call('loadFinalStatuses', ids)) : [],
      waiters.waitForJobs(unfinished, signal, (job, status) => statusById.set(job, status)),
    ]);
    return ids.map((id, index) => statusById.get(id) ?? storedStatuses[index]);
  }

  /** Waits until no job is unfinished. Returns the id of the run that was open, if any. */
  async #waitUntilEmpty(signal?: AbortSignal): Promise<number | undefined> {
    const { supervisor, waiters, scope } = this.#queue;
    const { run, engine } = supervisor;
    if (scope === 'daemon' ? run : engine.unfinishedCount > 0) await waiters.waitForJobs(undefined, signal);
    return run?.id;
  }

  /**
   * Resolves `references` to unique job ids. A name resolves to the latest job with that name. A short list of
   * unfinished ids needs no database query.
   */
  async #resolveIds(references: readonly JobReference[]): Promise<number[]> {
    const { supervisor, thread, admitter, scope } = this.#queue;
    const numericIds = references.length <= JOB_PAGE_SIZE ? references.map(toJobId) : undefined;
    if (numericIds?.every((id) => supervisor.engine.hasJob(id))) return [...new Set(numericIds)];
    const ids = await thread.call('resolveJobIds', references, scope);
    await admitter.pendingAdmission;
    return ids;
  }

  #filterUnfinished(ids: readonly number[]): number[] {
    return ids.filter((id) => this.#queue.supervisor.engine.hasJob(id));
  }

  /** Calls `apply` for each id and yields between pages, so that budgets are still enforced. */
  async #applyInPages(ids: readonly number[], apply: (id: number) => void): Promise<void> {
    const { supervisor } = this.#queue;
    for (const [index, page] of splitIntoChunks(ids, JOB_PAGE_SIZE).entries()) {
      if (index > 0) await yieldToEventLoop();
      if (supervisor.isStopped) throw new QueueUnavailableError();
      for (const id of page) apply(id);
      supervisor.step();
    }
  }
}

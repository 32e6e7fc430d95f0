import { UserError } from '../model/errors.ts';
import type { FinalStatus } from '../model/job.ts';

interface Waiter {
  /** The ids of the awaited jobs that have not ended, or undefined when waiting for the queue to become empty. */
  readonly pendingIds: Set<number> | undefined;
  readonly onEnd: ((job: number, status: FinalStatus) => void) | undefined;
  readonly settle: (error?: Error) => void;
}

/** The timeout of a request for a locked database or a full disk. */
export const WRITE_TIMEOUT_SECONDS = 5;

export const createStoppedError = () => new UserError('the daemon stopped before the jobs had ended');

/** The error for a request that arrived after the queue had stopped, and so changed nothing. */
export class QueueUnavailableError extends UserError {
  constructor() {
    super('the queue is stopping: retry after it has restarted');
  }
}

/** Tracks the clients that are waiting for jobs to end, and notifies them by events instead of polling. */
export class Waiters {
  readonly #waiters = new Set<Waiter>();
  #isClosed = false;

  /** Resolves when the unfinished `jobs` have ended or, if `jobs` is undefined, when the queue next becomes empty. */
  waitForJobs(jobs: readonly number[] | undefined, signal?: AbortSignal, onEnd?: Waiter['onEnd']): Promise<void> {
    return new Promise((resolve, reject) => {
      const onAbort = () => waiter.settle(signal?.reason);
      const waiter: Waiter = {
        pendingIds: jobs && new Set(jobs),
        onEnd,
        settle: (error) => {
          this.#waiters.delete(waiter);
          signal?.removeEventListener('abort', onAbort);
          if (error) reject(error);
          else resolve();
        },
      };
      this.#waiters.add(waiter);
      signal?.addEventListener('abort', onAbort);
      if (jobs?.length === 0) waiter.settle();
      else if (signal?.aborted) onAbort();
      else if (this.#isClosed) waiter.settle(createStoppedError());
    });
  }

  notifyJobEnded(job: number, status: FinalStatus): void {
    for (const { pendingIds, onEnd, settle } of this.#waiters) {
      if (!pendingIds?.delete(job)) continue;
      onEnd?.(job, status);
      if (pendingIds.size === 0) settle();
    }
  }

  notifyQueueEmpty(): void {
    for (const { settle } of this.#waiters) settle();
  }

  /** Rejects all current and future waiters. */
  close(): void {
    this.#isClosed = true;
    for (const { settle } of this.#waiters) settle(createStoppedError());
  }
}

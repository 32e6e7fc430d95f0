import type { AdmissionContext, JobAdmitter } from './admission.ts';
import { ClockMonitor } from './clock-monitor.ts';
import type { HomeMonitor } from './home-monitor.ts';
import { QueueUnavailableError, type Waiters, WRITE_TIMEOUT_SECONDS } from './waiters.ts';

/** The components of an open queue that its operations share. */
export interface QueueContext extends AdmissionContext {
  readonly admitter: JobAdmitter;
  readonly requests: RequestSerializer;
  readonly homeMonitor: HomeMonitor;
  readonly waiters: Waiters;
  endRunIfEmpty(): void;
}

/** Serializes the requests that write to the database. */
export class RequestSerializer {
  /** Submits a no-op request on a clock jump, since every request first applies the jump. Retries on failure. */
  readonly clockMonitor = new ClockMonitor(() => void this.runExclusively(async () => {}).catch(() => {}));
  /** Settles when all requests so far have finished. */
  lastRequest: Promise<unknown> = Promise.resolve();
  isBusy = false;
  readonly #queue: QueueContext;

  constructor(queue: QueueContext) {
    this.#queue = queue;
  }

  /**
   * Runs `operation` after all earlier requests have finished and all earlier events are committed. `timeout` is the
   * remaining lock timeout in seconds.
   */
  runExclusively<T>(operation: (timeout: number) => Promise<T>): Promise<T> {
    const { supervisor, storage, homeMonitor } = this.#queue;
    const deadline = performance.now() + WRITE_TIMEOUT_SECONDS * 1000;
    const getTimeout = () => (deadline - performance.now()) / 1000;
    const result = this.lastRequest.then(async () => {
      this.isBusy = true;
      try {
        homeMonitor.checkHome();
        if (supervisor.isStopped) throw new QueueUnavailableError();
        await storage.flushWithin(getTimeout());
        await this.#applyClockJump(getTimeout());
        return await operation(getTimeout());
      } finally {
        this.isBusy = false;
        this.#queue.endRunIfEmpty();
      }
    });
    this.lastRequest = result.catch(() => {});
    return result;
  }

  async #applyClockJump(timeout: number): Promise<void> {
    const { supervisor, thread, admitter } = this.#queue;
    const { jumpSeconds } = this.clockMonitor;
    if (!supervisor.run || jumpSeconds === 0) return;
    const now = supervisor.getRunElapsedSeconds();
    const rescheduledIds = await thread.call('storeClockJump', supervisor.run.id, now, jumpSeconds, timeout);
    this.clockMonitor.acknowledgeJump(jumpSeconds);
    await admitter.reloadJobs(rescheduledIds, ({ job }) => supervisor.engine.replaceJob(job));
  }
}

import { getErrorMessage } from '../../model/errors.ts';
import type { Queue } from '../../queue/queue.ts';
import { listRunsWithoutCost } from '../../storage/read/runs.ts';
import { RpcWorker } from '../../util/worker-rpc.ts';
import type { ReportCalls } from './report-thread.ts';

const IDLE_TIMEOUT_MS = 2000;

/** Lists jobs and computes the costs of ended runs in a worker thread, which exits when idle to free its memory. */
export class ReportService {
  #thread: RpcWorker<ReportCalls> | undefined;
  #activeCalls = 0;
  #idleTimer: NodeJS.Timeout | undefined;
  /** Settles when the costs of all ended runs have been computed. */
  #pendingCosts: Promise<void> = Promise.resolve();
  readonly #queue: Queue;

  constructor(queue: Queue) {
    this.#queue = queue;
    for (const run of listRunsWithoutCost(queue.history.db)) this.#storeCost(run);
    queue.on('run-ended', (run) => this.#storeCost(run));
  }

  /** Returns the response to `GET jobs` as JSON. While the database is not writable, it reflects the last commit. */
  async listJobs(): Promise<ArrayBuffer> {
    await this.#queue.storage.tryFlush();
    const waitReasons = await this.#queue.getWaitReasons();
    return this.#withThread((thread) => thread.call('listJobs', waitReasons));
  }

  async waitForStoredCosts(): Promise<void> {
    await this.#pendingCosts;
    await this.#queue.storage.tryFlush();
  }

  async close(): Promise<void> {
    await this.#pendingCosts;
    await this.#closeThread();
  }

  #storeCost(run: number): void {
    const { storage, log } = this.#queue;
    const written = storage.waitUntilCommitted();
    this.#pendingCosts = this.#pendingCosts.then(async () => {
      if (!(await written)) return;
      try {
        const { weightedCompletion, optimum } = await this.#withThread((thread) => thread.call('computeRunCost', run));
        storage.record(['setRunCost', weightedCompletion, optimum.lower, optimum.upper, run]);
      } catch (error) {
        log.error({ run }, `cannot compute the run's cost: ${getErrorMessage(error)}`);
      }
    });
  }

  async #closeThread(): Promise<void> {
    clearTimeout(this.#idleTimer);
    const thread = this.#thread;
    this.#thread = undefined;
    await thread?.close();
  }

  async #withThread<T>(operation: (thread: RpcWorker<ReportCalls>) => Promise<T>): Promise<T> {
    clearTimeout(this.#idleTimer);
    if (!this.#thread || this.#thread.hasFailed)
      this.#thread = new RpcWorker('daemon/server/report-thread', this.#queue.history.home);
    this.#activeCalls++;
    try {
      return await operation(this.#thread);
    } finally {
      if (--this.#activeCalls === 0 && this.#thread)
        this.#idleTimer = setTimeout(() => this.#closeThread(), IDLE_TIMEOUT_MS);
    }
  }
}

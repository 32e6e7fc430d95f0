import { countUserTasks, readProcessLimit } from '../resource-limits.ts';

/** The processes reserved for a new attempt: bscale's wrappers and relays, and a few children of the job. */
const NEW_JOB_RESERVE = 8;
/** The processes reserved for each live job, which may not have started its children yet. */
const LIVE_JOB_RESERVE = 2;
/** The lifetime of the cached process count, since the user's other programs start processes too. */
const COUNT_TTL_MS = 1000;

/**
 * Keeps the process count below `ulimit -u`. A job started at the limit would fail at its first fork, which is
 * indistinguishable from a failure of the job itself.
 */
export class ProcessLimitGuard {
  readonly #limit = readProcessLimit();
  /** The number of the user's processes and threads, or an upper bound on it. */
  #processCount = 0;
  #countedAt = -Infinity;

  /**
   * Whether another job can start beside `liveJobCount` others. The first job is always admitted, since waiting would
   * free nothing.
   */
  tryAdmitJob(liveJobCount: number): boolean {
    if (this.#limit === Infinity) return true;
    const maxProcessCount = this.#limit - NEW_JOB_RESERVE - LIVE_JOB_RESERVE * liveJobCount;
    if (this.#processCount > maxProcessCount || performance.now() - this.#countedAt > COUNT_TTL_MS) {
      this.#processCount = countUserTasks(maxProcessCount / 2);
      this.#countedAt = performance.now();
    }
    if (liveJobCount > 0 && this.#processCount > maxProcessCount) return false;
    this.#processCount += NEW_JOB_RESERVE;
    return true;
  }
}

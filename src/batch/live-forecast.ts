import type { Logger } from '../queue/log.ts';
import { subtractElapsed } from '../report/text/approximate-time.ts';
import type { Home } from '../storage/db/home.ts';
import { RpcWorker } from '../util/worker-rpc.ts';
import type { ForecastCalls } from './forecast-thread.ts';

/** The delay before the first forecast, so that a shorter run starts no forecast thread. */
const INITIAL_DELAY_MS = 750;
const MIN_INTERVAL_MS = 1000;
/** The refresh interval as a multiple of the last forecast's duration, which leaves the CPU to the jobs. */
const INTERVAL_FACTOR = 50;
/** Forecasts change quickly early in a run, so the interval is at most this fraction of the elapsed time. */
const MAX_INTERVAL_FRACTION = 0.2;

/** Caches the latest forecast for a batch. `getForecast` never blocks: it starts a refresh if one is due. */
export class LiveForecast {
  #thread: RpcWorker<ForecastCalls> | undefined;
  #latest: (ReturnType<ForecastCalls['computeForecast']> & { computedAt: number }) | undefined;
  #dueAt = performance.now() + INITIAL_DELAY_MS;
  readonly #home: Home;
  readonly #run: number;
  readonly #log: Logger;

  constructor(home: Home, run: number, log: Logger) {
    this.#home = home;
    this.#run = run;
    this.#log = log;
  }

  /** `now` is in seconds since the start of the run. */
  getForecast(now: number) {
    if (performance.now() >= this.#dueAt) void this.#refreshForecast(now);
    const { batch = null, jobs, slowdowns = [], computedAt = now } = this.#latest ?? {};
    return {
      batch: subtractElapsed(batch, now - computedAt),
      getFinish: (job: number) => subtractElapsed(jobs?.get(job) ?? null, now - computedAt),
      slowdowns,
    };
  }

  async close(): Promise<void> {
    await this.#thread?.close();
  }

  async #refreshForecast(now: number): Promise<void> {
    const startTime = performance.now();
    this.#dueAt = Infinity;
    try {
      this.#thread ??= new RpcWorker('batch/forecast-thread', this.#home);
      this.#latest = { ...(await this.#thread.call('computeForecast', this.#run, now)), computedAt: now };
    } catch (error) {
      // A forecast error must not fail the run.
      this.#log.warn({ run: this.#run, err: error }, 'no forecast');
      this.#latest = undefined;
    }
    const intervalMs = Math.min(INTERVAL_FACTOR * (performance.now() - startTime), MAX_INTERVAL_FRACTION * now * 1000);
    this.#dueAt = performance.now() + Math.max(MIN_INTERVAL_MS, intervalMs);
  }
}

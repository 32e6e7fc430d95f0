import { availableParallelism } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import type { Tracer } from '../../process/tracer/tracer.ts';
import type { RealAttempt } from '../shared/runner-host.ts';

/**
 * The number of cores per tracer thread. A thread handles one system call at a time, so more busy cores would have to
 * wait.
 */
const CORES_PER_TRACER = 4;

/** Loads and starts the tracer threads when the first attempt needs them. */
export class TracerPool {
  readonly #tracers = new Map<number, Tracer>();
  readonly #maxTracerCount = Math.ceil(availableParallelism() / CORES_PER_TRACER);
  readonly #warn: (message: string) => void;
  #isUnavailable = false;
  #isClosed = false;

  constructor(warn: (message: string) => void) {
    this.#warn = warn;
  }

  /** Returns a promise if `attempt` must wait for its tracer to start. */
  prepare(attempt: RealAttempt): Promise<void> | undefined {
    return !attempt.isTraced || this.#isUnavailable || this.get(attempt) ? undefined : this.#start(attempt);
  }

  /** Returns the tracer of `attempt`, or undefined if the attempt runs untraced. */
  get(attempt: RealAttempt): Tracer | undefined {
    const tracer = attempt.isTraced ? this.#tracers.get(this.#getIndex(attempt)) : undefined;
    return tracer?.state === 'running' ? tracer : undefined;
  }

  close(): void {
    this.#isClosed = true;
    for (const tracer of this.#tracers.values()) void tracer.started.then(tracer.stop);
  }

  #getIndex({ cores: [core = 0] }: RealAttempt): number {
    return Math.floor(core / CORES_PER_TRACER) % this.#maxTracerCount;
  }

  async #start(attempt: RealAttempt): Promise<void> {
    // The import fails without Linux or koffi. A worker thread does not receive SIGCHLD.
    const module = isMainThread ? await import('../../process/tracer/tracer.ts').catch(() => undefined) : undefined;
    if (this.#isClosed) return;
    const index = this.#getIndex(attempt);
    if (this.#tracers.get(index)?.state === 'stopped') this.#tracers.delete(index);
    const tracer = module && this.#tracers.getOrInsertComputed(index, () => new module.Tracer(this.#warn));
    await tracer?.started;
    if (this.#isUnavailable || (tracer && tracer.state !== 'unavailable')) return;
    this.#isUnavailable = true;
    this.#warn('ptrace is not available here, so only jobs declared --idempotent are killed to let others run first');
  }
}

import type { ProcessTable } from '../../process/platform.ts';
import type { LiveAttempt } from './live-attempt.ts';

const SAMPLE_INTERVAL_MS = 200;
/**
 * The minimum age of a sampled attempt. An earlier sample has little information, and would delay the kills of attempts
 * with short budgets.
 */
const MIN_SAMPLED_AGE_SECONDS = 0.1;

/** Samples the processes of running attempts. The timer stops when nothing runs, so an idle supervisor uses no CPU. */
export class Sampler {
  #timer: NodeJS.Timeout | undefined;
  #isSampling = false;
  readonly #table: ProcessTable;
  readonly #liveAttempts: ReadonlyMap<unknown, LiveAttempt>;
  readonly #now: () => number;

  constructor(table: ProcessTable, liveAttempts: ReadonlyMap<unknown, LiveAttempt>, now: () => number) {
    this.#table = table;
    this.#liveAttempts = liveAttempts;
    this.#now = now;
  }

  /** Starts the timer. Call this method whenever an attempt starts or resumes. */
  ensureRunning(): void {
    this.#timer ??= setInterval(() => void this.#sample(), SAMPLE_INTERVAL_MS);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async #sample(): Promise<void> {
    const running = [...this.#liveAttempts.values()].filter(({ isSuspended }) => !isSuspended);
    if (running.length === 0) this.close();
    const dueAttempts = running.filter(({ attempt }) => this.#now() - attempt.started >= MIN_SAMPLED_AGE_SECONDS);
    // On a slow machine, sampling rounds must not overlap.
    if (dueAttempts.length === 0 || this.#isSampling) return;
    this.#isSampling = true;
    const { processes } = this.#table.list(dueAttempts.map(({ tree }) => tree.label));
    for (const live of dueAttempts) await live.sample(processes.get(live.tree.label) ?? []);
    this.#isSampling = false;
  }
}

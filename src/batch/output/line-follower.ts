import type { JobPrinter, JobStreams } from './job-printer.ts';

const POLL_INTERVAL_MS = 50;

/** For --line-buffer: prints the lines of the jobs that have started, as they appear in their output files. */
export class LineFollower {
  readonly #streamsByJob = new Map<number, JobStreams>();
  /** The jobs that may have new lines. A suspended job is polled once more and then removed. */
  readonly #watched = new Map<number, 'running' | 'suspended'>();
  #timer: NodeJS.Timeout | undefined;
  readonly #printer: JobPrinter;

  constructor(printer: JobPrinter) {
    this.#printer = printer;
  }

  followJob(jobId: number, streams: JobStreams): void {
    this.#streamsByJob.set(jobId, streams);
    this.setState(jobId, 'running');
  }

  setState(jobId: number, state: 'running' | 'suspended'): void {
    if (!this.#streamsByJob.has(jobId)) return;
    this.#watched.set(jobId, state);
    this.#timer ??= this.#schedulePoll();
  }

  /** Returns the job's streams, which track how much has been printed. */
  unfollowJob(jobId: number): JobStreams | undefined {
    const streams = this.#streamsByJob.get(jobId);
    this.#streamsByJob.delete(jobId);
    this.#watched.delete(jobId);
    return streams;
  }

  #schedulePoll(): NodeJS.Timeout {
    return setTimeout(() => void this.#printNewLines(), POLL_INTERVAL_MS).unref();
  }

  async #printNewLines(): Promise<void> {
    for (const [jobId, state] of this.#watched) {
      const streams = this.#streamsByJob.get(jobId);
      if (!streams || !this.#printer.isNextInOrder(jobId)) continue;
      if (state === 'suspended') this.#watched.delete(jobId);
      await this.#printer.printNewLines(streams);
    }
    this.#timer = this.#watched.size > 0 ? this.#schedulePoll() : undefined;
  }
}

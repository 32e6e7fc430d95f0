import { closeSync, existsSync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';

/**
 * Records which jobs' output has been printed, so that `--resume` loses none and reports any that it repeats. The file
 * has a line `+ID` when a job's output is due, `*ID` before its first write, and `-ID` once it is completely written.
 */
export class PrintJournal {
  /** The jobs whose output an earlier supervisor did not finish printing. */
  readonly unprintedJobIds = new Set<number>();
  /** The jobs whose output an earlier supervisor started to print. */
  readonly #startedJobIds = new Set<number>();
  /** The jobs whose output this supervisor has yet to print. */
  readonly #pendingJobIds = new Set<number>();
  readonly #path: string;
  readonly #keepOrderPath: string;
  #fd: number | undefined;

  constructor(liveDirectory: string) {
    this.#path = `${liveDirectory}/unprinted`;
    this.#keepOrderPath = `${liveDirectory}/keep-order`;
    const text = existsSync(this.#path) ? readFileSync(this.#path, 'latin1') : '';
    for (const [, operation, id] of text.matchAll(/^([+*-])(\d+)\n/gm)) {
      if (operation === '+') this.unprintedJobIds.add(Number(id));
      else if (operation === '*') this.#startedJobIds.add(Number(id));
      else this.unprintedJobIds.delete(Number(id));
    }
  }

  /** Whether the run started with `--keep-order`, which then also applies when the run is resumed. */
  get keepsOrder(): boolean {
    return existsSync(this.#keepOrderPath);
  }

  recordKeepOrder(): void {
    try {
      writeFileSync(this.#keepOrderPath, '', { mode: 0o600 });
    } catch {
      // A full or failing disk is reported by the history writer.
    }
  }

  isPending(jobId: number): boolean {
    return this.#pendingJobIds.has(jobId);
  }

  recordPending(jobId: number): void {
    this.#pendingJobIds.add(jobId);
    this.#append(`+${jobId}\n`);
  }

  /** Returns true if an earlier supervisor had also started to print this job's output. */
  recordFirstWrite(jobId: number): boolean {
    this.#append(`*${jobId}\n`);
    return this.#startedJobIds.delete(jobId);
  }

  recordPrinted(jobId: number): void {
    this.#pendingJobIds.delete(jobId);
    this.#append(`-${jobId}\n`);
  }

  [Symbol.dispose](): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
  }

  #append(line: string): void {
    try {
      this.#fd ??= openSync(this.#path, 'a', 0o600);
      writeSync(this.#fd, line);
    } catch {
      // A full or failing disk is reported by the history writer.
    }
  }
}

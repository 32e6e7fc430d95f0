// An attempt is committed to the database only after it has started. This log records the start immediately, so that
// after a crash the job's next attempt gets a new number.
import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';

/** The number of lines in the ring buffer, which far exceeds the number of uncommitted starts. */
const MAX_LINES = 4096;
const LINE_BYTES = 48;

type AttemptStart = readonly [job: number, attempt: number, secondsIntoRun: number];

export class StartLog {
  #fd: number | undefined;
  #lineCount = 0;
  readonly #liveDirectory: string;

  constructor(liveDirectory: string) {
    this.#liveDirectory = liveDirectory;
  }

  recordStart(...[job, attempt, time]: AttemptStart): void {
    try {
      this.#fd ??= openSync(`${this.#liveDirectory}/starts`, 'w', 0o600);
      const line = `${`${job} ${attempt} ${time.toFixed(6)}`.padEnd(LINE_BYTES - 1)}\n`;
      writeSync(this.#fd, line, (this.#lineCount++ % MAX_LINES) * LINE_BYTES);
    } catch {
      // A full disk is reported by the next database write.
    }
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }
}

export function readStartLog(liveDirectory: string): AttemptStart[] {
  try {
    const lines = readFileSync(`${liveDirectory}/starts`, 'latin1').matchAll(/^(\d+) (\d+) ([\d.]+) *$/gm);
    return Array.from(lines, ([, job, attempt, time]) => [Number(job), Number(attempt), Number(time)]);
  } catch {
    return [];
  }
}

import { statSync } from 'node:fs';
import { sumBy } from '../util/arrays.ts';
import { tryCall } from '../util/try-call.ts';
import type { ProcessInfo } from './platform.ts';

/** The timeout after which a writer without progress counts as idle, such as a server with an open log file. */
const IDLE_TIMEOUT_SECONDS = 0.5;
/** The timeout for a busy process with no open file, which may be about to open a file or to print its last lines. */
const NO_FILE_TIMEOUT_SECONDS = 1;
/** The minimum CPU usage of a busy process. The timers of an idle server also use some CPU. */
const MIN_BUSY_CPU_FRACTION = 0.2;
/** The consecutive active samples that show a busy process. A polling loop is often active in a single sample. */
const MIN_ACTIVE_STREAK = 3;

/** Decides, from successive samples, whether to wait for the processes that outlive a job's leader. */
export class OrphanMonitor {
  /** The time of the last sample in which a process was busy. */
  busyAt: number;
  readonly #startedAt: number;
  #hadFileAt: number | undefined;
  #activeStreak = 0;
  #previousSample: { at: number; cpuSeconds: number; fingerprint: string } | undefined;

  constructor(now: number) {
    this.#startedAt = now;
    this.busyAt = now;
  }

  /**
   * Records a sample of `processes`, and returns whether to keep waiting for them. `writtenPaths` are the files that
   * they have open for writing.
   */
  shouldWait(now: number, processes: readonly ProcessInfo[], writtenPaths: readonly string[]): boolean {
    const previous = this.#previousSample;
    const sample = {
      at: now,
      cpuSeconds: sumBy(processes, ({ cpuSeconds }) => cpuSeconds),
      // A path is repeated for each process that has it open, and children start and exit between samples.
      fingerprint: [...new Set(writtenPaths)].sort().map(fingerprintFile).join(),
    };
    this.#previousSample = sample;
    const hasProgressed =
      previous !== undefined &&
      (sample.fingerprint !== previous.fingerprint ||
        sample.cpuSeconds - previous.cpuSeconds > MIN_BUSY_CPU_FRACTION * (now - previous.at));
    this.#activeStreak = processes.some(({ isActive }) => isActive) ? this.#activeStreak + 1 : 0;
    const isBusy = hasProgressed || this.#activeStreak > 0;
    if (hasProgressed || this.#activeStreak >= MIN_ACTIVE_STREAK) this.busyAt = now;
    if (writtenPaths.length > 0) this.#hadFileAt = now;

    // A script that has written one file may be about to open the next. Other processes are idle after a second idle
    // sample.
    const isIdle =
      this.#hadFileAt === undefined ? !isBusy && previous !== undefined : now - this.busyAt > IDLE_TIMEOUT_SECONDS;
    return !isIdle && now - (this.#hadFileAt ?? this.#startedAt) < NO_FILE_TIMEOUT_SECONDS;
  }

  /**
   * Resets the idle timer to `now`. Call this method while the processes are stopped, since that time does not count as
   * idle.
   */
  resetIdleTimer(now: number): void {
    this.busyAt = now;
    this.#previousSample = undefined;
  }
}

/** Returns a string that changes whenever the file at `path` is modified. */
function fingerprintFile(path: string): string {
  const stats = tryCall(() => statSync(path));
  return `${stats?.size} ${stats?.mtimeMs}`;
}

export const getProgramNames = (processes: readonly ProcessInfo[]): string[] => [
  ...new Set(processes.map(({ program }) => program)),
];

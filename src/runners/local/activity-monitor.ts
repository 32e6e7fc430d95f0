import type { CpuActivity, Platform, ProcessInfo } from '../../process/platform.ts';
import { sumBy } from '../../util/arrays.ts';

/** The CPU time that an interpreter uses to start, regardless of its script. */
const START_UP_CPU_SECONDS = 0.15;
const MIN_RUNNABLE_FRACTION = 0.5;
/** The minimum measurement window. CPU time has a resolution of 10 ms, so a shorter window joins the next one. */
const MIN_WINDOW_SECONDS = 0.2;

/** Distinguishes a CPU-bound attempt from a mostly idle one. Time in the run queue counts as computing. */
export class ActivityMonitor {
  /** The start of the current window, which excludes suspensions. */
  #windowStart: { at: number; cpuSeconds: number };
  #pausedAt: number | undefined;
  readonly #platform: Platform;

  constructor(platform: Platform, now: number) {
    this.#platform = platform;
    this.#windowStart = { at: now, cpuSeconds: 0 };
  }

  isComputing(processes: readonly ProcessInfo[], now: number): boolean {
    const { cpuSeconds, contentionFactor, isRunnable } =
      this.#platform.readCpuActivity?.(processes) ?? estimateActivity(processes);
    const seconds = now - this.#windowStart.at;
    const runnableSeconds = (cpuSeconds - this.#windowStart.cpuSeconds) * contentionFactor;
    if (seconds >= MIN_WINDOW_SECONDS) this.#windowStart = { at: now, cpuSeconds };
    return isRunnable && cpuSeconds >= START_UP_CPU_SECONDS && runnableSeconds >= MIN_RUNNABLE_FRACTION * seconds;
  }

  pause(now: number): void {
    this.#pausedAt ??= now;
  }

  resume(now: number): void {
    this.#windowStart.at += now - (this.#pausedAt ?? now);
    this.#pausedAt = undefined;
  }
}

const estimateActivity = (processes: readonly ProcessInfo[]): CpuActivity => ({
  cpuSeconds: sumBy(processes, ({ cpuSeconds }) => cpuSeconds),
  contentionFactor: 1,
  isRunnable: processes.some(({ isActive }) => isActive),
});

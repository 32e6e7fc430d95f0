import type { Usage } from '../model/attempt.ts';
import { sumBy } from '../util/arrays.ts';
import type { Platform, ProcessInfo } from './platform.ts';

/** The RSS growth that triggers a new reading of PSS, which is slow, before `PSS_INTERVAL_MS` has elapsed. */
const PSS_GROWTH_FACTOR = 1.05;
const PSS_INTERVAL_MS = 5000;

/** Tracks the CPU time and peak memory of an attempt's processes, from samples and from the final rusage. */
export class UsageMeter {
  readonly #platform: Platform;
  readonly #cpuSecondsByPid = new Map<number, number>();
  #peakBytes = 0;
  #lastPssReading = { at: -Infinity, residentBytes: 0 };

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  /** The peak memory in bytes, or undefined before the first sample. */
  get peakBytes(): number | undefined {
    return this.#peakBytes || undefined;
  }

  async sample(processes: readonly ProcessInfo[]): Promise<void> {
    const rssByPid = await this.#readRss(processes);
    const residentBytes = sumBy(rssByPid.values(), (bytes) => bytes);
    const { at, residentBytes: previousBytes } = this.#lastPssReading;
    const isDue = residentBytes > previousBytes * PSS_GROWTH_FACTOR || performance.now() - at > PSS_INTERVAL_MS;
    if (residentBytes <= this.#peakBytes || !isDue) return;
    this.#lastPssReading = { at: performance.now(), residentBytes };
    await this.#sumPss(rssByPid);
  }

  /** Returns the current memory of `processes` in bytes, or undefined if none could be read. */
  async measureMemory(processes: readonly ProcessInfo[]): Promise<number | undefined> {
    const rssByPid = await this.#readRss(processes);
    return rssByPid.size > 0 ? this.#sumPss(rssByPid) : undefined;
  }

  /**
   * Combines the samples with `kernelUsage`. Both are lower bounds: `kernelUsage` omits children that were never
   * reaped.
   */
  getTotalUsage(kernelUsage: Usage | undefined): Usage {
    const sampledSeconds = sumBy(this.#cpuSecondsByPid.values(), (seconds) => seconds);
    return {
      cpuSeconds: Math.max(kernelUsage?.cpuSeconds ?? 0, sampledSeconds) || undefined,
      peakRssBytes: Math.max(kernelUsage?.peakRssBytes ?? 0, this.#peakBytes) || undefined,
    };
  }

  /** Records each process's CPU time, and returns its RSS in bytes by PID. */
  async #readRss(processes: readonly ProcessInfo[]): Promise<Map<number, number>> {
    const rssByPid = new Map<number, number>();
    for (const { pid, cpuSeconds, residentBytes } of await this.#platform.measureUsage(processes)) {
      this.#cpuSecondsByPid.set(pid, cpuSeconds);
      this.#peakBytes = Math.max(this.#peakBytes, residentBytes);
      rssByPid.set(pid, residentBytes);
    }
    return rssByPid;
  }

  /** Sums PSS, since a sum of RSS would count a shared page once for each process that maps it. */
  async #sumPss(rssByPid: ReadonlyMap<number, number>): Promise<number> {
    const { readPssBytes } = this.#platform;
    let bytes = 0;
    for (const [pid, rssBytes] of rssByPid) bytes += readPssBytes ? ((await readPssBytes(pid)) ?? 0) : rssBytes;
    this.#peakBytes = Math.max(this.#peakBytes, bytes);
    return bytes;
  }
}

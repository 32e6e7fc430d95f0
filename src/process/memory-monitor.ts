import { freemem } from 'node:os';
import { findCgroupDirectories, readCgroupMemoryLimit, readKernelFile } from './cgroups.ts';

/** By default, memory is low when the free amount is below both `fraction` of the total and `bytes`. */
const DEFAULT_THRESHOLD = { fraction: 0.05, bytes: 2 ** 30 } as const;
/** The lifetime of a memory reading. Short jobs start too often to read /proc/meminfo for each job. */
const CACHE_TTL_MS = 50;

/** The total and free memory in bytes. `free` includes the page cache, which the kernel can reclaim. */
interface MemoryInfo {
  readonly total: number;
  readonly free: number;
}

/** Detects low memory on the machine, or in a cgroup that contains this process. */
export class MemoryMonitor {
  #limitedCgroups: readonly string[] | undefined;
  #cachedInfo: readonly MemoryInfo[] = [];
  #readAt = -Infinity;

  isBelow(thresholdBytes: number | undefined): boolean {
    if (performance.now() - this.#readAt > CACHE_TTL_MS) {
      this.#cachedInfo = this.#readMemoryInfo();
      this.#readAt = performance.now();
    }
    // Other systems count the page cache as used, so the default threshold would always be exceeded.
    if (this.#cachedInfo.length === 0) return thresholdBytes !== undefined && freemem() < thresholdBytes;
    return this.#cachedInfo.some(
      ({ total, free }) =>
        free < (thresholdBytes ?? Math.min(DEFAULT_THRESHOLD.fraction * total, DEFAULT_THRESHOLD.bytes)),
    );
  }

  #readMemoryInfo(): MemoryInfo[] {
    const meminfo = readKernelFile('/proc', 'meminfo');
    const [total, free] = [parseCounter(meminfo, 'MemTotal:'), parseCounter(meminfo, 'MemAvailable:')];
    if (total === undefined || free === undefined) return [];
    const machine = { total: 1024 * total, free: 1024 * free };
    this.#limitedCgroups ??= findCgroupDirectories('memory').filter(
      (cgroup) => readCgroupMemoryLimit(cgroup) < machine.total,
    );
    return [machine, ...this.#limitedCgroups.map(readCgroupMemory)];
  }
}

function readCgroupMemory(directory: string): MemoryInfo {
  const total = readCgroupMemoryLimit(directory);
  const used = Number(
    readKernelFile(directory, 'memory.current') || readKernelFile(directory, 'memory.usage_in_bytes'),
  );
  const stat = readKernelFile(directory, 'memory.stat');
  // In cgroup v1, only the `total_` fields include descendant cgroups.
  const getCacheBytes = (name: string) => parseCounter(stat, `total_${name}`) ?? parseCounter(stat, name) ?? 0;
  return { total, free: Math.max(0, total - used + getCacheBytes('active_file') + getCacheBytes('inactive_file')) };
}

function parseCounter(text: string, label: string): number | undefined {
  const digits = new RegExp(`^${label} +(\\d+)`, 'm').exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

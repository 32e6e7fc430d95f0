import { readSystemFile } from '../../../process/linux/procfs.ts';
import { readAllowedCpus } from '../../../process/resource-limits.ts';
import type { Backend } from '../../shared/backend.ts';

const getFirstSiblingThread = (cpu: number): number =>
  Number.parseInt(readSystemFile(`/sys/devices/system/cpu/cpu${cpu}/topology/thread_siblings_list`) || `${cpu}`, 10);

/**
 * Returns indexes into `allowed`, as used for pinning. The threads of a core are adjacent regardless of kernel
 * numbering, so that a contiguous range contains whole cores.
 */
export function sortCpusByCore(allowed = readAllowedCpus(), getCore = getFirstSiblingThread): number[] {
  const cpus = allowed.map((cpu, index) => ({ index, core: getCore(cpu) }));
  return cpus.sort((a, b) => a.core - b.core).map(({ index }) => index);
}

/** Enables pinning in `backend`, and returns the CPUs for it, or an empty list if the kernel places the job. */
export async function enableCpuPinning(backend: Backend, allocatedThreads: number): Promise<number[]> {
  const cpus = sortCpusByCore();
  // A step with more CPUs than the allocation is not confined, so the allocation's CPUs are unknown.
  if (cpus.length > allocatedThreads) return [];
  try {
    await backend.configure?.({ pin: true });
    return cpus;
  } catch {
    // Pinning needs the optional native library. Without it, the kernel spreads the jobs over the step's CPUs.
    return [];
  }
}

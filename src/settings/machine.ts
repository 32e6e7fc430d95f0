// Detects the available cores and memory. `os.totalmem` and `os.cpus` describe the host, even inside a container whose
// cgroup has lower limits.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { findCgroupDirectories, parseCgroupLimit, readCgroupMemoryLimit, readKernelFile } from '../process/cgroups.ts';
import { readAllowedCpus } from '../process/resource-limits.ts';

interface MachineCapacity {
  readonly cores: number;
  /** The total memory, in bytes. */
  readonly memory: number;
}

let cachedCapacity: MachineCapacity | undefined;

/** Returns the cores and memory available to this process. */
export function getMachineCapacity(): MachineCapacity {
  cachedCapacity ??= computeMachineCapacity(readCgroupLimits());
  return cachedCapacity;
}

export function computeMachineCapacity(limits: MachineCapacity): MachineCapacity {
  // `availableParallelism` applies a CPU quota but rounds it down. The affinity mask may include offline CPUs.
  const quotaCores =
    limits.cores < Infinity && Math.min(limits.cores, readAllowedCpus().length, cpus().length || Infinity);
  return { cores: quotaCores || availableParallelism(), memory: Math.min(totalmem(), limits.memory) };
}

/** Returns the lowest limits of this process's cgroups and their ancestors; Infinity if unlimited. */
export function readCgroupLimits(root = '/'): MachineCapacity {
  const quotas = findCgroupDirectories('cpu', root).map((directory) => {
    const [quota, period] = readKernelFile(directory, 'cpu.max').split(' ');
    return (
      parseCgroupLimit(quota || readKernelFile(directory, 'cpu.cfs_quota_us')) /
      Number(period ?? readKernelFile(directory, 'cpu.cfs_period_us'))
    );
  });
  // The quota is rounded up, because it takes two jobs to saturate a quota of 1.5 CPUs.
  return {
    cores: Math.ceil(Math.min(...quotas)),
    memory: Math.min(...findCgroupDirectories('memory', root).map(readCgroupMemoryLimit)),
  };
}

import { readFile } from 'node:fs/promises';
import type { CpuActivity, Platform, ProcessInfo, ProcessUsage } from '../platform.ts';
import { inspectOpenFiles } from './open-files.ts';
import { LinuxProcessTable } from './process-table.ts';
import {
  findUnlistedChildren,
  listThreadIds,
  readSchedulerStats,
  readStat,
  readStatusField,
  readSystemFile,
} from './procfs.ts';
import { waitUntilStopped } from './wait-until-stopped.ts';

/** The tolerance for a recorded start time, which may be 0.1 s early. No PID is reused within this time. */
const START_TIME_TOLERANCE_TICKS = 20;
/**
 * The maximum number of threads sampled per process. The limit suffices to estimate contention, and keeps an inspection
 * short.
 */
const MAX_SAMPLED_THREADS = 64;

export const linuxPlatform: Platform = {
  bootId: readSystemFile('/proc/sys/kernel/random/boot_id'),
  hasProcfs: true,
  reopensOutput: true,
  getStartTime: (pid) => readStat(pid)?.startTime ?? -1,
  isAlive({ pid, startTime }) {
    const stat = readStat(pid);
    return stat?.isAlive === true && Math.abs(stat.startTime - startTime) <= START_TIME_TOLERANCE_TICKS;
  },
  createProcessTable: (markerVariable) => new LinuxProcessTable(markerVariable),
  measureUsage: (processes) => processes.flatMap(measureProcess),
  inspectOpenFiles,
  waitUntilStopped,
  readCpuActivity,
  readOomKillCount: () => Number(/^oom_kill (\d+)/m.exec(readSystemFile('/proc/vmstat'))?.[1] ?? 0),
  readPssBytes,
};

/**
 * Returns the CPU time and RSS of `pid`, or an empty array if its RSS is unreadable. pidusage is not used, because it
 * closes a descriptor a second time after a delay, when the number may have been reused.
 */
function measureProcess({ pid, cpuSeconds }: ProcessInfo): ProcessUsage[] {
  const kibibytes = readStatusField(pid, 'VmRSS');
  return kibibytes ? [{ pid, cpuSeconds, residentBytes: Number.parseInt(kibibytes, 10) * 1024 }] : [];
}

/**
 * Reads the PSS of `pid` in the thread pool, because the kernel walks the process's page tables to compute that value.
 */
async function readPssBytes(pid: number): Promise<number | undefined> {
  const text = await readFile(`/proc/${pid}/smaps_rollup`, 'latin1').catch(() => '');
  const kibibytes = /^Pss:\s*(\d+)/m.exec(text)?.[1];
  return kibibytes === undefined ? undefined : Number(kibibytes) * 1024;
}

function readCpuActivity(processes: readonly ProcessInfo[]): CpuActivity {
  let [cpuSeconds, totalCpuNs, totalRunQueueNs] = [0, 0, 0];
  let isRunnable = false;
  for (const { pid, isHidden } of processes) {
    const stat = readStat(pid);
    // A process that has exited since the listing counts as runnable, because the process ran until its exit.
    isRunnable ||= stat ? stat.state === 'R' || !stat.isAlive : !isHidden;
    if (!stat) continue;
    cpuSeconds += stat.cpuSeconds + stat.childCpuSeconds;
    for (const tid of stat.threadCount > 1 ? listThreadIds(pid).slice(0, MAX_SAMPLED_THREADS) : [pid]) {
      const { cpuNs, runQueueNs } = readSchedulerStats(tid);
      totalCpuNs += cpuNs;
      totalRunQueueNs += runQueueNs;
      isRunnable ||= readStat(`${pid}/task/${tid}`)?.state === 'R';
    }
  }
  isRunnable ||= findUnlistedChildren(processes).some(({ pid }) => readStat(pid)?.isAlive !== false);
  return { cpuSeconds, contentionFactor: totalCpuNs > 0 ? 1 + totalRunQueueNs / totalCpuNs : 1, isRunnable };
}

import { spawnSync } from 'node:child_process';
import type { Platform, ProcessInfo, ProcessUsage } from '../platform.ts';
import { inspectWithLsof } from './lsof.ts';
import { createProcessTable, runPs } from './process-table.ts';

/** The tolerance for a start time. `ps` truncates it to the second, and may add it to a truncated boot time. */
const START_TIME_TOLERANCE_MS = 3000;

/** The platform for systems without /proc, such as macOS. */
export const portablePlatform: Platform = {
  bootId: readBootId(),
  hasProcfs: false,
  reopensOutput: false,
  getStartTime: () => Date.now(),
  isAlive({ pid, startTime }) {
    const [, state, start] = /^\s*(\S+)\s+(.+)/.exec(runPs(['-p', String(pid)], ['stat', 'lstart'])) ?? [];
    return (
      !state?.startsWith('Z') && Math.abs(Date.parse(`${start?.trim()} UTC`) - startTime) <= START_TIME_TOLERANCE_MS
    );
  },
  createProcessTable,
  measureUsage,
  inspectOpenFiles: inspectWithLsof,
};

/** Returns the boot ID on macOS. Elsewhere a constant suffices, because start times are wall-clock times. */
function readBootId(): string {
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  return spawnSync('sysctl', ['-n', 'kern.bootsessionuuid'], { env, encoding: 'utf8' }).stdout?.trim() || 'unknown';
}

async function measureUsage(processes: readonly ProcessInfo[]): Promise<ProcessUsage[]> {
  if (processes.length === 0) return [];
  const { default: pidusage } = await import('pidusage');
  const pids = processes.map(({ pid }) => pid);
  const readings = await pidusage(pids, { usePs: true }).catch(() => ({}));
  return Object.values(readings)
    .filter(Boolean)
    .map(({ pid, ctime, memory }) => ({ pid, cpuSeconds: ctime / 1000, residentBytes: memory }));
}

import { cpus, loadavg } from 'node:os';
import { readTaskCounts } from './linux/procfs.ts';

/** Whether the load, plus `startingCount` jobs, has reached `limit`: a number, or a percentage of the CPUs. */
export function isOverloaded(limit: number | string, startingCount: number): boolean {
  const maxLoad = typeof limit === 'number' ? limit : (cpus().length * Number.parseFloat(limit)) / 100;
  // The load average lags by a minute, in which every core would be filled, so it is used only without procfs.
  const { runnableCount } = readTaskCounts();
  const load = Number.isNaN(runnableCount) ? (loadavg()[0] ?? 0) : Math.max(0, runnableCount - 1);
  return load + startingCount >= maxLoad;
}

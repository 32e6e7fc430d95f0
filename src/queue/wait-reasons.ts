import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { formatDueTime, type WaitReason, type WaitReasonGroups } from '../model/wait-reason.ts';
import { splitIntoChunks } from '../util/arrays.ts';
import { JOB_PAGE_SIZE } from './admission.ts';
import type { Supervisor } from './supervisor.ts';

const PAUSE: WaitReason<number> = { reason: 'pause' };

/** Groups the jobs in `ids` by the reason why they are not running. */
export async function collectWaitReasons(supervisor: Supervisor, ids: readonly number[], jumpSeconds: number) {
  const toWallClockReason = (reason: WaitReason<number>) => {
    if (!('at' in reason)) return reason;
    // The wall clock is `jumpSeconds` ahead of the engine's release times.
    const delay = reason.at - supervisor.now() - (reason.reason === 'time' ? jumpSeconds : 0);
    return { ...reason, at: formatDueTime(delay) };
  };
  const groups = new Map<string, WaitReasonGroups[number]>();
  for (const page of splitIntoChunks(ids, JOB_PAGE_SIZE)) {
    for (const id of page) {
      const engineReason = supervisor.engine.getWaitReason(id);
      const reason = supervisor.isHalted && engineReason?.reason === 'core' ? PAUSE : engineReason;
      // A stopping supervisor may hold jobs only to keep them from starting.
      if (!reason || (reason.reason === 'hold' && supervisor.isStopping)) continue;
      const createGroup = () => ({ waitReason: toWallClockReason(reason), ids: [] });
      groups.getOrInsertComputed(JSON.stringify(reason), createGroup).ids.push(id);
    }
    await yieldToEventLoop();
  }
  return [...groups.values()];
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { Coroutine } from '../../util/coroutine.ts';
import { sleepSync } from '../../util/sleep-sync.ts';
import type { ProcessInfo } from '../platform.ts';
import { listThreadIds, readStat } from './procfs.ts';

/** The sleep between polls. A process needs a CPU to handle SIGSTOP, and that may be the CPU of this thread. */
const BLOCKING_SLEEP_MS = 0.05;
const MAX_BLOCKING_SLEEPS = 8;
/** The timeout for SIGSTOP to take effect. A system call on a slow disk or an unreachable server can exceed it. */
const SIGSTOP_TIMEOUT_MS = 250;

/**
 * Waits until `processes` have stopped. SIGSTOP takes effect only when the current system call returns, and that call
 * may open a file.
 */
export function* waitUntilStopped(processes: readonly ProcessInfo[]): Coroutine<void> {
  const deadline = performance.now() + SIGSTOP_TIMEOUT_MS;
  let sleepCount = 0;
  for (const { pid } of processes) {
    const hasChild = processes.some(({ parentPid }) => parentPid === pid);
    for (const threadId of (readStat(pid)?.threadCount ?? 0) > 1 ? listThreadIds(pid) : [pid]) {
      while (!isThreadStopped(pid, threadId, hasChild)) {
        if (performance.now() > deadline) return;
        if (++sleepCount > MAX_BLOCKING_SLEEPS) yield sleep(1);
        else sleepSync(BLOCKING_SLEEP_MS);
      }
      yield;
    }
  }
}

function isThreadStopped(pid: number, threadId: number, hasChild: boolean): boolean {
  const state = readStat(`${pid}/task/${threadId}`)?.state ?? 'X';
  // After vfork a parent waits in state D for its child's exec, which never happens while the child is stopped.
  return 'TtZX'.includes(state) || (state === 'D' && hasChild);
}

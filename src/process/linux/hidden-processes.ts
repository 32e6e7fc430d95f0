// Processes that an unprivileged user may not inspect: setuid programs, and those that have cleared PR_SET_DUMPABLE, as
// ssh-agent does. Their environment is unreadable, and with hidepid=2 they are absent from /proc.

import type { ProcessInfo } from '../platform.ts';
import { isExistingProcess, signalProcess } from '../signals.ts';
import {
  findUnlistedChildren,
  getPastUptimeTicks,
  isInProcfs,
  type ProcessStat,
  readLastPid,
  readStat,
  readSystemFile,
} from './procfs.ts';

const HIDDEN_PROGRAM_NAME = 'a hidden process';
const MAX_PROBED_PIDS = 1000;
const MAX_UNATTRIBUTED = 100;

export const isHidepidEnabled = (): boolean =>
  /^\S+ \/proc proc \S*hidepid=(?!0|off)/m.test(readSystemFile('/proc/self/mounts'));

const isHiddenProcess = (pid: number): boolean => !readStat(pid) && isExistingProcess(pid);

/** Returns the attempt's processes that /proc omits. Their group is unknown, so it is assumed to be `leaderPid`. */
export function findHiddenProcesses(leaderPid: number, visible: readonly ProcessInfo[]): ProcessInfo[] {
  const createHiddenEntry = (pid: number, parentPid: number, groupId: number): ProcessInfo => {
    return { pid, parentPid, groupId, program: HIDDEN_PROGRAM_NAME, isActive: false, cpuSeconds: 0, isHidden: true };
  };
  const children = findUnlistedChildren(visible)
    .filter(({ pid }) => isHiddenProcess(pid))
    .map(({ pid, parent }) => createHiddenEntry(pid, parent.pid, leaderPid));
  const hasOnlyHiddenProcesses = () =>
    !isInProcfs(leaderPid) &&
    !visible.some(({ groupId }) => groupId === leaderPid) &&
    isExistingProcess(leaderPid, true);
  return isHiddenProcess(leaderPid) || hasOnlyHiddenProcesses()
    ? [createHiddenEntry(leaderPid, 0, leaderPid), ...children]
    : children;
}

/**
 * Records daemonized processes that cannot be inspected. Such processes may belong to a job, but are never terminated.
 */
export class UnattributedProcesses {
  readonly #visible = new Map<number, ProcessStat>();
  #hasHidden = false;

  /** Records a process whose environment is unreadable, and whose session and parent belong to no attempt. */
  record(stat: ProcessStat): void {
    if (stat.sessionId !== stat.pid || !isOrphanReaper(stat.parentPid) || !signalProcess(stat.pid, 0)) return;
    if (this.#visible.size === MAX_UNATTRIBUTED) this.#visible.clear();
    this.#visible.set(stat.pid, stat);
  }

  /** Probes the PIDs allocated after `leaderPid` for hidden processes. */
  probeHiddenPids(leaderPid: number): void {
    const maxPid = Math.min(readLastPid(), leaderPid + MAX_PROBED_PIDS);
    for (let pid = leaderPid + 1; pid <= maxPid; pid++) this.#hasHidden ||= signalProcess(pid, 0) && !readStat(pid);
  }

  /** Removes the entries no older than `maxAgeSeconds`, and returns the programs of those still running. */
  drain(maxAgeSeconds: number): string[] {
    const programs = new Set(this.#hasHidden ? [HIDDEN_PROGRAM_NAME] : []);
    this.#hasHidden = false;
    for (const { pid, startTime, program } of this.#visible.values()) {
      if (startTime < getPastUptimeTicks(maxAgeSeconds) - 1) continue;
      this.#visible.delete(pid);
      if (readStat(pid)?.isAlive) programs.add(program);
    }
    return [...programs];
  }
}

/** Whether `candidatePid` may adopt orphans: init, or any ancestor, since it may have set PR_SET_CHILD_SUBREAPER. */
function isOrphanReaper(candidatePid: number): boolean {
  for (let pid = process.ppid; pid > 1; pid = readStat(pid)?.parentPid ?? 0) if (pid === candidatePid) return true;
  return candidatePid === 1;
}

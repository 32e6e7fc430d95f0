import { readlinkSync } from 'node:fs';
import { readStat, readSystemFile } from '../../process/linux/procfs.ts';
import { tryCall } from '../../util/try-call.ts';

/**
 * Identifies this process's shell session: that of its terminal, or of a script started by cron or a service. PIDs are
 * reused, so the id includes the session leader's start time. Without /proc, the parent PID is used.
 */
export function getSessionId(): string {
  const leaderPid = readStat('self')?.sessionId;
  if (leaderPid === undefined) return `parent ${process.ppid}`;
  const bootId = readSystemFile('/proc/sys/kernel/random/boot_id').slice(0, 8);
  // In a container, the leader may be outside the PID namespace and have the PID 0.
  const startTime = readStat(leaderPid)?.startTime ?? tryCall(() => readlinkSync('/proc/self/ns/pid')) ?? '';
  return `${bootId} ${leaderPid} ${startTime}`;
}

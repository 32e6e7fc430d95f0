import { constants } from 'node:os';
import type { ExitStatus } from '../model/attempt.ts';
import { getErrorCode } from '../model/errors.ts';

export type Signal = 'SIGKILL' | 'SIGSTOP' | 'SIGCONT' | 'SIGTERM' | 0;

/** Sends `signal` to `pid`. Returns false if the process does not exist or may not be signalled. */
export const signalProcess = (pid: number | undefined, signal: Signal): boolean => sendSignal(pid, signal) === 'sent';

export const signalGroup = (leaderPid: number | undefined, signal: Signal): boolean =>
  sendSignal(leaderPid, signal, true) === 'sent';

/** Whether `pid` exists but belongs to another user. */
export const isSignalDenied = (pid: number): boolean => sendSignal(pid, 0) === 'EPERM';

/** Whether the process `pid`, or with `isGroup` the process group, exists, regardless of its owner. */
export const isExistingProcess = (pid: number, isGroup = false): boolean => sendSignal(pid, 0, isGroup) !== 'ESRCH';

function sendSignal(pid: number | undefined, signal: Signal, isGroup = false): 'sent' | 'ESRCH' | 'EPERM' {
  // For kill(2), 0 means the caller's process group and -1 means all processes.
  if (pid === undefined || !Number.isInteger(pid) || pid <= 1 || pid >= 2 ** 31 || pid === process.pid) return 'ESRCH';
  try {
    process.kill(isGroup ? -pid : pid, signal);
    return 'sent';
  } catch (error) {
    const code = getErrorCode(error);
    if (code === 'ESRCH' || code === 'EPERM') return code;
    throw error;
  }
}

const MAX_SIGNAL_NUMBER = process.platform === 'linux' ? 64 : 31;

export function getSignalName(signalNumber: number): string {
  return Object.entries(constants.signals).find(([, value]) => value === signalNumber)?.[0] ?? `SIG${signalNumber}`;
}

/** Converts a shell's exit `code` to a status. 139 may mean `exit 139` or signal 11, so the result has both. */
export function decodeShellExitCode(code: number): ExitStatus {
  return code > 128 && code <= 128 + MAX_SIGNAL_NUMBER ? { code, signal: getSignalName(code - 128) } : { code };
}

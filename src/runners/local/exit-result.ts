import type { ExitResult, Usage } from '../../model/attempt.ts';
import type { Platform } from '../../process/platform.ts';
import { decodeShellExitCode } from '../../process/signals.ts';
import type { Intervention, OrphanResult } from './live-attempt.ts';

/** The exit of an attempt's leader process, without regard to its descendants. */
export interface LeaderExit {
  readonly at: number;
  readonly exitResult: ExitResult;
  readonly usage?: Usage;
}

/** Returns how and when the attempt ended. Finished work is not run again, and interrupted work is not a success. */
export function computeExitResult(
  leader: LeaderExit,
  intervention: Intervention | undefined,
  orphanResult: OrphanResult,
  outputError: string | undefined,
): Pick<LeaderExit, 'at' | 'exitResult'> {
  const at = Math.max(leader.at, orphanResult.busyUntil ?? 0);
  if (intervention && (orphanResult.wasInterrupted || hasTakenEffect(intervention, leader.exitResult))) {
    return {
      exitResult: { kind: 'killed' },
      at: intervention.kind === 'kill' ? intervention.at : Math.max(at, intervention.at),
    };
  }
  if (outputError && leader.exitResult.kind === 'exited') {
    const status = {
      code: leader.exitResult.status.code || 1,
      error: `its output could not be stored: ${outputError}`,
    };
    return { exitResult: { kind: 'exited', status }, at };
  }
  return { exitResult: leader.exitResult, at };
}

/**
 * Annotates a probable OOM kill. The kernel counts OOM kills, but names the killed process only in a log that users may
 * not read.
 */
export function annotateOomKill(
  exitResult: ExitResult,
  oomKillsBefore: number | undefined,
  platform: Platform,
): ExitResult {
  if (exitResult.kind !== 'exited' || oomKillsBefore === undefined) return exitResult;
  const { status } = exitResult;
  const wasKilled = (status.signal ?? decodeShellExitCode(status.code ?? 0).signal) === 'SIGKILL';
  if (!wasKilled || status.error || platform.readOomKillCount?.() === oomKillsBefore) return exitResult;
  return { kind: 'exited', status: { ...status, error: 'probably killed by the kernel for lack of memory' } };
}

function hasTakenEffect({ kind, processes }: Intervention, exitResult: ExitResult): boolean {
  if (processes.length === 0) return false;
  // A job may trap SIGTERM and exit with 0. SIGKILL shows in the status, unless a single process was already exiting.
  return (
    kind === 'terminate' ||
    processes.length > 1 ||
    exitResult.kind !== 'exited' ||
    exitResult.status.signal === 'SIGKILL'
  );
}

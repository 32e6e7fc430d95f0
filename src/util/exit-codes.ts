import { constants } from 'node:os';

export const EXIT_CODES = { jobFailed: 1, badInput: 2 } as const;

export const getSignalExitCode = (signal: NodeJS.Signals): number => 128 + constants.signals[signal];

/**
 * Makes this process die of SIGINT when it exits. A shell aborts a script on Ctrl-C only if the command died of the
 * signal; exit code 130 means that the command handled it.
 */
export function raiseSigintAtExit(): void {
  process.once('exit', () => {
    // Node restores blocking mode only in a normal exit, and the next writer to a shared pipe would get EAGAIN.
    for (const stream of [process.stdout, process.stderr]) Reflect.get(stream, '_handle')?.setBlocking?.(true);
    process.removeAllListeners('SIGINT');
    process.kill(process.pid, 'SIGINT');
  });
}

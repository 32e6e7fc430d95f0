// An attempt that may outlive its supervisor runs under a wrapper shell, which appends `exit N` to an exit file.
import { appendFileSync, readFileSync, statSync } from 'node:fs';
import { tryCall } from '../util/try-call.ts';
import { decodeShellExitCode } from './signals.ts';

const TERMINATED = 'terminated\n';

export function readExitFile(path: string) {
  const text = tryCall(() => readFileSync(path, 'utf8')) ?? '';
  const code = /^exit (\d+)\n/m.exec(text)?.[1];
  return {
    /** The job's exit status, or undefined while the attempt runs and if its wrapper was killed. */
    status: code ? decodeShellExitCode(Number(code)) : undefined,
    /** Whether the job received SIGTERM before it exited. If so, `status` does not show whether it finished. */
    wasTerminated: text.startsWith(TERMINATED),
    writtenAtMs: tryCall(() => statSync(path).mtimeMs) ?? Date.now(),
  };
}

/** Records the SIGTERM for the next supervisor, in case this one crashes during the grace period. */
export function recordTermination(path: string): void {
  // A full disk must not prevent the termination.
  tryCall(() => appendFileSync(path, TERMINATED, { mode: 0o600 }));
}

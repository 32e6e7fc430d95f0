import { isSystemShellDash, SH } from '../../shell/shell-choice.ts';
import { listInheritedDescriptors } from '../inherited-descriptors.ts';
import { findSystemProgram } from './find-program.ts';
import type { LaunchRequest } from './launcher.ts';

// Builds the shell scripts that run between the supervisor and a job. The scripts set no variables, since the job would
// inherit them.

/** Waits until the tracer has attached and written a line to descriptor 3. At end of file, the job does not start. */
export const GATE_SCRIPT = 'read -r BSCALE_GATE <&3 || exit; exec 3<&-; unset BSCALE_GATE; ';

/** The files in which the wrapper of a `restart: false` job records its start and its exit status. */
export interface RecoveryFiles {
  readonly startFile: string;
  readonly exitFile: string;
}

/**
 * `exec`: the shell replaces itself with the job. `wait`: the shell stays as the job's parent, and exits with its
 * status. With `RecoveryFiles`, the shell waits and also writes those files.
 */
export type WrapperMode = 'exec' | 'wait' | RecoveryFiles;

const REAL_TIME_SIGNALS = process.platform === 'linux' ? Array.from({ length: 31 }, (_, index) => 34 + index) : [];

/**
 * The signal with which the wrapper kills itself if it cannot fork, because the shell's exit code 2 could also be the
 * job's. The wrapper ignores this signal once the job may have started.
 */
export const FORK_FAILURE_SIGNAL = 'SIGUSR2';

/**
 * Builds the script of a shell that stays as the job's parent. The shell ignores signals sent to the whole process
 * group, and keeps its own messages out of the job's output.
 */
const buildParentScript = (setupScript: string) => `
trap : HUP INT QUIT TERM USR1 USR2 ${REAL_TIME_SIGNALS.join(' ')}
trap '[ $? != 2 ] || { trap - USR2; kill -s USR2 $$; }' EXIT
exec 3>&2 2>/dev/null
(${setupScript}exec "$@" 2>&3 3>&-)
set -- "$?" "$2"
trap - EXIT`;

/**
 * Builds the script of a wrapper that writes the `RecoveryFiles` and survives a crash of the supervisor. Only one
 * process can create the start file, so the job never runs twice.
 */
const buildRecordingScript = (setupScript: string) => `
set -C; : > "$1" || exit; set +C
${buildParentScript(`shift 2; ${setupScript}`)}
echo "exit $1" >> "$2"
exit "$1"`;

/** Returns the argv of a shell that runs `setupScript` and then `argv`. */
export function buildWrapperArgv(argv: readonly string[], setupScript: string, mode: WrapperMode): string[] {
  if (mode === 'exec') return [SH, '-c', `${setupScript}exec "$@"`, 'bscale', ...argv];
  if (mode === 'wait') return [SH, '-c', `${buildParentScript(setupScript)}\nexit "$1"`, 'bscale', ...argv];
  return [SH, '-c', buildRecordingScript(setupScript), 'bscale-wrapper', mode.startFile, mode.exitFile, ...argv];
}

type Program = Pick<LaunchRequest, 'program' | 'argv'>;

/** Wraps the command in a shell that closes inherited descriptors, which Node's `spawn` cannot do. */
export function closeInheritedDescriptors({ program, argv }: Program): Program {
  const redirections = listInheritedDescriptors().map((descriptor) => `${descriptor}>&-`);
  if (redirections.length === 0) return { program, argv };
  // dash does not support descriptors above 9. With -p, bash reads no options or start-up file from the environment.
  const [shell = SH, ...options] = isSystemShellDash() ? [findSystemProgram('bash'), '-p'] : [SH];
  const script = `exec "$@" ${redirections.join(' ')}`;
  return { program: shell, argv: [shell, ...options, '-c', script, 'bscale', program, ...argv.slice(1)] };
}

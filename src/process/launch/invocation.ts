import type { ExitStatus } from '../../model/attempt.ts';
import type { CommandJob, Environment } from '../../model/job.ts';
import { LIMITS } from '../../model/limits.ts';
import { getNonIdentifierNames, isDefaultShell, SH } from '../../shell/shell-choice.ts';
import { decodeShellExitCode } from '../signals.ts';
import { findProgram, findSystemProgram, isResourceExhaustion, toLaunchFailureStatus } from './find-program.ts';
import { getAttributeAdjustment } from './inherited-attributes.ts';
import type { ChildExit, Launcher, LaunchRequest } from './launcher.ts';
import { buildWrapperArgv, FORK_FAILURE_SIGNAL, type WrapperMode } from './wrapper.ts';

export type Invocation = Pick<LaunchRequest, 'program' | 'argv' | 'inheritedEnv' | 'addedEnv' | 'openFileLimit'>;

/** The variables that a shell overwrites at start-up. */
const RESET_BY_SHELLS = ['IFS', 'OPTIND', 'PPID', 'LINENO', 'PS1'];

/**
 * Returns the invocation that runs `argv` with the job's environment, umask, niceness and limits, or an exit status if
 * it cannot be run. Most jobs need no wrapper shell.
 */
export function buildInvocation(
  argv: readonly string[],
  job: Pick<CommandJob, 'cwd' | 'inherited' | 'inheritedEnv'> & Partial<Pick<CommandJob, 'ownEnv'>>,
  addedEnv: Environment,
  mode: WrapperMode,
  launcher?: Launcher,
  setupScript = '',
): Invocation | ExitStatus {
  const [name = '', ...args] = argv;
  const { inheritedEnv } = job;
  const program = isDefaultShell(name) ? name : findProgram(name, job.cwd, addedEnv.PATH ?? inheritedEnv.PATH);
  if (typeof program !== 'string') return program;

  const adjustment = getAttributeAdjustment(job.inherited);
  const { addedNiceness, onlyOpenFileLimit: openFileLimit } = adjustment;
  const commands = setupScript + adjustment.commands;
  if (mode === 'exec' && addedNiceness === 0) {
    if (commands === '') return { program, argv, inheritedEnv, addedEnv };
    if (setupScript === '' && openFileLimit && launcher?.canLimitOpenFiles?.(openFileLimit))
      return { program, argv, inheritedEnv, addedEnv, openFileLimit };
    const script = commands + args[1];
    if (name === SH && args[0] === '-c' && Buffer.byteLength(script) <= LIMITS.argumentBytes) {
      return { program, argv: argv.with(2, script), inheritedEnv, addedEnv };
    }
  }

  const env = { ...inheritedEnv, ...addedEnv };
  // The wrapper resolves `name` again, so that the program's argv[0] is unchanged.
  const commandArgv = [name.startsWith('-') ? program : name, ...args];
  const droppedNames =
    name === SH
      ? []
      : [...getNonIdentifierNames(inheritedEnv, job.ownEnv), ...RESET_BY_SHELLS.filter((variable) => variable in env)];
  // `env` would parse a program name that contains = as an assignment.
  const needsNice = addedNiceness !== 0 || (droppedNames.length > 0 && commandArgv[0]?.includes('='));
  const nicedArgv = needsNice ? [findSystemProgram('nice'), '-n', String(addedNiceness), ...commandArgv] : commandArgv;
  const { restoreScript, encodedVariables } = forwardVariables(droppedNames, env);
  return {
    program: SH,
    argv: buildWrapperArgv(nicedArgv, commands + restoreScript, mode),
    inheritedEnv,
    addedEnv: { ...addedEnv, ...encodedVariables },
  };
}

/**
 * Passes the variables in `names` through the wrapper shell as the values of other variables. As arguments, they would
 * be visible to every user.
 */
function forwardVariables(
  names: readonly string[],
  env: Environment,
): { restoreScript: string; encodedVariables: Environment } {
  if (names.length === 0) return { restoreScript: '', encodedVariables: {} };
  const encodedVariables = Object.fromEntries(
    names.map((name, index) => [`BSCALE_CARRIED_${index}`, `${name}=${env[name]}`]),
  );
  const formatList = (format: (encodedName: string) => string) => Object.keys(encodedVariables).map(format).join(' ');
  const [removals, assignments] = [
    formatList((encodedName) => `-u ${encodedName}`),
    formatList((encodedName) => `"$${encodedName}"`),
  ];
  return { restoreScript: `set -- /usr/bin/env ${removals} -- ${assignments} "$@"; `, encodedVariables };
}

/**
 * Returns the wrapper mode that `launcher` needs. Only a wrapper shell can report a signal that the launcher does not.
 */
export const getDefaultWrapperMode = (launcher: Launcher): WrapperMode =>
  launcher.reportsAllSignals ? 'exec' : 'wait';

/** Returns the status of the program `name`, or undefined if resource exhaustion prevented its launch. */
export function decodeChildExit(exit: ChildExit, mode: WrapperMode, name: string, cwd: string): ExitStatus | undefined {
  if ('failure' in exit)
    return isResourceExhaustion(exit.failure) ? undefined : toLaunchFailureStatus(exit.failure, name, cwd);
  if (mode === 'exec') return exit.status;
  const { code, signal } = exit.status;
  if (signal === FORK_FAILURE_SIGNAL) return undefined;
  return code === undefined ? exit.status : decodeShellExitCode(code);
}

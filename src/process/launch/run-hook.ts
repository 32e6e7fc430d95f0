import { closeSync, openSync } from 'node:fs';
import { getErrorMessage } from '../../model/errors.ts';
import type { CommandJob, Environment } from '../../model/job.ts';
import { buildArgv } from '../../shell/shell-choice.ts';
import { signalGroup } from '../signals.ts';
import { buildInvocation, decodeChildExit, getDefaultWrapperMode } from './invocation.ts';
import type { LaunchedChild, Launcher, LaunchWithOutput } from './launcher.ts';
import { loadLauncher } from './load-launcher.ts';

/** The timeout after which a hook's process group is killed. */
export const HOOK_TIMEOUT_SECONDS = 60;

export interface HookOptions {
  readonly launcher?: Launcher;
  /** Calls `launch` with the hook's stdout and stderr. By default both are /dev/null. */
  readonly connectOutput?: (launch: LaunchWithOutput) => LaunchedChild;
}

/**
 * Runs an `on_kill` or `on_finish` `command` in `cwd`, with `env` and the umask, niceness and resource limits in
 * `inherited`. Returns the reason for a failure, or undefined on success.
 */
export async function runHook(
  command: string,
  { cwd, inherited }: Pick<CommandJob, 'cwd' | 'inherited'>,
  env: Environment,
  { connectOutput = discardOutput, ...options }: HookOptions = {},
): Promise<string | undefined> {
  try {
    const launcher = options.launcher ?? (await loadLauncher());
    const mode = getDefaultWrapperMode(launcher);
    const context = { cwd, inherited, inheritedEnv: env };
    const invocation = buildInvocation(buildArgv(command), context, {}, mode, launcher);
    if (!('program' in invocation)) return invocation.error;
    const child = connectOutput((stdout, stderr) => launcher.launch({ cwd, stdout, stderr, ...invocation }));
    using _timer = setTimeout(() => signalGroup(child.pid, 'SIGKILL'), HOOK_TIMEOUT_SECONDS * 1000);
    const status = decodeChildExit(await child.exit, mode, invocation.program, cwd);
    if (!status) return 'the system is out of processes, file descriptors or memory';
    return status.code === 0 ? undefined : (status.error ?? status.signal ?? `exit ${status.code}`);
  } catch (error) {
    return getErrorMessage(error);
  }
}

function discardOutput(launch: LaunchWithOutput): LaunchedChild {
  using descriptors = new DisposableStack();
  const devNull = descriptors.adopt(openSync('/dev/null', 'w'), closeSync);
  return launch(devNull, devNull);
}

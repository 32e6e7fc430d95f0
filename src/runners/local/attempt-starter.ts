import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import type { ExitStatus } from '../../model/attempt.ts';
import { getErrorCode, getErrorMessage } from '../../model/errors.ts';
import type { CommandJob } from '../../model/job.ts';
import type { CpuPinning } from '../../process/launch/cpu-pinning.ts';
import { resolveDirectExec } from '../../process/launch/direct-exec.ts';
import { EXIT_CANNOT_EXECUTE, isResourceExhaustion, resolveAgainstCwd } from '../../process/launch/find-program.ts';
import {
  buildInvocation,
  decodeChildExit,
  getDefaultWrapperMode,
  type Invocation,
} from '../../process/launch/invocation.ts';
import type { ChildExit, LaunchedChild, Launcher, LaunchWithOutput } from '../../process/launch/launcher.ts';
import { ProcessLimitGuard } from '../../process/launch/process-limit-guard.ts';
import { GATE_SCRIPT, type WrapperMode } from '../../process/launch/wrapper.ts';
import { type CaptureOptions, OutputCapture } from '../../process/output/output-capture.ts';
import { PipePool } from '../../process/output/pipe-pool.ts';
import { decodeShellExitCode } from '../../process/signals.ts';
import type { Trace, Tracer } from '../../process/tracer/tracer.ts';
import { buildArgv, SH } from '../../shell/shell-choice.ts';
import { validateUserPath } from '../../util/user-path.ts';
import { findRedirectPath } from '../shared/output-redirect.ts';
import type { RunFiles } from '../shared/run-files.ts';
import type { RealAttempt } from '../shared/runner-host.ts';

/** The launcher and the CPU pinning. `Backend.configure` may replace both while a runner is active. */
export interface LaunchTools {
  readonly launcher: Launcher;
  readonly pinning?: CpuPinning;
}

export interface StartedCommand {
  readonly child: LaunchedChild;
  readonly output: OutputCapture;
  readonly trace: Trace | undefined;
  /** Returns the command's status for `exit`, or undefined if resource exhaustion prevented the launch. */
  toExitStatus(exit: ChildExit): ExitStatus | undefined;
}

/** Starts commands with an attempt's shell, environment, limits, CPU affinity, input and output. */
export class AttemptStarter {
  readonly #pipes: PipePool | undefined;
  readonly #processLimitGuard = new ProcessLimitGuard();
  #liveChildCount = 0;
  readonly #files: RunFiles;
  readonly #tools: LaunchTools;

  constructor(files: RunFiles, tools: LaunchTools, usesPipes: boolean) {
    this.#files = files;
    this.#tools = tools;
    this.#pipes = usesPipes ? new PipePool() : undefined;
  }

  /**
   * Starts the job of `attempt`, or returns an exit status if it cannot be run. Throws on a transient failure that the
   * job did not cause.
   */
  startJob(attempt: RealAttempt, tracer: Tracer | undefined): StartedCommand | ExitStatus {
    const files = this.#files;
    const { job } = attempt;
    if (!this.#processLimitGuard.tryAdmitJob(this.#liveChildCount))
      throw new Error('the process limit (ulimit -u) is nearly reached');
    // A tracer launches with posix_spawn, whichever launcher is configured.
    const defaultMode = tracer ? 'exec' : getDefaultWrapperMode(this.#tools.launcher);
    const mode = job.restart
      ? defaultMode
      : { startFile: files.getStartFilePath(attempt), exitFile: files.getExitFilePath(attempt) };
    files.truncateOutput(attempt);
    const stdin = openInput(job);
    if (typeof stdin === 'object') return stdin;
    try {
      return this.#start(attempt, mode, stdin, tracer);
    } finally {
      if (stdin !== undefined) closeSync(stdin);
    }
  }

  /** Calls `launch` with descriptors for the attempt's output files, and with its CPU affinity. */
  launchWithOutput(attempt: RealAttempt, output: OutputCapture, launch: LaunchWithOutput): LaunchedChild {
    const { pinning } = this.#tools;
    const stdoutPath = this.#files.getOutputPath(attempt, 'stdout');
    const stderrPath = attempt.job.mergeOutput ? stdoutPath : this.#files.getOutputPath(attempt, 'stderr');
    return output.connect(stdoutPath, stderrPath, (stdout, stderr) =>
      pinning ? pinning.withAffinity(attempt.cores, () => launch(stdout, stderr)) : launch(stdout, stderr),
    );
  }

  createCapture(options: Pick<CaptureOptions, 'outlivesSupervisor' | 'appends'>): OutputCapture {
    return new OutputCapture({ launcher: this.#tools.launcher, pipes: this.#pipes, ...options });
  }

  close(): void {
    this.#pipes?.close();
  }

  #start(
    attempt: RealAttempt,
    mode: WrapperMode,
    stdin: number | undefined,
    tracer: Tracer | undefined,
  ): StartedCommand | ExitStatus {
    const { launcher } = this.#tools;
    const { job } = attempt;
    const { cwd } = job;
    const argv = buildArgv(job.command, job.shell);
    const invocation = buildInvocation(
      argv,
      job,
      this.#files.getAddedVariables(attempt),
      mode,
      launcher,
      tracer && GATE_SCRIPT,
    );
    if (!('program' in invocation)) return invocation;
    const direct = invocation.argv === argv ? bypassShell(invocation, job) : undefined;

    const output = this.createCapture({ outlivesSupervisor: !job.restart, appends: false });
    let trace: Trace | undefined;
    const child = this.launchWithOutput(attempt, output, (stdout, stderr) => {
      if (tracer) {
        const tracedChild = tracer.launch(
          { cwd, stdin, stdout, stderr, ...invocation },
          {
            scratchDirectory: this.#files.getScratchDirectory(attempt),
            redirectPath: findRedirectPath(job),
            proofPath: this.#files.getProofPath(attempt),
          },
        );
        trace = tracedChild.trace;
        return tracedChild;
      }
      const child = direct && launcher.launch({ cwd, stdin, stdout, stderr, isCompiled: true, ...direct });
      // If the direct launch failed, the shell reports the error in its own format.
      if (child?.pid === undefined) return launcher.launch({ cwd, stdin, stdout, stderr, ...invocation });
      return { pid: child.pid, exit: child.exit.then((exit) => emulateShellExit(exit, output)) };
    });

    this.#liveChildCount++;
    void child.exit.then(() => this.#liveChildCount--);
    return { child, output, trace, toExitStatus: (exit) => decodeChildExit(exit, mode, argv[0] ?? '', cwd) };
  }
}

/**
 * Returns an invocation that runs `command` without a shell, or undefined if it needs one. `invocation` must be
 * unwrapped, because a wrapper shell has other work, such as setting the umask.
 */
function bypassShell(invocation: Invocation, { command, shell = SH, cwd }: CommandJob): Invocation | undefined {
  if (typeof command !== 'string' || (shell !== SH && shell !== 'sh')) return undefined;
  const direct = resolveDirectExec(command, cwd, (name) => invocation.addedEnv[name] ?? invocation.inheritedEnv[name]);
  return direct && { ...invocation, ...direct };
}

/**
 * Emulates a shell whose command was ended by a signal: the shell prints a message and exits with 128 plus the signal
 * number.
 */
function emulateShellExit(exit: ChildExit, output: OutputCapture): ChildExit {
  if (!('status' in exit) || !exit.fatalSignal) return exit;
  const { signal } = exit.status;
  if (signal !== 'SIGINT' && signal !== 'SIGPIPE') output.exitMessage = exit.fatalSignal.description;
  return { status: decodeShellExitCode(128 + exit.fatalSignal.signalNumber), usage: exit.usage };
}

/** Opens the job's `stdin` file anew, so that each attempt reads it from offset 0. */
function openInput({ stdin, cwd }: CommandJob): number | ExitStatus | undefined {
  if (stdin === undefined) return undefined;
  let cause = 'it is not a regular file';
  try {
    // Without O_NONBLOCK, opening a FIFO would block until it has a writer. The flag has no effect on a regular file.
    const file = openSync(validateUserPath(resolveAgainstCwd(cwd, stdin)), constants.O_RDONLY | constants.O_NONBLOCK);
    if (fstatSync(file).isFile() || stdin === '/dev/null') return file;
    closeSync(file);
  } catch (error) {
    cause = getErrorCode(error) ?? getErrorMessage(error);
    if (isResourceExhaustion(cause)) throw error;
  }
  return { code: EXIT_CANNOT_EXECUTE, error: `cannot read its standard input ${stdin}: ${cause}` };
}

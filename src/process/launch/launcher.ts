import type { ExitStatus, Usage } from '../../model/attempt.ts';
import type { Environment } from '../../model/job.ts';
import type { LauncherName } from '../../model/settings.ts';

export interface LaunchRequest {
  /** The path of the executable. */
  readonly program: string;
  readonly argv: readonly string[];
  /** Whether `program` is known not to be a script, so that ENOEXEC is not retried with /bin/sh. */
  readonly isCompiled?: boolean;
  readonly cwd: string;
  readonly inheritedEnv: Environment;
  /** Overrides `inheritedEnv`. */
  readonly addedEnv: Environment;
  /** The file descriptors of the standard streams. The caller closes them. `stdin` defaults to /dev/null. */
  readonly stdin?: number;
  readonly stdout: number;
  readonly stderr: number;
  /** The child's soft RLIMIT_NOFILE, if it differs from the supervisor's. Check `canLimitOpenFiles` first. */
  readonly openFileLimit?: number;
  /** Whether the child may outlive the supervisor, and so does not keep the supervisor's event loop alive. */
  readonly mayOutliveSupervisor?: boolean;
}

/** The signal that terminated a process. */
export interface FatalSignal {
  readonly signalNumber: number;
  /** The message that a shell prints, such as "Segmentation fault (core dumped)". */
  readonly description: string;
}

export type ChildExit =
  | { readonly status: ExitStatus; readonly usage?: Usage; readonly fatalSignal?: FatalSignal }
  /** The process did not start; `failure` is an errno name. */
  | { readonly failure: string };

export interface LaunchedChild {
  readonly pid: number | undefined;
  readonly exit: Promise<ChildExit>;
}

/** Launches a prepared command with the descriptors `stdout` and `stderr`. */
export type LaunchWithOutput = (stdout: number, stderr: number) => LaunchedChild;

/** Starts a process as a session leader, with default signal handling and three descriptors, and reaps it. */
export interface Launcher {
  readonly name: LauncherName;
  /** False if the launcher reports termination by a real-time signal as exit code 0. */
  readonly reportsAllSignals: boolean;
  canLimitOpenFiles?(limit: number): boolean;
  launch(request: LaunchRequest): LaunchedChild;
  /** Returns the non-blocking read ends of one or more new pipes, or an empty array if none can be created. */
  createPipes(): number[];
}

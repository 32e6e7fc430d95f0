import type { Attempt } from '../../model/attempt.ts';
import type { CommandJob } from '../../model/job.ts';
import type { RunFiles } from './run-files.ts';

export type RealAttempt = Attempt<CommandJob>;

export interface UnfinishedJobs {
  /** A counter that changes whenever a job is added or edited. */
  readonly revision: number;
  listJobs(): CommandJob[];
  getJob(id: number): CommandJob | undefined;
}

/** The services that a runner needs from the run's supervisor. */
export interface RunnerHost {
  readonly files: RunFiles;
  /** The initial value of the runner's clock, in seconds. */
  readonly clockOrigin: number;
  /** Whether the current policy preempts by suspension. The value may change during the run. */
  readonly suspends: boolean;
  /** Returns the delay from SIGTERM to SIGKILL. */
  getGraceSeconds(): number;
  getUnfinishedJobs?(): UnfinishedJobs;
  /** The runner calls this method when events are pending or the alarm is due. */
  requestStep(): void;
  /** Stores `attempt` durably before it starts. Returns false on failure; the attempt must not start then. */
  persistAttempt(attempt: RealAttempt): boolean | Promise<boolean>;
  warn(message: string): void;
  /** Reports a temporary launch failure that is not caused by the job. */
  pauseLaunches(cause: string): void;
  /** Reports a permanent failure: no further attempt can start. */
  abort(cause: string): void;
}

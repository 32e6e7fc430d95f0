import type { ResourceUnits } from './claims.ts';
import type { Job } from './job.ts';

export type Outcome = 'finished' | 'killed' | 'timed_out' | 'cancelled' | 'interrupted';

export type Stream = 'stdout' | 'stderr';

/** Why bscale ends an attempt. Preemption uses SIGKILL; every other reason starts with SIGTERM. */
export type EndReason = Exclude<Outcome, 'finished'>;

/** The ways to preempt an attempt. */
export type PreemptionMethod = 'kill' | 'suspend';

/** Why preemption is unsafe. `attempts.spared` stores these values, and docs/safety.md explains them. */
export type BlockerReason =
  | ('changed-file' | 'connected' | 'system-call' | 'cannot-look' | 'cannot-signal' | 'writing-file')
  | ('holds-lock' | 'holds-gpu' | 'listening' | 'has-deadline' | 'job-control' | 'waiting');

export const isSideEffect = (reason: BlockerReason): boolean =>
  ['changed-file', 'connected', 'system-call', 'writing-file'].includes(reason);

/** An inspection result that prevents the preemption of an attempt. */
export interface PreemptionBlocker {
  readonly reason: BlockerReason;
  /** The system call, file, program or address involved. */
  readonly detail?: string;
}

/** Why the policy chose a job. `attempts.start_reason` stores these values, and docs/policies.md explains them. */
export type StartReason = 'shortest' | 'smallest' | 'unknown' | 'restart' | 'in-order' | 'critical' | 'starving';

/** Why the policy killed an attempt. `attempts.kill_reason` stores these values. */
export type KillReason = 'probe' | 'shorter';

/** The `core` of an attempt that holds no core. */
export const NO_CORE = -1;

/** One execution of a job, as exposed to runners and listeners. */
export interface Attempt<J extends Job = Job> {
  readonly job: J;
  /** The attempt's number among the attempts of its job, from 1. */
  readonly number: number;
  /** The running time at which the policy decides again; `Infinity` for no limit. */
  readonly budget: number;
  /** Whether the engine needs the attempt's system calls traced. The flag never changes from false to true. */
  readonly isTraced: boolean;
  /** Why the policy started and killed the attempt; undefined if the policy reports no reasons. */
  readonly startReason?: StartReason | undefined;
  readonly killReason?: KillReason | undefined;
  readonly started: number;
  /** The cores that the attempt holds, or held last. */
  readonly cores: readonly number[];
  /** The first element of `cores`. */
  readonly core: number;
  /** An index into the runner's nodes; 0 for a local run. */
  readonly node: number;
  /** GPUs and other counted units. The attempt keeps them while suspended. */
  readonly units: ResourceUnits | undefined;
  /** The start of the current slice; undefined while the attempt is suspended or launching. */
  readonly sliceStart: number | undefined;
  /** The total running time of the finished slices. */
  readonly ran: number;
}

/** Returns the running time of `attempt` at `now`, including its current slice. */
export function getRunningTime(
  attempt: { readonly ran: number; readonly sliceStart?: number | null },
  now: number,
): number {
  return attempt.ran + Math.max(0, now - (attempt.sliceStart ?? now));
}

export interface ExitStatus {
  readonly code?: number;
  readonly signal?: string;
  /** A cause that `code` does not convey, such as why the program could not be started. */
  readonly error?: string;
}

export interface Usage {
  readonly cpuSeconds?: number;
  readonly peakRssBytes?: number;
  /**
   * True if the attempt was traced to its end and had no side effect; false if tracing found a side effect or could
   * not continue; undefined if the engine did not need it traced to its end.
   */
  readonly isSideEffectFree?: boolean;
  /** The programs that were still running after the job exited. With `leftovers: end`, they were terminated. */
  readonly leftovers?: readonly string[];
  /** Set if no output file was created, so that readers can skip the lookup. */
  readonly hasNoOutput?: boolean;
}

/** How an attempt ended, as reported by its runner. */
export type ExitResult =
  /** The attempt exited by itself, even if a kill was pending. */
  | { readonly kind: 'exited'; readonly status: ExitStatus }
  /** bscale killed the attempt, regardless of its exit status. */
  | { readonly kind: 'killed' }
  /** The attempt's processes no longer exist, and its exit status is unknown. */
  | { readonly kind: 'lost' }
  /** The attempt never ran, for a reason unrelated to the job. */
  | { readonly kind: 'unstarted' };

/** An interval during which a job ran on its cores. */
export interface Slice {
  /** An index into the job list that accompanies the slices. */
  readonly job: number;
  readonly core: number;
  /** All of the job's cores. Absent if it had exactly one. */
  readonly cores?: readonly number[];
  readonly started: number;
  readonly ended: number;
}

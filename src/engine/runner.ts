import type { Attempt, ExitResult, PreemptionBlocker, PreemptionMethod, Usage } from '../model/attempt.ts';
import type { ResourceCounts } from '../model/claims.ts';
import type { Job } from '../model/job.ts';

/** The result of inspecting an attempt: preemption is safe, or the reason that it is not. */
export type InspectionResult = 'safe' | PreemptionBlocker;

/** Optional additional reasons not to suspend an attempt. An inspection before a kill ignores them. */
export interface SuspensionConstraints {
  /**
   * Whether a mostly idle attempt is exempt. Suspending it would free no CPU time, and would leave more live jobs than
   * the user allowed.
   */
  readonly exemptsIdle: boolean;
  /** Whether an attempt with side effects is exempt: with one core, the user may rely on jobs not overlapping. */
  readonly exemptsSideEffects: boolean;
}

/** One machine of several. An attempt runs on a single node, and a suspended one can only resume there. */
export interface NodeSpec {
  readonly cores: readonly number[];
  /** The memory in bytes; unlimited if absent. */
  readonly memory?: number;
  readonly gpus?: readonly string[];
  /** Per-node counted resources, unlike the global ones in the settings. */
  readonly resources?: ResourceCounts;
}

/** An event that a runner reports to the engine. */
export type RunnerEvent<J extends Job> =
  /** An asynchronous launch has completed: the job is running, and its budget starts. */
  | { readonly type: 'began'; readonly attempt: Attempt<J>; readonly at: number; readonly node?: string }
  /** The attempt's processes have all exited, and its cores can be reused. This event is sent once per attempt. */
  | {
      readonly type: 'ended';
      readonly attempt: Attempt<J>;
      readonly at: number;
      readonly exitResult: ExitResult;
      readonly usage?: Usage;
    }
  /** The result of a pending inspection. Not sent if the attempt ends first. */
  | { readonly type: 'inspected'; readonly attempt: Attempt<J>; readonly result: InspectionResult }
  /** Tracing has ended, and a kill is not known to be safe. This event is sent at most once per attempt. */
  | { readonly type: 'untraced'; readonly attempt: Attempt<J>; readonly blocker: PreemptionBlocker }
  /** The memory that a suspended attempt holds. */
  | { readonly type: 'measured'; readonly attempt: Attempt<J>; readonly bytes: number }
  /** These cores are permanently unavailable. */
  | { readonly type: 'cores-lost'; readonly cores: readonly number[] };

/**
 * Executes attempts and provides the clock, in seconds from an arbitrary origin. The runner's owner calls `Engine.step`
 * when there are events and when the alarm is due, never from inside these methods.
 */
export interface Runner<J extends Job> {
  now(): number;
  /** Replaces the alarm with one at `time`. A `time` of `Infinity` clears the alarm. */
  setAlarm(time: number): void;
  drainEvents(): readonly RunnerEvent<J>[];

  /** Returns the time at which the job starts running, or undefined if a `began` event will report it. */
  start(attempt: Attempt<J>): number | undefined;
  /**
   * Checks whether preemption by `method` is safe. If a runner has no `inspect`, every preemption is safe.
   * After `safe` the attempt makes no system call until `kill`, `suspend`, `terminate` or `resume` is called.
   * After a blocker the attempt's state is unchanged: running or suspended.
   * After `pending` an event delivers the result.
   */
  inspect?(
    attempt: Attempt<J>,
    method: PreemptionMethod,
    constraints: SuspensionConstraints,
  ): InspectionResult | 'pending';
  /** Called when `attempt.isTraced` has become false. */
  stopTracing?(attempt: Attempt<J>): void;
  /** Preempts the attempt by ending it immediately. */
  kill(attempt: Attempt<J>): void;
  /**
   * Requests termination, and kills after the grace period. The attempt may be suspended, or have a pending inspection.
   */
  terminate(attempt: Attempt<J>): void;
  suspend(attempt: Attempt<J>): void;
  resume(attempt: Attempt<J>): void;
  /** The estimated fraction of its work that a running attempt has completed, if known. This method must not block. */
  getProgress?(attempt: Attempt<J>): number | undefined;
  /** The last measured memory of a live attempt, in bytes. This method must not block. */
  getMemoryUsage?(attempt: Attempt<J>): number | undefined;
  /** Whether the machine has less than `minFreeBytes` available or, if that is undefined, nearly no memory. */
  isLowOnMemory?(minFreeBytes: number | undefined): boolean;
  /** Whether the machine's load, plus `startingCount` jobs, has reached `limit`: a number or a percentage of CPUs. */
  isOverloaded?(limit: number | string, startingCount: number): boolean;

  /**
   * The maximum number of jobs that one step releases, cancels or skips, so that budgets are enforced on time. Default:
   * no limit.
   */
  readonly maxJobsPerStep?: number;
  /** The nodes of a multi-node run. Their memory and GPUs replace those of the settings. */
  readonly nodes?: readonly NodeSpec[];
}

/** Returns the latest time that counts as simultaneous with `now`, allowing for floating-point error in sums. */
export const addRoundingTolerance = (now: number): number => now * (1 + 1e-14);

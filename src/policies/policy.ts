import type { KillReason, Outcome, PreemptionMethod, StartReason } from '../model/attempt.ts';
import type { UserError } from '../model/errors.ts';
import type { Job } from '../model/job.ts';
import type { HeapHandle } from '../util/priority-queue.ts';
import type { RuntimeHistory } from './prediction/runtime-history.ts';

/** The policy's view of an unfinished job. */
export interface Candidate {
  readonly job: Readonly<Job>;
  /** The job's weight ÷ the cores that it occupies, since a second of a wide job delays other jobs more. */
  readonly weightPerCore: number;
  /** A job is `upcoming` until it is released and its dependencies have ended. A running job is still `ready`. */
  readonly phase: 'upcoming' | 'ready' | 'ended';
  /** Whether the user has put the job on hold. */
  readonly held: boolean;
  /** The number of the job's budgets that have expired. */
  readonly expiries: number;
  /** The running time in seconds of the job's live attempt, which a kill would lose; 0 without an attempt. */
  readonly elapsed: number;
  readonly hasAttempt: boolean;
  /** The longest time in seconds that the job has run without finishing: a lower bound on its runtime. */
  readonly survived: number;
  /** The job's handle in the ranking that it waits in. The ranking owns this field. */
  heapHandle: HeapHandle<Candidate> | undefined;
  /** The policy's own state for this job, which is undefined at admission. */
  policyData: unknown;
}

/** An attempt that currently occupies its cores. */
interface RunningAttempt {
  readonly owner: Candidate;
  readonly cores: readonly number[];
  /** Returns the current running time, whereas `owner.elapsed` changes only when the job is ranked. */
  getRunningTime(now: number): number;
}

/** A live view of the whole queue: each field returns the current value. */
export interface QueueLoad {
  /** The current time in seconds, on the clock of the jobs' releases. */
  readonly now: number;
  readonly cores: number;
  readonly unfinishedCount: number;
  /** The number of unfinished jobs that may not start yet. */
  readonly upcomingCount: number;
  readonly running: readonly RunningAttempt[];
}

/** A job and its rank: the lower key goes first, then the lower tie-breaker. */
export type RankedCandidate = Readonly<HeapHandle<Candidate>>;

/** Waiting jobs in the policy's order. The engine removes a candidate from its ranking before changing it. */
export interface Ranking {
  add(candidate: Candidate): void;
  remove(candidate: Candidate): void;
  getFirst(): RankedCandidate | undefined;
}

/**
 * Decides which job runs next and for how long. When a budget expires, the engine ranks the running job among the
 * waiting ones; if it is first again, its attempt continues.
 */
export interface Policy {
  /** How a running job is preempted. With `none`, `getBudget` is not called. */
  readonly preemption: PreemptionMethod | 'none';
  /** Whether every expiry kills, even for a job that would be chosen again. */
  readonly killsAtEveryExpiry?: boolean;
  /** Whether an arrival competes with running jobs immediately. */
  readonly reconsidersOnArrival?: boolean;
  /** Whether, as under `--preempt suspend`, even a mostly idle job is suspended and none is killed to free memory. */
  readonly suspendsWaitingJobs?: boolean;

  /** Jobs that wait for different resources are kept in different rankings. Ranks must be comparable across them. */
  createRanking(): Ranking;
  /** Returns the running time of the chosen job's attempt at which to rank the job again. */
  getBudget(candidate: Candidate, load: QueueLoad): number;

  /**
   * Returns the job's total runtime, given that it exceeds `runningTime`; `Infinity` if unknown. Defining this method
   * enables backfilling: a job may overtake one that does not fit yet, if it is not expected to delay it.
   */
  predictRuntime?(candidate: Candidate, runningTime: number): number;
  /** Returns the peak bytes to reserve for a job without a memory claim; 0 if unknown. */
  predictMemory?(candidate: Candidate): number;

  /**
   * Whether to trace the job's attempt even if it will not be killed, so that `onAttemptEnd` reports
   * `isSideEffectFree`. Called when the attempt starts and, while it is traced, whenever its budget is renewed.
   */
  observesSideEffects?(candidate: Candidate, load: QueueLoad): boolean;

  /** Return why a job starts next, and why its attempt is killed, for the live view and `explain`. */
  getStartReason?(candidate: Candidate): StartReason;
  getKillReason?(candidate: Candidate): KillReason;

  /** Called at each step before any ranking is read. Ranks may change here. */
  beforePlan?(load: QueueLoad): void;
  /** Does one chunk of the work that the first `onAdmit` would do all at once. Returns false when none remains. */
  prepareChunk?(): boolean;
  /** Called for each job, in submission order and before it is ranked. */
  onAdmit?(candidate: Candidate, load: QueueLoad): void;
  /** Called when the job has ended or is being replaced, so that its state can be discarded. */
  onRetire?(candidate: Candidate): void;
  /**
   * Called when the job has run longer than `candidate.survived`, or has finished (a failure does not count). The job
   * is in no ranking.
   */
  onRunningTime?(candidate: Candidate, runningTime: number, finished: boolean): void;
  /** Reports the live attempt's progress. The job is in no ranking; at an expiry this precedes `onRunningTime`. */
  onProgress?(candidate: Candidate, runningTime: number, fraction: number): void;
  /** Reports a live attempt's memory about once a second, and its peak when it ends. The job may be in a ranking. */
  onMemoryUsage?(candidate: Candidate, bytes: number): void;
  /**
   * Called once when the live attempt turns out to be unsafe to kill, which may be long before its budget expires. The
   * job is in a ranking only if it is suspended.
   */
  onNonPreemptible?(candidate: Candidate, runningTime: number): void;
  /**
   * Called when any attempt ends, after `onRunningTime` and before the job is ranked again or retired. See `Usage` for
   * `isSideEffectFree`.
   */
  onAttemptEnd?(
    candidate: Candidate,
    runningTime: number,
    outcome: Outcome,
    succeeded: boolean,
    isSideEffectFree?: boolean,
  ): void;
}

/** The inputs of a policy factory besides the settings. */
export interface PolicyContext {
  readonly runtimeHistory: RuntimeHistory;
  /** The shortest budget when `firstBudget` is 0 (the ideal start). */
  readonly idealFloor: number;
  /**
   * Called once, during a step, if a custom policy throws or returns an invalid value. The default rethrows the error.
   * If the callback returns, the engine continues in FIFO order without preemption.
   */
  readonly onError: (error: UserError) => void;
}

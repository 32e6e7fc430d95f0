import {
  type Attempt,
  type EndReason,
  getRunningTime,
  type KillReason,
  NO_CORE,
  type PreemptionMethod,
  type StartReason,
} from '../model/attempt.ts';
import type { ResourceUnits } from '../model/claims.ts';
import type { Job, JobCounters } from '../model/job.ts';
import type { Candidate } from '../policies/policy.ts';
import type { HeapHandle } from '../util/priority-queue.ts';
import type { WaitRecord } from './placer/fairness.ts';

const NO_CORES: readonly number[] = [];

/** The engine's record of an unfinished job. `Candidate` and `JobCounters` describe the fields that they declare. */
export class JobState implements Candidate, JobCounters {
  job: Job;
  /** The phase is `upcoming` until the release time has passed and the dependencies have ended. */
  phase: 'upcoming' | 'ready' | 'ended' = 'upcoming';
  attempts = 0;
  expiries = 0;
  failures = 0;
  /** The number of attempts that were lost to a node failure or to Slurm. */
  lostAttemptCount = 0;
  /**
   * The constructor initializes `survived` and `elapsed`. With an initializer of 0, the first fractional value would
   * make V8 migrate every instance to a new hidden class.
   */
  survived: number;
  elapsed: number;
  attempt: AttemptState | undefined;
  /** For an upcoming job: the number of unsatisfied dependencies, plus 1 until the release time. */
  blockingCount = 0;
  /** The jobs that wait for this job to succeed. */
  dependants: JobState[] | undefined;
  /** The jobs that wait for this job to end with any status. */
  followers: JobState[] | undefined;
  /** For a job with a `retryDelay`: the time of the latest failure. */
  failedAt: number | undefined;
  held = false;
  /** Positive if the user moved the job to the front; the highest value runs first. */
  frontRank = 0;
  /** The number of cores that the job counts as in a ranking: at least 1. */
  effectiveWidth = 1;
  /** The subqueue that the job waits in, if any. */
  subqueue: { remove(state: JobState): void } | undefined;
  /** The job's handle in its subqueue or, while the job is upcoming, in the release queue. */
  heapHandle: HeapHandle<Candidate> | undefined;
  /** Positive if the job precedes the policy's order; the highest value runs first. */
  precedence = 0;
  /** For a job with claims: the cached result of `getClaimSizeKey`, and the job's handle among jobs with that key. */
  claimSize: { readonly key: string; handle?: HeapHandle<JobState> } | undefined;
  /** The job's starvation state, from when the job first does not fit or is overtaken until the job is placed. */
  waitRecord: WaitRecord | undefined;
  policyData: unknown;
  /** False from a policy change until the job is registered with the new policy. Meanwhile the job cannot start. */
  isRegisteredWithPolicy = false;

  constructor(job: Job) {
    this.job = job;
    this.survived = 0;
    this.elapsed = 0;
  }

  get weightPerCore(): number {
    return this.job.weight / this.effectiveWidth;
  }

  get hasAttempt(): boolean {
    return this.attempt !== undefined;
  }

  /** The earliest time of the next retry: exponential backoff from the latest failure. */
  get retryTime(): number {
    if (this.failedAt === undefined) return -Infinity;
    return this.failedAt + (this.job.retryDelay ?? 0) * 2 ** (this.failures - 1);
  }

  setCounters({ attempts, expiries, survived, failures }: JobCounters): void {
    Object.assign(this, { attempts, expiries, survived, failures });
  }
}

/** The engine's record of a live attempt. `Attempt` describes the fields that it declares. */
export class AttemptState implements Attempt {
  readonly owner: JobState;
  readonly job: Job;
  readonly number: number;
  readonly node: number;
  /** A `paused` attempt keeps its cores, and a `suspended` attempt does not. */
  phase: 'launching' | 'running' | 'paused' | 'suspended' = 'launching';
  budget = Infinity;
  isTraced = false;
  startReason: StartReason | undefined;
  killReason: KillReason | undefined;
  started: number;
  cores = NO_CORES;
  units: ResourceUnits | undefined;
  /** The attempt's index in `Pool.onCores`, while the attempt is in that list. */
  poolIndex: number | undefined;
  sliceStart: number | undefined;
  ran = 0;
  /** Why the attempt is being stopped. Only the first stop request sets this field. */
  endReason: EndReason | undefined;
  /** Whether the job was cancelled, even if the attempt was already stopping for another `endReason`. */
  isCancelled = false;
  /** An inspection that has not been acted on yet. After the result `safe`, the runner keeps the attempt frozen. */
  inspection: { readonly method: PreemptionMethod; result: 'pending' | 'safe' } | undefined;
  /** Whether the policy has been notified that the attempt cannot be killed. */
  isKnownNonPreemptible = false;
  isKillBlocked = false;
  isSuspensionBlocked = false;
  /** The last progress fraction that was emitted to listeners. */
  reportedProgress: number | undefined;
  deadlineHandle: HeapHandle<AttemptState> | undefined;

  constructor(owner: JobState, node: number, started: number) {
    this.owner = owner;
    this.job = owner.job;
    this.number = owner.attempts;
    this.node = node;
    this.started = started;
  }

  get core(): number {
    return this.cores[0] ?? NO_CORE;
  }

  /** The running time at which the attempt's budget or the job's timeout expires. */
  get runningTimeLimit(): number {
    return Math.min(this.budget, this.job.timeout ?? Infinity);
  }

  /** Whether the attempt is live and running, and is not being killed or terminated. */
  get isActive(): boolean {
    return this.phase === 'running' && this.endReason === undefined && this.owner.attempt === this;
  }

  getRunningTime(now: number): number {
    return getRunningTime(this, now);
  }
}

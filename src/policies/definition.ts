// The public interface for custom policies. It is a stable API, so every addition is permanent.
import type { ParameterValues } from '../model/policy-parameters.ts';

/** The policy's view of a job, without its runtime. It is the same object at every call. Times are in seconds. */
export interface PolicyJob {
  /** The job's index in submission order, from 0. */
  readonly position: number;
  readonly name: string | undefined;
  readonly tag: string | undefined;
  readonly command: string | undefined;
  readonly weight: number;
  readonly release: number;
  readonly cpus: number;
  readonly estimate: number | undefined;
  /** The number of the job's budgets that have expired. */
  readonly expiries: number;
  /** The running time of the job's live attempt, which a kill would lose; 0 if it has none. */
  readonly elapsed: number;
  /** The longest time that the job has run without finishing. */
  readonly survived: number;
}

/** Why an attempt ended. A suspension does not end an attempt. */
export type AttemptOutcome =
  /** The job exited with code 0. In a simulation, every job that runs to completion succeeds. */
  | 'succeeded'
  /** The job exited with another code, died of a signal that bscale did not send, or could not be started. */
  | 'failed'
  /** The attempt was preempted by a kill, and the job is queued again. */
  | 'killed'
  /** The attempt exceeded the job's timeout. */
  | 'timed_out'
  /** The user cancelled the job. */
  | 'cancelled'
  /** bscale was stopped. */
  | 'interrupted';

export interface EndedAttempt {
  /** The attempt's time outside suspensions, which is the job's runtime only if the attempt succeeded. */
  readonly runningTime: number;
  readonly outcome: AttemptOutcome;
}

export interface RankContext {
  /** The time on the clock of `PolicyJob.release`. If `rank` reads it, waiting jobs are re-ranked as time passes. */
  readonly now: number;
}

/** A job that finished before this run or simulation. */
export interface PastJob extends Pick<PolicyJob, 'name' | 'tag' | 'command' | 'estimate'> {
  readonly runtime: number;
}

export interface PolicyDefinition {
  readonly name: string;
  /** How a running job is preempted; `kill` by default. Under `suspend`, arrivals compete with running jobs. */
  readonly preempt?: 'kill' | 'suspend' | 'none';
  /** Returns the job's rank. The lowest rank runs first, and ties are broken by submission order. */
  rank(job: PolicyJob, context: RankContext): number;
  /** The attempt's running time at which the job is ranked again. Without this method, nothing is interrupted. */
  budget?(job: PolicyJob): number;
  /** Called for each attempt that ends. The waiting jobs are then ranked again. */
  observe?(job: PolicyJob, attempt: EndedAttempt): void;
}

/** The values of `--base`, `--first-budget`, `--quantum` and `--parameter`, which a policy may interpret freely. */
export interface PolicyParameters {
  readonly base: number;
  readonly firstBudget: number;
  readonly quantum: number;
  readonly parameters: ParameterValues;
  /** The jobs of `--history`, or the latest 2,000 that bscale has run, oldest first. The list may be empty. */
  readonly history: readonly PastJob[];
}

/** A policy, or a factory called once per run or simulation. `random` returns numbers in (0, 1), seeded by `--seed`. */
export type PolicySource =
  PolicyDefinition | ((parameters: PolicyParameters, random: () => number) => PolicyDefinition);

import { NOT_IN_HEAP } from '../../util/min-heap.ts';
import type { HeapHandle } from '../../util/priority-queue.ts';
import type { Candidate } from '../policy.ts';
import type { JobEvidence } from '../prediction/features.ts';
import type { ProgressEstimator } from '../prediction/progress.ts';

/**
 * An unfinished job under `learned` or `adaptive-scaling`. Times are in seconds, as of the job's last scoring. Those
 * that each scoring sets start at -0: V8 then stores them as doubles, and updates them without allocation.
 */
export class JobEntry {
  progress: ProgressEstimator | undefined;
  hasArrived = false;
  hasFinished = false;
  /** Under `adaptive-scaling`: the live attempt's first budget, and its running time when a kill became unsafe. */
  plannedBudget: number | undefined;
  nonPreemptibleTime: number | undefined;

  /** The version of the model that the job was last scored with. */
  version = -1;
  budget = Number.NaN;
  /** The sort key among jobs of equal index. By default, the job with the smallest input runs first. */
  tieBreaker: number | undefined;
  /** The mean and an upper quantile of the job's remaining time. */
  meanRemainingTime = -0;
  upperRemainingTime = -0;
  /** The attempt's running time when `meanRemainingTime` and `upperRemainingTime` were estimated. */
  elapsed = -0;
  /** The duration of the longest chain of jobs that depend on this job. */
  tail = 0;
  /** The job's contribution to `RemainingWork`, in seconds. */
  countedSeconds = -0;

  /** The ranking that the job waits in, and its index among the jobs of all rankings. */
  ranking: { scoreEntry(entry: JobEntry): void } | undefined;
  waitingIndex = 0;
  /** The job's indices in that ranking's two heaps, once it has been scored. */
  scoreHeapIndex = NOT_IN_HEAP;
  pathHeapIndex = NOT_IN_HEAP;
  /** The job's handle in the queue that orders jobs by age. */
  ageHandle: HeapHandle<JobEntry> | undefined;
  /** The time at which the job became the oldest waiting job. */
  oldestSince: number | undefined;
  /** After a promotion for starvation, the job has top priority until its running time reaches this value. */
  promotedUntil = 0;
  readonly candidate: Candidate;
  readonly features: JobEvidence;

  constructor(candidate: Candidate, features: JobEvidence) {
    this.candidate = candidate;
    this.features = features;
  }

  /** The remaining makespan if this job, and then each of its dependants, ran without waiting. */
  get criticalPath(): number {
    return this.upperRemainingTime + this.tail;
  }

  /** Whether tracing found no side effect in the job's latest run; undefined if no run was traced. */
  get isSideEffectFree(): boolean | undefined {
    return this.features.history?.isSideEffectFree;
  }

  get isPromoted(): boolean {
    return this.candidate.survived < this.promotedUntil;
  }
}

export const getJobEntry = (candidate: Candidate): JobEntry => candidate.policyData as JobEntry;

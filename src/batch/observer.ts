import type { CommandJob } from '../model/job.ts';
import type { JobState } from '../model/job-event.ts';

/** Follows the jobs of a foreground batch, to report their results as xargs or GNU parallel does. */
export interface BatchObserver {
  /** The exit code for the jobs that have ended so far. */
  readonly exitCode: number;
  /** Whether no further job may start. The batch reads this flag after each `onJobEnded` call. */
  readonly isHalted: boolean;
  /** Called when an attempt of `job` starts, including each restart. */
  onJobStarted?(job: CommandJob): void;
  onJobEnded(job: JobState): void;
  /** Called once the job's output is completely printed. */
  onJobPrinted?(job: JobState): void;
  /** Resolves when the observer has written everything. */
  flush?(): Promise<void>;
}

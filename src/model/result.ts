import type { Outcome, Slice } from './attempt.ts';
import type { Status } from './job.ts';

/** A job in a report or in `status`. Unknown values are null. */
export interface JobResult {
  readonly id: number;
  readonly name: string;
  readonly weight: number;
  readonly release: number;
  readonly runtime: number | null;
  readonly completion: number | null;
  readonly attempts: number;
  readonly status: Status;
  readonly exitCode: number | null;
  readonly signal?: string | null;
  /** Why the job could not be started. */
  readonly error?: string | null;
  /** The output line that summarizes the failure. */
  readonly cause?: string | null;
  /** For a failed job of a template that has no name: its arguments, as in `rate=4 size=1`. */
  readonly argumentText?: string | null;
  /** `cpuSeconds` and `peakMemory` (bytes) are only in run reports, and cover all of the job's attempts in that run. */
  readonly cpuSeconds?: number | null;
  readonly peakMemory?: number | null;
}

/** A slice with the outcome of its attempt, for rendering. */
export interface RecordedSlice extends Slice {
  readonly outcome: Outcome | null;
  /** Whether the slice ended in a suspension. */
  readonly suspended: boolean;
}

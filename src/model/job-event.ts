import type { Stream } from './attempt.ts';
import type { Status } from './job.ts';

/** A job id, or a name, which refers to the latest job with that name. */
export type JobReference = string | number;

/** A job's state at the time of an event. Unknown values are null. */
export interface JobState {
  readonly id: number;
  readonly run: number;
  readonly name: string;
  readonly status: Status;
  /** The number of the attempt that the event is about, or 0 if there is none. */
  readonly attempt: number;
  /** The runtime in seconds, once the job has run to completion. */
  readonly runtime: number | null;
  readonly exitCode: number | null;
  readonly signal: string | null;
  /** Why the job could not be started. */
  readonly error: string | null;
  /** For a job of a template that has no name: its arguments, as in `rate=4 size=1`. */
  readonly argumentText?: string;
  readonly outputLabel: string | null;
  /** The attempt's output files; an empty one may not exist. Null if the attempt is known to have printed nothing. */
  readonly output: Readonly<Record<Stream, string>> | null;
}

export interface JobChange<Job = JobState> {
  /** The state transition. `job-requeued` means that the attempt was killed or interrupted, or is to be retried. */
  readonly type: 'job-started' | 'job-suspended' | 'job-resumed' | 'job-requeued' | 'job-ended';
  readonly job: Job;
}

/** An event that a queue emits to subscribers, as plain JSON. `jobs-added` precedes all other events of those jobs. */
export type JobEvent<Job = JobState> =
  { readonly type: 'jobs-added'; readonly ids: readonly number[] } | JobChange<Job>;

import type { DaemonSettings } from '../storage/write/daemon-settings.ts';
import type { JobChanges } from '../storage/write/job-edit.ts';
import type { CancelResult } from './job-control.ts';

/** The operations on the daemon's queue or on a batch, whether another process supervises it or none does. */
export interface QueueClient {
  cancel(jobs: readonly number[]): Promise<CancelResult>;
  /** Makes a streaming batch stop reading its input. No job is added once this resolves. */
  cancelInput(): Promise<void>;
  /** Returns the ids of the jobs that were unfinished. */
  setHeld(jobs: readonly number[], held: boolean): Promise<{ ids: number[] }>;
  /** Applies `changes` to `jobs` atomically. */
  updateJobs(jobs: readonly number[], changes: JobChanges): Promise<{ ids: number[] }>;
  /** Changes the daemon's settings. `running` is false if they were only stored for its next start. */
  configure(changes: DaemonSettings): Promise<{ running: boolean; settings: DaemonSettings }>;
}

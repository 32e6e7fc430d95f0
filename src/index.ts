// The public library API. Every export is a compatibility commitment, so the list stays small.

export { type CompareOptions, compare } from './library/compare.ts';
export { type AddOptions, type Connection, connect, type QueueState } from './library/connect.ts';
export { type HistoryReader, type HomeOption, type JobOutput, readHistory } from './library/history.ts';
export type { CommonFields, Job } from './library/jobs.ts';
export type { KnownJob } from './library/known-jobs.ts';
export { type ReadWorkloadOptions, readWorkload } from './library/read-workload.ts';
export type { GivenPolicy } from './library/resolve-policy.ts';
export { type Batch, type BatchEvent, type RunOptions, run } from './library/run.ts';
export {
  type OptimumOptions,
  optimum,
  type ScheduleSlice,
  type SimulateOptions,
  type SimulationSummary,
  simulate,
} from './library/simulate.ts';
export type { JobEvent, JobState } from './model/job-event.ts';
export type { JobResult } from './model/result.ts';
export type { Optimum } from './optimum/optimum.ts';
export type {
  AttemptOutcome,
  EndedAttempt,
  PastJob,
  PolicyDefinition,
  PolicyJob,
  PolicyParameters,
  PolicySource,
  RankContext,
} from './policies/definition.ts';
export type { ResultRow } from './report/results/result-table.ts';
export type { RunSummary } from './report/summary/run-report.ts';
export type { Summary } from './report/summary/summary.ts';
export type { Comparison, PolicyResult, SimulationRow, Sweep } from './simulation/compare.ts';
export type { WaitResult } from './storage/read/wait-result.ts';

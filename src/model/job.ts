import type { Claims } from './claims.ts';
import { FIELD_LIST, JOB_DEFAULTS, type JobFields } from './job-fields.ts';

const UNFINISHED_STATUSES = ['queued', 'running', 'suspended'] as const;
export const FINAL_STATUSES = ['succeeded', 'failed', 'timed_out', 'cancelled', 'skipped', 'lost'] as const;
export const STATUSES = [...UNFINISHED_STATUSES, ...FINAL_STATUSES] as const;

export type FinalStatus = (typeof FINAL_STATUSES)[number];
export type Status = (typeof STATUSES)[number];

export function isFinalStatus(status: Status): status is FinalStatus {
  return status !== 'queued' && status !== 'running' && status !== 'suspended';
}

/** Whether the job ran to completion, so that it has a runtime and counts toward the cost. */
export function isCompletedStatus(status: Status): boolean {
  return status === 'succeeded' || status === 'failed' || status === 'timed_out';
}

/** Whether `status` is a failure. Skipped and cancelled jobs are not failures. */
export function isFailure(status: Status): boolean {
  return status === 'failed' || status === 'timed_out' || status === 'lost';
}

/** A shell command string, or an argv array. */
export type Command = string | readonly string[];

export type Environment = Readonly<Record<string, string>>;

/** The prefix of the environment variables that identify the attempt a process belongs to. */
export const RUN_TOKEN_PREFIX = 'BSCALE_MARK_';

/** The fields that control process launch, termination and output capture. */
type ProcessOptions = Pick<JobFields, 'shell' | 'leftovers' | 'mergeOutput' | 'keepOutput' | 'outputLabel' | 'stdin'>;

/** The fields that predict a job's runtime before it has run. */
export type RuntimeHints = Pick<JobFields, 'estimate' | 'inputBytes'>;

/** A job as the user specifies it. */
export interface JobSpec extends JobFields {
  readonly command: Command;
  /** The source location, for error messages. */
  readonly origin?: string;
}

/**
 * Equivalent to `{ ...job, ...fields }`, for per-job hot paths. If a literal starts with a spread and adds a field, V8
 * creates a hidden class for each result, which costs ten times the time and three times the memory.
 */
export const mergeFields = <Base extends object, Fields extends object>(job: Base, fields: Fields) =>
  Object.assign({}, job, fields) as Omit<Base, keyof Fields> & Fields;

/** Converts `job` to a job file record. Default values are omitted to keep large files small. */
export function toJobRecord(job: JobSpec): Record<string, unknown> {
  const defaults: JobFields = JOB_DEFAULTS;
  const record: Record<string, unknown> = {};
  for (const { name, key } of FIELD_LIST) {
    const value = job[name];
    const isEmptyList = Array.isArray(value) && value.length === 0;
    if (value !== undefined && value !== defaults[name] && !isEmptyList) record[key] = value;
  }
  return record;
}

/** The attributes that a child would inherit from the submitter, apart from the working directory and environment. */
export interface ProcessAttributes {
  readonly umask?: number;
  readonly niceness?: number;
  /** Soft and hard limits by getrlimit(2) name, such as `NOFILE`. Null means unlimited. */
  readonly limits?: Readonly<Record<string, readonly [soft: number | null, hard: number | null]>>;
}

/** Jobs with the directory and environment they were submitted from. */
export interface Submission {
  readonly jobs: readonly JobSpec[];
  readonly cwd: string;
  readonly env: Environment;
  readonly inherited?: ProcessAttributes;
}

/** The features by which the `learned` policy matches similar jobs. */
export interface JobFeatures extends RuntimeHints {
  /** A key that is equal for every run of the same job. */
  readonly identity: string | undefined;
  /** The tag, or else the template or program. */
  readonly kind: string | undefined;
  /** The command as a shell command line. */
  readonly commandLine?: string;
}

/** A job as the engine and the policies receive it, without its runtime. */
export interface Job extends JobFeatures {
  readonly id: number;
  /** The index in submission order, from 0. */
  readonly position: number;
  weight: number;
  readonly release: number;
  readonly timeout: number | undefined;
  readonly retries: number;
  readonly restart: boolean;
  /** Ids of the jobs that have yet to succeed before this one may start. */
  readonly after: readonly number[];
  /** Ids of the jobs that have yet to finish, with any status. */
  readonly afterAny?: readonly number[];
  readonly retryDelay?: number;
  /** The job's name and tag, which are passed to custom policies. */
  readonly name?: string;
  readonly tag?: string;
  readonly template?: string;
  /** The job's resource claims; absent for the default claim of one core and no other resource. */
  readonly claims?: Claims;
  /** The user has declared that the job may be killed and run again at any point. */
  readonly idempotent?: boolean;
  /** The cleanup command that runs after a kill. If it is set, the job is killed without a check for side effects. */
  readonly onKill?: string;
}

/** Whether the user has declared that `job` may run again without proof that it has had no side effect. */
export const isDeclaredRepeatable = (job: Job, preempt: string): boolean =>
  job.idempotent === true || job.onKill !== undefined || preempt === 'kill';

/** A job that a real runner can start. */
export interface CommandJob extends Job, ProcessOptions {
  readonly name: string;
  readonly command: Command;
  readonly cwd: string;
  /** The submitter's environment, shared by all jobs of a submission. */
  readonly inheritedEnv: Environment;
  readonly ownEnv: Environment | undefined;
  readonly inherited?: ProcessAttributes;
  readonly onFinish?: string;
  /** For a job of a template that has no name: its arguments, as in `rate=4 size=1`. */
  readonly argumentText?: string;
}

/** A job's scheduling counters. The counters are stored, so that a resumed run continues from their values. */
export interface JobCounters {
  attempts: number;
  /** The number of expired budgets: the job's rank relative to its initial rank. */
  expiries: number;
  /** The longest running time of any unfinished attempt. */
  survived: number;
  failures: number;
}

import type { Environment, ProcessAttributes } from '../model/job.ts';
import type { JobEvent, JobReference } from '../model/job-event.ts';
import type { JobResult } from '../model/result.ts';
import type { WaitReasonGroups } from '../model/wait-reason.ts';
import type { CancelResult } from '../queue/job-control.ts';
import type { QueueStatus } from '../queue/queue.ts';
import type { SurvivingJobs } from '../queue/recovery/recovery.ts';
import type { WaitResult } from '../storage/read/wait-result.ts';
import type { DaemonSettings } from '../storage/write/daemon-settings.ts';
import type { JobChanges } from '../storage/write/job-edit.ts';

export type { WaitResult };

/** The first part of every path. Routes and fields may be added within a version, but never changed. */
export const PROTOCOL_VERSION = 1;

/** The status with which an exiting daemon rejects a request. */
export const HTTP_UNAVAILABLE = 503;

export interface DaemonStatus extends QueueStatus {
  readonly running: true;
  readonly pid: number;
  readonly protocol: number;
  /** The version of the bscale package that the process runs. */
  readonly version: string;
}

/** The daemon's response to a stop request. */
export interface StopReport {
  readonly left: SurvivingJobs;
  /** The jobs whose attempts were terminated. */
  readonly ended: readonly { id: number; name: string }[];
  /** The error that prevented the commit of the last events, if any. */
  readonly unrecorded?: string;
}

type EmptyBody = Record<string, never>;
type JobsBody = { jobs: readonly JobReference[] };
type IdsBody = { ids: number[] };

/** An identifier shared by all requests of one shell session, so that its `wait` reports the session's failures. */
type SessionBody = { session?: string };

/** The request and response types of each route. */
interface Routes {
  'GET status': [undefined, DaemonStatus];
  'GET jobs': [undefined, { counts: WaitResult['counts']; jobs: readonly JobResult[] }];
  /** Responds with one event per line, until the client disconnects. */
  'GET events': [undefined, JobEvent];
  'POST jobs': [
    SessionBody & {
      jobs: readonly unknown[];
      cwd: string;
      env: Environment;
      inherited?: ProcessAttributes;
      origins?: readonly string[];
      /** Puts the jobs at the front of the queue. */
      first?: boolean;
      /** Includes the effective settings in the response. */
      withSettings?: boolean;
    },
    IdsBody & { run: number; settings?: DaemonSettings },
  ];
  'POST wait': [SessionBody & Partial<JobsBody>, WaitResult];
  'POST wait-reasons': [{ ids: readonly number[] }, WaitReasonGroups];
  /** Responds with the first `limit` jobs that wait only for resources, in priority order. */
  'POST next-jobs': [{ limit: number }, IdsBody];
  'POST cancel': [JobsBody & { onlyWaiting?: boolean }, CancelResult];
  /** Makes a streaming batch stop reading its input. The request has no effect on the daemon. */
  'POST cancel-input': [EmptyBody, EmptyBody];
  'POST retry': [SessionBody & JobsBody, IdsBody & { run: number }];
  /** `hold`, `unhold` and `first` respond with the ids of the jobs that were unfinished. */
  'POST hold': [JobsBody, IdsBody];
  'POST unhold': [JobsBody, IdsBody];
  'POST first': [JobsBody, IdsBody];
  /** Changes the jobs atomically. */
  'POST change': [JobsBody & JobChanges, IdsBody];
  /** `changes` are fields of a job record; null clears one. */
  'POST edit': [{ job: JobReference; changes: Readonly<Record<string, unknown>> }, { id: number }];
  'POST weight': [{ job: JobReference; weight: number }, { id: number; weight: number }];
  'POST settings': [DaemonSettings, DaemonStatus];
  'POST pause': [EmptyBody, DaemonStatus];
  'POST resume': [EmptyBody, DaemonStatus];
  'POST stop': [{ drain?: boolean }, { running: false } & Partial<StopReport>];
}

export type Route = keyof Routes;
export type RouteRequest<R extends Route> = Routes[R][0];
export type RouteResponse<R extends Route> = Routes[R][1];

/** A starting daemon's message to the client that forked it. `taken` means that another process holds the lock. */
export type StartupMessage = 'ready' | 'taken' | { readonly error: string };

import { requestDaemon, requestOrStartDaemon, subscribeOrStartDaemon } from '../daemon/client/requests.ts';
import { submitJobs } from '../daemon/client/submit.ts';
import { waitForJobs } from '../daemon/client/wait.ts';
import type { DaemonStatus, RouteResponse, WaitResult } from '../daemon/protocol.ts';
import { UserError } from '../model/errors.ts';
import type { JobEvent, JobReference } from '../model/job-event.ts';
import { BOOLEAN } from '../model/values.ts';
import { getProcessContext } from '../process/process-context.ts';
import { withHistory } from '../storage/db/history.ts';
import { findJob } from '../storage/read/jobs.ts';
import { EMPTY_WAIT_RESULT } from '../storage/read/wait-result.ts';
import { type HomeOption, type JobOutput, parseHomeOption, readJobOutput } from './history.ts';
import { type CommonFields, type Job, splitCommonFields, validateJobs } from './jobs.ts';
import { parseOptions, rejectUnknownOptions } from './options.ts';

export interface AddOptions extends CommonFields {
  /** Puts the jobs ahead of all queued jobs. */
  readonly first?: boolean;
}

/** The daemon's status, with the jobs of the current run. */
export type QueueState = DaemonStatus & RouteResponse<'GET jobs'>;

type JobReferences = JobReference | readonly JobReference[];

/** A connection to the daemon's queue. Its jobs keep running after this program exits. */
export interface Connection {
  /** Adds the jobs atomically, with this program's working directory and environment, and returns their ids. */
  add(jobs: Job | readonly Job[], options?: AddOptions): Promise<number[]>;
  /** Waits for `jobs`, or by default for the whole queue. A failed job is in the result, and causes no rejection. */
  wait(jobs?: JobReferences, options?: { readonly signal?: AbortSignal }): Promise<WaitResult>;
  status(): Promise<QueueState>;
  /** Returns the ids of the cancelled jobs. */
  cancel(jobs: JobReferences): Promise<number[]>;
  /** Yields the events of all jobs from this call until the daemon stops or the connection is closed. */
  events(): AsyncIterable<JobEvent>;
  output(job: JobReference): Promise<JobOutput>;
  /** Ends the event streams and rejects pending `wait` calls. */
  close(): Promise<void>;
}

/** Connects to the daemon, and starts it if it is not running. */
export async function connect(options: HomeOption = {}): Promise<Connection> {
  const home = parseHomeOption(options);
  const closeController = new AbortController();
  const closeSignal = closeController.signal;
  const requestStatus = () => requestOrStartDaemon(home, 'GET status', undefined);
  await requestStatus();
  let subscribed: Promise<unknown> = Promise.resolve();

  /** Waits for any pending `events()` subscription, so that it receives the events that the next request causes. */
  async function waitUntilSubscribed(): Promise<void> {
    await subscribed;
    closeSignal.throwIfAborted();
  }

  async function subscribe() {
    const events = await subscribeOrStartDaemon(home, closeSignal);
    return { events, pid: (await requestStatus()).pid };
  }

  async function* iterateEvents(subscription: ReturnType<typeof subscribe>) {
    const stream = await subscription.catch((error) => (closeSignal.aborted ? undefined : Promise.reject(error)));
    if (!stream) return;
    yield* stream.events;
    if (closeSignal.aborted) return;
    const status = await requestDaemon(home, 'GET status', undefined).catch(() => undefined);
    if (status?.pid === stream.pid && !status.stopping)
      throw new UserError('events were lost, because they were consumed too slowly');
  }

  return {
    async add(jobs, addOptions = {}) {
      const [{ first }, others] = parseOptions(addOptions, { first: BOOLEAN });
      const [fields, unknownOptions] = splitCommonFields(others);
      rejectUnknownOptions(unknownOptions);
      const validatedJobs = validateJobs(toArray(jobs), fields);
      const submitter = getProcessContext();
      await waitUntilSubscribed();
      return validatedJobs.length > 0 ? (await submitJobs(home, validatedJobs, submitter, first)).ids : [];
    },
    async wait(jobs, { signal } = {}) {
      await waitUntilSubscribed();
      const references = toArray(jobs ?? []);
      if (jobs !== undefined && references.length === 0) return EMPTY_WAIT_RESULT;
      const ids = await withHistory(({ db }) => references.map((job) => findJob(db, job, 'daemon').id), home);
      return waitForJobs(home, ids, signal ? AbortSignal.any([closeSignal, signal]) : closeSignal);
    },
    async status() {
      await waitUntilSubscribed();
      return { ...(await requestStatus()), ...(await requestOrStartDaemon(home, 'GET jobs', undefined)) };
    },
    async cancel(jobs) {
      await waitUntilSubscribed();
      const references = toArray(jobs);
      return references.length > 0 ? (await requestOrStartDaemon(home, 'POST cancel', { jobs: references })).ids : [];
    },
    events() {
      const subscription = subscribe();
      subscribed = Promise.allSettled([subscribed, subscription]);
      return iterateEvents(subscription);
    },
    output: (job) => readJobOutput(home, job, 'daemon'),
    close: async () => closeController.abort(new UserError('the connection is closed')),
  };
}

const toArray = <Item>(value: Item | readonly Item[]) => [value].flat() as Item[];

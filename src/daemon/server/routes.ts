import { once } from 'node:events';
import type { GenericSchema } from 'valibot';
import type { JobEvent } from '../../model/job-event.ts';
import type { Queue } from '../../queue/queue.ts';
import { parseRequestBody, REQUEST_SCHEMAS } from '../../queue/request-schemas.ts';
import { getAt } from '../../util/arrays.ts';
import { PACKAGE_VERSION } from '../../util/package-version.ts';
import { type DaemonStatus, PROTOCOL_VERSION, type Route, type RouteResponse, type StopReport } from '../protocol.ts';
import type { LineProducer, RouteHandler } from './http-server.ts';
import type { ReportService } from './report-service.ts';

/** A route handler's result. An `ArrayBuffer` holds JSON that another thread has already serialized. */
type HandlerResult<R extends Route> = RouteResponse<R> | ArrayBuffer | LineProducer;
type Handlers = {
  [R in Route]: (...parameters: Parameters<RouteHandler>) => HandlerResult<R> | Promise<HandlerResult<R>>;
};

const createHandler =
  <Body, Result>(schema: GenericSchema<unknown, Body>, handle: (body: Body, signal: AbortSignal) => Result) =>
  (body: ArrayBuffer, signal: AbortSignal) =>
    handle(parseRequestBody(schema, body), signal);

const getDaemonStatus = (queue: Queue): DaemonStatus => ({
  running: true,
  pid: process.pid,
  protocol: PROTOCOL_VERSION,
  version: PACKAGE_VERSION,
  ...queue.getStatus(),
});

/** Returns the routes common to a running batch and the daemon. */
export function createQueueRoutes(queue: Queue) {
  const { jobControl } = queue;
  return {
    'GET status': () => getDaemonStatus(queue),
    'GET events':
      (_, signal): LineProducer =>
      async (write) => {
        // An event is sent only after it is committed, so that a subscriber can query the job.
        const onEvent = (event: JobEvent) =>
          void queue.storage.waitUntilCommitted().then((isWritten) => isWritten && write(event));
        queue.on('job', onEvent);
        if (!queue.supervisor.isStopped) await once(queue, 'stopped', { signal }).catch(() => {});
        queue.off('job', onEvent);
        await queue.storage.waitUntilCommitted();
      },
    'POST wait': createHandler(REQUEST_SCHEMAS.wait, ({ jobs, session }, signal) =>
      jobControl.wait(jobs, session, signal),
    ),
    'POST wait-reasons': createHandler(REQUEST_SCHEMAS.ids, ({ ids }) => queue.getWaitReasons(ids)),
    'POST next-jobs': createHandler(REQUEST_SCHEMAS.nextJobs, ({ limit }) => ({
      ids: queue.supervisor.engine.listNextJobIds(limit),
    })),
    'POST cancel': createHandler(REQUEST_SCHEMAS.cancel, ({ jobs, onlyWaiting }, signal) =>
      jobControl.cancel(jobs, { signal, onlyWaiting }),
    ),
    'POST cancel-input': createHandler(REQUEST_SCHEMAS.empty, () => queue.cancelInput().then(() => ({}))),
    'POST hold': createHandler(REQUEST_SCHEMAS.jobs, ({ jobs }) => jobControl.setHeld(jobs, true)),
    'POST unhold': createHandler(REQUEST_SCHEMAS.jobs, ({ jobs }) => jobControl.setHeld(jobs, false)),
    'POST change': createHandler(REQUEST_SCHEMAS.change, ({ jobs, ...changes }) =>
      jobControl.updateJobs(jobs, changes),
    ),
    'POST first': createHandler(REQUEST_SCHEMAS.jobs, ({ jobs }) =>
      jobControl.updateJobs(jobs, { first: true }, { skipEnded: true }),
    ),
    'POST weight': createHandler(REQUEST_SCHEMAS.weight, async ({ job, weight }) => {
      return { id: getAt((await jobControl.updateJobs([job], { weight })).ids, 0), weight };
    }),
    'POST edit': createHandler(REQUEST_SCHEMAS.edit, async ({ job, changes }) => {
      return { id: getAt((await jobControl.updateJobs([job], { fields: changes })).ids, 0) };
    }),
  } satisfies Partial<Handlers>;
}

export function createDaemonRoutes(
  queue: Queue,
  reports: ReportService,
  stop: (drain: boolean) => Promise<StopReport>,
): Handlers {
  const configure = (changes: Parameters<Queue['configure']>[0]) =>
    queue.configure(changes).then(() => getDaemonStatus(queue));
  return {
    ...createQueueRoutes(queue),
    'GET jobs': () => reports.listJobs(),
    'POST jobs': async (body) => {
      const { withSettings, ...enqueued } = await queue.add(body);
      return withSettings ? { ...enqueued, settings: queue.getStatus().settings } : enqueued;
    },
    'POST retry': createHandler(REQUEST_SCHEMAS.retry, ({ jobs, session }) => queue.retry(jobs, session)),
    'POST wait': createHandler(REQUEST_SCHEMAS.wait, async ({ jobs, session }, signal) => {
      const response = await queue.jobControl.wait(jobs, session, signal);
      // The response waits for the run's cost, because the client may query that cost with SQL next.
      if (jobs.length === 0) await reports.waitForStoredCosts();
      return response;
    }),
    'POST settings': createHandler(REQUEST_SCHEMAS.settings, configure),
    'POST pause': createHandler(REQUEST_SCHEMAS.empty, () => configure({ paused: true })),
    'POST resume': createHandler(REQUEST_SCHEMAS.empty, () => configure({ paused: false })),
    'POST stop': createHandler(REQUEST_SCHEMAS.stop, async ({ drain }) => ({
      running: false as const,
      ...(await stop(drain)),
    })),
  };
}

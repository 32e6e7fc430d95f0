import type { IncomingMessage } from 'node:http';
import { UserError } from '../../model/errors.ts';
import type { JobEvent } from '../../model/job-event.ts';
import { formatMebibytes, LIMITS } from '../../model/limits.ts';
import type { Home } from '../../storage/db/home.ts';
import type { DaemonSettings } from '../../storage/write/daemon-settings.ts';
import { PACKAGE_VERSION } from '../../util/package-version.ts';
import {
  type DaemonStatus,
  HTTP_UNAVAILABLE,
  PROTOCOL_VERSION,
  type Route,
  type RouteRequest,
  type RouteResponse,
} from '../protocol.ts';
import { getSessionId } from './session.ts';
import { assertNoUnreachableDaemon, openSocket } from './socket.ts';

/** Fields that the client adds to a request automatically. */
const IMPLICIT_FIELDS: { readonly [R in Route]?: () => Partial<RouteRequest<R>> } = {
  'POST jobs': () => ({ session: getSessionId(), withSettings: true }),
  'POST retry': () => ({ session: getSessionId() }),
  'POST wait': () => ({ session: getSessionId() }),
};

export class DaemonVersionError extends UserError {
  /** `version` has a default because daemons of the first releases report no version in their status. */
  constructor(version = 'an earlier release') {
    super(
      `the running daemon has a different version (${version}) than this bscale (${PACKAGE_VERSION}). ` +
        'Restart it, which keeps the queue: bscale daemon stop --drain && bscale daemon start',
    );
  }
}

/**
 * Sends a request to the daemon. Returns undefined if no daemon is running, or it is exiting. A daemon of another
 * version can only be stopped: any other `route` throws `DaemonVersionError` and changes nothing.
 */
export async function requestDaemon<R extends Route>(
  home: Home,
  route: R,
  body: RouteRequest<R>,
  signal?: AbortSignal,
): Promise<RouteResponse<R> | undefined> {
  if (route !== 'POST stop') {
    const status = await checkDaemonVersion(home, signal);
    if (!status || route === 'GET status') return status as RouteResponse<R> | undefined;
  }
  const fullBody = body && { ...IMPLICIT_FIELDS[route]?.(), ...body };
  const response = await sendRequest(home.path, route, fullBody, signal);
  return response ? readResponse(response, signal) : assertNoUnreachableDaemon(home);
}

/** Returns the daemon's status, or undefined if no daemon is running. */
async function checkDaemonVersion(home: Home, signal?: AbortSignal): Promise<DaemonStatus | undefined> {
  const response = await sendRequest(home.path, 'GET status', undefined, signal);
  if (!response) return assertNoUnreachableDaemon(home);
  const status = await readResponse<DaemonStatus>(response, signal);
  if (status && status.version !== PACKAGE_VERSION) throw new DaemonVersionError(status.version);
  return status;
}

/** Like `requestDaemon`, but if no daemon is running, starts one with `settings` applied to its stored settings. */
export async function requestOrStartDaemon<R extends Route>(
  home: Home,
  route: R,
  body: RouteRequest<R>,
  settings: DaemonSettings = {},
): Promise<RouteResponse<R>> {
  for (;;) {
    const result = await requestDaemon(home, route, body);
    if (result) return result;
    await (await import('./spawn.ts')).spawnDaemon(home, settings);
  }
}

/** Sends a request to the supervisor of batch `run`. Returns undefined if none listens here, or it is exiting. */
export async function requestBatch<R extends Route>(
  home: Home,
  run: number,
  route: R,
  body: RouteRequest<R>,
  signal?: AbortSignal,
): Promise<RouteResponse<R> | undefined> {
  const response = await sendRequest(home.getLiveDirectory(run), route, body, signal);
  return response && readResponse(response, signal);
}

/**
 * Returns the daemon's events from the time this resolves until the daemon stops or `signal` is aborted. Starts a
 * daemon if none is running. Consume the events promptly: the daemon disconnects a client that lags too far behind.
 */
export async function subscribeOrStartDaemon(home: Home, signal: AbortSignal): Promise<AsyncIterable<JobEvent>> {
  for (;;) {
    signal.throwIfAborted();
    const isRunning = await checkDaemonVersion(home, signal);
    const response = isRunning && (await sendRequest(home.path, 'GET events', undefined, signal));
    if (response?.statusCode === 200) return parseEventStream(response);
    if (response) await readResponse(response, signal);
    await requestOrStartDaemon(home, 'GET status', undefined);
  }
}

async function* parseEventStream(response: IncomingMessage): AsyncIterable<JobEvent> {
  let partialLine = '';
  try {
    for await (const text of response.setEncoding('utf8')) {
      const lines = (partialLine + text).split('\n');
      partialLine = lines.pop() ?? '';
      for (const line of lines) yield JSON.parse(line);
    }
  } catch {
    // A connection error ends the stream like a normal close.
  }
}

async function sendRequest(directory: string, route: Route, body: unknown, signal?: AbortSignal) {
  const payload = Buffer.from(JSON.stringify(body) ?? '');
  if (payload.length > LIMITS.requestBytes) {
    const limit = formatMebibytes(LIMITS.requestBytes);
    throw new UserError(`too large: the limit for one request is ${limit}: add the jobs in parts`);
  }
  const socket = await openSocket(directory);
  if (!socket) return undefined;
  // The module is loaded on demand, because `status` of an empty queue sends no request.
  const { request } = process.getBuiltinModule('node:http');
  const [method, name] = route.split(' ');
  const path = `/v${PROTOCOL_VERSION}/${name}`;
  const headers = { 'content-type': 'application/json', 'content-length': payload.length };
  return new Promise<IncomingMessage>((resolve, reject) => {
    request({ method, path, headers, signal, createConnection: () => socket }, resolve)
      .on('error', () => reject(createDisconnectError(signal)))
      .end(payload);
  });
}

/** Returns the response's JSON, or undefined if the server is exiting. Throws the server's error otherwise. */
async function readResponse<Body>(response: IncomingMessage, signal?: AbortSignal): Promise<Body | undefined> {
  const chunks = await response.toArray().catch(() => Promise.reject(createDisconnectError(signal)));
  const body = JSON.parse(Buffer.concat(chunks).toString());
  if (response.statusCode === HTTP_UNAVAILABLE) return undefined;
  if (response.statusCode !== 200) throw new UserError(body.error);
  return body;
}

const createDisconnectError = (signal?: AbortSignal) =>
  signal?.aborted
    ? signal.reason
    : new UserError('the daemon closed the connection without a response: see bscale status');

import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { getErrorMessage, UserError } from '../../model/errors.ts';
import { formatMebibytes, LIMITS } from '../../model/limits.ts';
import type { Logger } from '../../queue/log.ts';
import { QueueUnavailableError } from '../../queue/waiters.ts';
import { encodeJson } from '../../util/json.ts';
import { HTTP_UNAVAILABLE, PROTOCOL_VERSION } from '../protocol.ts';

/** Produces a streaming response of one JSON value per line, which ends when the promise resolves. */
export type LineProducer = (write: (value: unknown) => void) => Promise<void>;

/** Returns a value, its JSON in an `ArrayBuffer`, or a `LineProducer`. A client's disconnection aborts `signal`. */
export type RouteHandler = (body: ArrayBuffer, signal: AbortSignal) => unknown;

class HttpError extends UserError {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The limit on buffered response bytes, so that a client that stops reading cannot exhaust the daemon's memory. */
const MAX_BUFFERED_BYTES = 64 * 2 ** 20;
/** After `close`, an open connection keeps the process alive for at most this many milliseconds. */
const LINGER_MS = 1000;

/** Serves JSON over HTTP. */
export class HttpServer {
  readonly #http = createServer((request, response) => void this.#respond(request, response));
  /** The route of each open socket, which is undefined until the socket has sent a request. */
  readonly #routeBySocket = new Map<Socket, string | undefined>();
  /** The route of each pending handler. */
  readonly #activeHandlers = new Map<Promise<unknown>, string>();
  /** The only route that is still served after `close`. */
  #closingRoute: string | undefined;
  readonly #handlers: Readonly<Record<string, RouteHandler>>;
  readonly #log: Logger;

  /** `handlers` is keyed by route, such as `GET status`. */
  constructor(handlers: Readonly<Record<string, RouteHandler>>, log: Logger) {
    this.#handlers = handlers;
    this.#log = log;
  }

  accept(socket: Socket): void {
    this.#routeBySocket.set(socket, undefined);
    socket.once('close', () => this.#routeBySocket.delete(socket));
    this.#http.emit('connection', socket);
  }

  /** Rejects further requests, and resolves when no handler is pending except those of `closingRoute`. */
  async close(closingRoute = ''): Promise<void> {
    this.#closingRoute = closingRoute;
    const pendingHandlers = [...this.#activeHandlers].flatMap(([pending, route]) =>
      route === closingRoute ? [] : pending,
    );
    await Promise.allSettled(pendingHandlers);
    setTimeout(() => {
      for (const [socket, route] of this.#routeBySocket) if (route !== closingRoute) socket.destroy();
    }, LINGER_MS).unref();
  }

  async #respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const writeHead = (status: number, type: string) =>
      response.writeHead(status, { 'content-type': type, connection: 'close' });
    const sendJson = (status: number, value: unknown) =>
      writeHead(status, 'application/json').end(Buffer.from(value instanceof ArrayBuffer ? value : encodeJson(value)));
    const abortController = new AbortController();
    response.once('close', () => response.writableFinished || abortController.abort());
    try {
      const result = await this.#dispatch(request, abortController.signal);
      if (typeof result !== 'function') return void sendJson(200, result);
      writeHead(200, 'application/x-ndjson').flushHeaders();
      await (result as LineProducer)((value) => {
        if (response.writableLength > MAX_BUFFERED_BYTES) response.destroy();
        else response.write(`${JSON.stringify(value)}\n`);
      });
      response.end();
    } catch (error) {
      if (!(error instanceof UserError) && !abortController.signal.aborted)
        this.#log.error({ err: error }, 'a request failed');
      sendJson(getHttpStatus(error), { error: getErrorMessage(error) });
    }
  }

  async #dispatch(request: IncomingMessage, signal: AbortSignal): Promise<unknown> {
    const route = parseRoute(request);
    const handler = this.#handlers[route];
    if (!handler) {
      const routes = Object.keys(this.#handlers).map((known) => known.replace(' ', ` /v${PROTOCOL_VERSION}/`));
      throw new HttpError(404, `no such route: expected one of ${routes.join(', ')}`);
    }
    const body = await readRequestBody(request);
    if ((this.#closingRoute ?? route) !== route) throw new QueueUnavailableError();
    if (this.#routeBySocket.has(request.socket)) this.#routeBySocket.set(request.socket, route);
    const pending = Promise.resolve(handler(body, signal));
    this.#activeHandlers.set(pending, route);
    return pending.finally(() => this.#activeHandlers.delete(pending));
  }
}

function getHttpStatus(error: unknown): number {
  if (error instanceof HttpError) return error.status;
  if (error instanceof QueueUnavailableError) return HTTP_UNAVAILABLE;
  return error instanceof UserError ? 400 : 500;
}

function parseRoute({ method, url = '' }: IncomingMessage): string {
  const [, version, name] = /^\/v(\d+)\/([^?]*)/.exec(url) ?? [];
  if (version && Number(version) !== PROTOCOL_VERSION) {
    const advice = 'restart it with this bscale';
    throw new HttpError(404, `the daemon speaks protocol ${PROTOCOL_VERSION}, not ${version}: ${advice}`);
  }
  return `${method} ${name}`;
}

/** Reads the body, copying each chunk on arrival: concatenating a large body at the end would block the event loop. */
async function readRequestBody(request: IncomingMessage): Promise<ArrayBuffer> {
  const validateSize = (size: number) => {
    if (size <= LIMITS.requestBytes) return size;
    throw new HttpError(413, `too large: the limit for a request is ${formatMebibytes(LIMITS.requestBytes)}`);
  };
  let body = new ArrayBuffer(validateSize(Number(request.headers['content-length'] ?? 0)));
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    const offset = size;
    size = validateSize(size + chunk.length);
    if (size > body.byteLength) body = body.transfer(2 * size);
    new Uint8Array(body).set(chunk, offset);
  }
  return body.transfer(size);
}

import { once } from 'node:events';
import { request as createRequest } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';

/** Sends requests to a sandbox's daemon over its socket, which is about 100 times faster than starting the CLI. */
export class SocketClient {
  constructor(sandbox) {
    this.sandbox = sandbox;
  }

  /** Sends `body` to a `route` such as `POST jobs`, and returns the response without reading its body. */
  async send(route, body) {
    const [method, name] = route.split(' ');
    const socketPath = join(this.sandbox.env.BSCALE_HOME, 'daemon.sock');
    const clientRequest = createRequest({ socketPath, method, path: `/v1/${name}`, agent: false });
    // An error after the response is reported to the reader of the body.
    const [response] = await once(clientRequest.on('error', () => {}).end(JSON.stringify(body)), 'response');
    return response;
  }

  /** Throws an error with the HTTP `status` if the request is rejected. */
  async request(route, body) {
    const response = await this.send(route, body);
    const result = await json(response);
    if (response.statusCode === 200) return result;
    throw Object.assign(new Error(result.error), { status: response.statusCode });
  }

  /** Adds job records with the sandbox directory as `cwd`, and returns their ids. */
  async add(jobs, extraFields = {}) {
    return (
      await this.request('POST jobs', { jobs, cwd: this.sandbox.directory, env: this.sandbox.env, ...extraFields })
    ).ids;
  }
}

import type { QueueClient } from '../../queue/client.ts';
import { QueueUnavailableError } from '../../queue/waiters.ts';
import type { Home } from '../../storage/db/home.ts';
import type { DaemonSettings } from '../../storage/write/daemon-settings.ts';
import type { JobChanges } from '../../storage/write/job-edit.ts';
import type { Route, RouteRequest, RouteResponse } from '../protocol.ts';
import { requestBatch, requestDaemon } from './requests.ts';

/** Operates on a queue through its supervisor's socket. Throws `QueueUnavailableError` if no supervisor listens. */
export class SocketQueueClient implements QueueClient {
  readonly #home: Home;
  readonly #batchId: number | undefined;

  /** Without `batchId`, the client operates on the daemon's queue. */
  constructor(home: Home, batchId?: number) {
    this.#home = home;
    this.#batchId = batchId;
  }

  cancel(jobs: readonly number[]) {
    return this.request('POST cancel', { jobs });
  }

  async cancelInput() {
    await this.request('POST cancel-input', {});
  }

  setHeld(jobs: readonly number[], held: boolean) {
    return this.request(held ? 'POST hold' : 'POST unhold', { jobs });
  }

  updateJobs(jobs: readonly number[], changes: JobChanges) {
    return this.request('POST change', { ...changes, jobs });
  }

  configure(changes: DaemonSettings) {
    return this.request('POST settings', changes);
  }

  async request<R extends Route>(route: R, body: RouteRequest<R>, signal?: AbortSignal): Promise<RouteResponse<R>> {
    const response = await (this.#batchId === undefined
      ? requestDaemon(this.#home, route, body, signal)
      : requestBatch(this.#home, this.#batchId, route, body, signal));
    if (!response) throw new QueueUnavailableError();
    return response;
  }
}

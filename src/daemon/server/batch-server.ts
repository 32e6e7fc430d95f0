import { getErrorMessage } from '../../model/errors.ts';
import type { Queue } from '../../queue/queue.ts';
import { acquireSocketAddress } from '../socket-address.ts';
import type { HttpServer } from './http-server.ts';
import { listenOnSocket } from './listen.ts';

/** Serves a batch's status and job control on a socket. Returns a function to call once the batch has stopped. */
export async function serveBatch(queue: Queue): Promise<() => Promise<void>> {
  // Most batches receive no request, and loading the HTTP modules would slow their startup.
  let server: Promise<HttpServer> | undefined;
  const loadServer = async () => {
    const [{ HttpServer }, { createQueueRoutes }] = await Promise.all([
      import('./http-server.ts'),
      import('./routes.ts'),
    ]);
    return new HttpServer(createQueueRoutes(queue), queue.log);
  };
  try {
    const { address, release } = acquireSocketAddress(queue.liveDirectory);
    const listener = await listenOnSocket(address, (socket) => {
      socket.on('error', () => {});
      server ??= loadServer();
      server.then((loaded) => loaded.accept(socket)).catch(() => socket.destroy());
    });
    return async () => {
      listener.close();
      release();
      await server?.then((loaded) => loaded.close()).catch(() => {});
    };
  } catch (error) {
    // Some file systems do not support sockets. The batch runs without one.
    queue.log.warn(getErrorMessage(error));
    return async () => {};
  }
}

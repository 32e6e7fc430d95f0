import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { resolve } from 'node:path';
import { getErrorMessage, UserError } from '../../model/errors.ts';

/** Listens on `address`, whose lock the caller holds. The socket file is created synchronously. */
export async function listenOnSocket(address: string, onConnection: (socket: Socket) => void): Promise<Server> {
  try {
    rmSync(address, { force: true });
    const listener = createServer({ allowHalfOpen: true }, onConnection).listen({ path: address, exclusive: true });
    await once(listener, 'listening');
    // A connection that cannot be accepted, for example on EMFILE, fails on the client's side.
    return listener.on('error', () => {});
  } catch (error) {
    throw new UserError(`cannot listen on ${resolve(address)}: ${getErrorMessage(error)}`);
  }
}

// A worker thread's connection to the history. `workerData` is the `Home`.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { workerData } from 'node:worker_threads';
import { UserError } from '../../model/errors.ts';
import { type Database, isBusyError, toStorageError } from './database.ts';
import { History } from './history.ts';
import { Home } from './home.ts';

/** The busy timeout of one attempt to commit. If a commit exceeds the timeout, the queue stops starting jobs. */
export const BUSY_TIMEOUT_MS = 250;
const READ_TIMEOUT_SECONDS = 5;

let connection: History | undefined;

/**
 * Returns this thread's connection. The connection is opened lazily, so that a failure to open is reported to the first
 * caller.
 */
export function getThreadHistory(): History {
  if (!connection) {
    const home = new Home(workerData.path);
    // Opening the connection would recreate the deleted database file.
    if (!existsSync(home.history)) throw new UserError(`${home.path} has been deleted`);
    connection = new History(home);
    connection.db.setPragma('busy_timeout', BUSY_TIMEOUT_MS);
  }
  return connection;
}

export function closeThreadHistory(): void {
  connection?.close();
}

/** Retries `callback` for `timeout` seconds while another connection holds a lock. Other calls are served meanwhile. */
export async function retryWhileBusy<T>(callback: (db: Database) => T, timeout = READ_TIMEOUT_SECONDS): Promise<T> {
  for (const deadline = performance.now() + timeout * 1000; ; await sleep(1)) {
    try {
      return callback(getThreadHistory().db);
    } catch (error) {
      if (!isBusyError(error) || performance.now() >= deadline)
        throw toStorageError(error, new Home(workerData.path).history);
    }
  }
}

/** Like `retryWhileBusy`, in one read transaction. */
export const readWithRetry = <T>(callback: (db: Database) => T, timeout?: number): Promise<T> =>
  retryWhileBusy((db) => db.read(() => callback(db)), timeout);

/** Like `retryWhileBusy`, in one transaction that survives a power failure. */
export const writeWithRetry = <T>(timeout: number, callback: (db: Database) => T) =>
  retryWhileBusy((db) => db.writeDurably(() => callback(db)), timeout);

import { join } from 'node:path';
import Sqlite from 'better-sqlite3';

/** Acquires the database's write lock, as a user's `sqlite3` might. Returns a function that releases it. */
export function lockHistory(sandbox) {
  const connection = new Sqlite(join(sandbox.env.BSCALE_HOME, 'history.db'), { timeout: 30_000 }).exec(
    'BEGIN IMMEDIATE',
  );
  return () => void connection.close();
}

// Updates that affect when unfinished jobs start. Call each function inside a write transaction.
import type { Database } from '../db/database.ts';

export function storeHeldFlags(db: Database, ids: readonly number[], held: boolean): void {
  db.run('UPDATE jobs SET held = ? WHERE id IN (SELECT value FROM json_each(?))', Number(held), JSON.stringify(ids));
}

/**
 * Moves the jobs `ids` to the front of the queue. Returns the `first` value of `ids[0]`; the value of each following
 * job is 1 less.
 */
export function moveJobsToFront(db: Database, ids: readonly number[]): number {
  const frontValue = (db.getValue<number>('SELECT max(first) FROM jobs WHERE first > 0') ?? 0) + ids.length;
  for (const [index, id] of ids.entries()) db.run('UPDATE jobs SET first = ? WHERE id = ?', frontValue - index, id);
  return frontValue;
}

/**
 * Records that the wall clock has jumped `jump` seconds ahead of the run's clock. Jobs with a future release are
 * released that much earlier, so that they keep their time of day. Returns their ids.
 */
export function storeClockJump(db: Database, run: number, now: number, jump: number): number[] {
  db.run('UPDATE runs SET clock_lag = clock_lag + ? WHERE id = ?', jump, run);
  return db.listValues(
    `UPDATE jobs SET release = max(@now, release - @jump)
     WHERE run_id = @run AND status = 'queued' AND release > @now RETURNING id`,
    { run, now, jump },
  );
}

import type { Database } from '../db/database.ts';

/** The SQL clauses for a run's waiting jobs that are not held. The partial index `waiting_line` covers them. */
const WAITING_JOBS = "FROM jobs WHERE run_id = ? AND status IN ('queued', 'suspended') AND NOT held";

/** Returns the first `limit` jobs of `run` that are queued or suspended, held or not, in the order of submission. */
export function listWaitingJobIds(db: Database, run: number, limit: number): number[] {
  const sql = "SELECT id FROM jobs WHERE run_id = ? AND status IN ('queued', 'suspended') ORDER BY position LIMIT ?";
  return db.listValues(sql, run, limit);
}

/** A run's jobs that wait for a core and are not held, in the order of submission. */
export class WaitingJobList {
  readonly length: number;
  readonly #db: Database;
  readonly #run: number;

  constructor(db: Database, run: number) {
    this.#db = db;
    this.#run = run;
    this.length = db.getValue<number>(`SELECT count(*) ${WAITING_JOBS}`, run) ?? 0;
  }

  /** Returns the ids of the jobs at the ascending, zero-based `indexes`, or fewer if the list has shrunk meanwhile. */
  getIds(indexes: readonly number[]): number[] {
    const ids: number[] = [];
    let last = { index: 0, position: 0 };
    for (const index of indexes) {
      const sql = `SELECT id, position ${WAITING_JOBS} AND position >= ? ORDER BY position LIMIT 1 OFFSET ?`;
      const job = this.#db.get<{ id: number; position: number }>(sql, this.#run, last.position, index - last.index);
      if (!job) break;
      ids.push(job.id);
      last = { index, position: job.position };
    }
    return ids;
  }
}

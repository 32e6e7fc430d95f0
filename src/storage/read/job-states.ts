import type { JobState } from '../../model/job-event.ts';
import type { Database } from '../db/database.ts';
import type { History } from '../db/history.ts';
import { IS_UNFINISHED } from './jobs.ts';

/** Whether `keep_output` deletes the output of job `id`. */
export const isOutputDiscarded = (db: Database, id: number): boolean =>
  db.get("SELECT 1 FROM jobs WHERE id = ? AND keep_output = 'failed' AND status = 'succeeded'", id) !== undefined;

/** Returns the state of each of `ids` that has ended in `run`, as in its `job-ended` event, ordered by id. */
export function loadEndedJobStates({ db, home }: History, run: number, ids: readonly number[]): JobState[] {
  const rows = db.all<Omit<JobState, 'output'>>(
    `SELECT id, run_id AS run, name, status, runtime, exit_code AS exitCode, signal, error, output_label AS outputLabel,
       (SELECT coalesce(max(number), 0) FROM attempts WHERE job_id = jobs.id) AS attempt
     FROM jobs WHERE id IN (SELECT value FROM json_each(?)) AND run_id = ? AND NOT ${IS_UNFINISHED}
     ORDER BY id`,
    JSON.stringify(ids),
    run,
  );
  return rows.map((job) => ({ ...job, output: home.getOutputPaths(run, job.id, job.attempt) }));
}

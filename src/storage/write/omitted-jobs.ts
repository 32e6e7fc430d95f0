// Records the jobs that `--skip-done` omitted from a run, so that the run's table of results is complete.
import type { Database } from '../db/database.ts';

export interface OmittedJob {
  /** The number of submitted jobs that precede the omitted job in the input. */
  readonly position: number;
  /** The id of the earlier job that has the result. Undefined if only the declared outputs exist. */
  readonly jobId: number | undefined;
  readonly name: string;
  readonly arguments: Readonly<Record<string, string>> | undefined;
}

/** A job's id and its position in the input. A run of the daemon also has jobs of other inputs, so positions differ. */
export type Anchor = readonly [jobId: number, position: number];

export function insertOmittedJobs(db: Database, run: number, jobs: readonly OmittedJob[], anchor?: Anchor): void {
  if (jobs.length === 0) return;
  const sql = 'INSERT INTO omitted_jobs (run_id, position, job_id, name, arguments) VALUES (?, ?, ?, ?, ?)';
  db.write(() => {
    const offset =
      (anchor && db.getValue<number>('SELECT position - ? FROM jobs WHERE id = ?', anchor[1], anchor[0])) ?? 0;
    for (const job of jobs) db.run(sql, run, offset + job.position, job.jobId, job.name, JSON.stringify(job.arguments));
  });
}

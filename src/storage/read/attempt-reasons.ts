// The scheduling decisions that `explain` lists for each attempt of a job.
import type { KillReason, StartReason } from '../../model/attempt.ts';
import type { Database } from '../db/database.ts';
import type { Blocker } from './incidents.ts';

/** Returns the numbers of the attempts of `job` for which the policy gave a reason, with those reasons. */
export const listAttemptReasons = (db: Database, job: number) =>
  db.all<{ attempt: number; startReason: StartReason | null; killReason: KillReason | null }>(
    `SELECT number AS attempt, start_reason AS startReason, kill_reason AS killReason
     FROM attempts WHERE job_id = ? AND coalesce(start_reason, kill_reason) IS NOT NULL ORDER BY number`,
    job,
  );

/** Returns the numbers of the attempts of `job` that had a preemption blocker, with those blockers. */
export const listNonPreemptibleAttempts = (db: Database, job: number) =>
  db.all<Blocker & { attempt: number }>(
    `SELECT number AS attempt, spared_from AS "from", spared AS reason, spared_detail AS detail
     FROM attempts WHERE job_id = ? AND spared IS NOT NULL ORDER BY number`,
    job,
  );

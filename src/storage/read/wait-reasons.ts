import { formatDueTime, type WaitReason } from '../../model/wait-reason.ts';
import type { Database } from '../db/database.ts';
import { IS_UNFINISHED } from './jobs.ts';

/**
 * Returns the stored hold, dependency or release time that delays each of the jobs `ids`, by job id. Used when the
 * engine cannot be queried. `now` is in seconds since the run's start.
 */
export function loadStoredWaitReasons(db: Database, ids: readonly number[], now: number): Map<number, WaitReason> {
  const rows = db.all<{ job: number; held: number; release: number; id: number | null; name: string }>(
    `SELECT j.id AS job, j.held, j.release, dependency.id, dependency.name
     FROM json_each(?) CROSS JOIN jobs j ON j.id = value LEFT JOIN jobs dependency ON dependency.id = coalesce(
       (SELECT id FROM dependencies JOIN jobs ON id = after_id WHERE job_id = j.id AND status <> 'succeeded'),
       (SELECT id FROM any_dependencies JOIN jobs ON id = after_id
        WHERE job_id = j.id AND ${IS_UNFINISHED}))
     WHERE j.held OR dependency.id IS NOT NULL OR j.release > ?`,
    JSON.stringify(ids),
    now,
  );
  return new Map(
    rows.map(({ job, held, release, id, name }): [number, WaitReason] => {
      if (held) return [job, { reason: 'hold' }];
      return [job, id === null ? { reason: 'time', at: formatDueTime(release - now) } : { reason: 'job', id, name }];
    }),
  );
}

// Decides what `prune` may delete.

import type { Database } from '../db/database.ts';
import type { History } from '../db/history.ts';
import { isLocked } from '../db/lock.ts';
import { listHeldJobIdRanges } from '../db/output-holds.ts';
import { IS_UNFINISHED } from '../read/jobs.ts';
import { findLatestDaemonRun, type RunSource } from '../read/runs.ts';

interface PruneRule {
  /** The number of most recent runs that are always retained in full. */
  readonly keep: number;
  readonly olderThanSeconds: number;
  /** Whether to also prune batches that were interrupted and never resumed. */
  readonly unfinished: boolean;
}

/** The ids of the runs and jobs to delete, in ascending order. */
export interface PrunableRecords {
  readonly runs: readonly number[];
  /** Ended jobs of the daemon's open run, which may never finish. */
  readonly jobs: readonly number[];
}

const IS_RETAINED = 'IN (SELECT id FROM runs ORDER BY id DESC LIMIT @keep)';
const IS_EXPIRED = "<= julianday('now') - @age / 86400.0";
const PRUNED_RUNS = '(SELECT value FROM json_each(@runs))';

/**
 * Joins a job that has not succeeded with a dependant that has not run. If the job were deleted, the dependant would
 * run despite the failure, immediately or when it is retried.
 */
const BLOCKING_DEPENDENCIES = `jobs needed JOIN dependencies ON after_id = needed.id JOIN jobs dependant ON dependant.id = job_id
  WHERE needed.status <> 'succeeded' AND dependant.status IN ('queued', 'skipped', 'cancelled')`;

/** Returns the runs and jobs that match `rule`, except those that a client holds or retained rows reference. */
export function findPrunableRecords(history: History, rule: PruneRule): PrunableRecords {
  const { db } = history;
  const expired = { runs: new Set(findExpiredRuns(history, rule)), jobs: new Set(findExpiredJobs(db, rule)) };
  for (const range of listHeldJobIdRanges(history.home)) {
    const sql = 'SELECT id, run_id AS run FROM jobs WHERE id BETWEEN ? AND ? AND in_daemon';
    for (const { id, run } of db.iterate<{ id: number; run: number }>(sql, ...range)) {
      expired.runs.delete(run);
      expired.jobs.delete(id);
    }
  }
  const daemonRun = findLatestDaemonRun(db);
  const references = [...expired.runs, ...(daemonRun && expired.jobs.size > 0 ? [daemonRun.id] : [])].flatMap((run) =>
    findJobReferences(db, run),
  );
  const isPruned = (run: number, job: number | null) => expired.runs.has(run) || expired.jobs.has(job ?? 0);
  // Iterate to a fixed point: a retained record may reference more records.
  for (let previousSize = -1; previousSize !== expired.runs.size + expired.jobs.size;) {
    previousSize = expired.runs.size + expired.jobs.size;
    for (const { run, job, byRun, byJob } of references) {
      if (isPruned(byRun, byJob)) continue;
      expired.runs.delete(run);
      expired.jobs.delete(job);
    }
  }
  return { runs: [...expired.runs], jobs: [...expired.jobs] };
}

/** Returns the `jobs` that have not been retried, or gained a queued dependant, since they were selected. */
export function filterPrunableJobs(db: Database, jobs: readonly number[], prunedRuns: readonly number[]): number[] {
  return db.listValues(
    `SELECT id FROM jobs j WHERE id IN (SELECT value FROM json_each(@jobs))
       AND status NOT IN ('running', 'suspended') AND (status <> 'queued' OR run_id IN ${PRUNED_RUNS})
       AND NOT EXISTS (SELECT 1 FROM ${BLOCKING_DEPENDENCIES}
                         AND needed.id = j.id AND dependant.status = 'queued' AND dependant.run_id NOT IN ${PRUNED_RUNS})
     ORDER BY id`,
    { jobs: JSON.stringify(jobs), runs: JSON.stringify(prunedRuns) },
  );
}

/** Returns the runs that `rule` expires, except locked batches, whose supervisor may still be printing output. */
function findExpiredRuns({ db, home }: History, rule: PruneRule): number[] {
  const runs = db.all<{ id: number; source: RunSource }>(
    `SELECT id, source FROM runs
     WHERE julianday(coalesce(finished_at, started_at)) ${IS_EXPIRED} AND NOT id ${IS_RETAINED}
       AND (finished_at IS NOT NULL OR (@unfinished AND source <> 'daemon'))
       AND NOT EXISTS (SELECT 1 FROM jobs WHERE run_id = runs.id AND status IN ('running', 'suspended'))
     ORDER BY id`,
    { age: rule.olderThanSeconds, keep: rule.keep, unfinished: Number(rule.unfinished) },
  );
  return runs.filter(({ id, source }) => source === 'daemon' || !isLocked(home.getRunLockPath(id))).map(({ id }) => id);
}

/** Returns the expired jobs of the daemon's open run. Jobs of the first release have no `ended_at`. */
function findExpiredJobs(db: Database, rule: PruneRule): number[] {
  return db.listValues(
    `SELECT j.id FROM runs r JOIN jobs j ON j.run_id = r.id
     WHERE r.source = 'daemon' AND r.finished_at IS NULL AND NOT r.id ${IS_RETAINED}
       AND NOT ${IS_UNFINISHED}
       AND coalesce(julianday(ended_at), julianday(r.started_at) + coalesce(completion, release) / 86400.0) ${IS_EXPIRED}
     ORDER BY j.id`,
    { age: rule.olderThanSeconds, keep: rule.keep },
  );
}

/** A reference to `job` of `run` from a dependant, or from another run whose report or results list it. */
interface JobReference {
  readonly run: number;
  readonly job: number;
  readonly byRun: number;
  readonly byJob: number | null;
}

/** Returns the references to the jobs of `run` by descending job id, so that one pass follows a dependency chain. */
function findJobReferences(db: Database, run: number): JobReference[] {
  return db.all(
    `SELECT @run AS run, j.id AS job, e.run_id AS byRun, NULL AS byJob
     FROM earlier_results e JOIN jobs j ON j.id = e.job_id WHERE j.run_id = @run
     UNION ALL
     SELECT @run, j.id, o.run_id, NULL FROM jobs j JOIN omitted_jobs o ON o.job_id = j.id WHERE j.run_id = @run
     UNION ALL
     SELECT @run, needed.id, dependant.run_id, dependant.id FROM ${BLOCKING_DEPENDENCIES} AND needed.run_id = @run
     ORDER BY job DESC`,
    { run },
  );
}

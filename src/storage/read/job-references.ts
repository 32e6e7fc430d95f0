// Resolves the ids and names by which a request refers to a queue's jobs.
import { quoteValue, UserError } from '../../model/errors.ts';
import type { Status } from '../../model/job.ts';
import type { JobReference } from '../../model/job-event.ts';
import type { Database } from '../db/database.ts';
import { buildScopeCondition, findJob, type JobScope, lookUpJob } from './jobs.ts';

/** The jobs visible to a queue: all of the daemon's, or those of one batch, identified by its run. */
export type QueueScope = 'daemon' | number;

/** Returns the statuses of the jobs among `ids` that are in `scope`, by id. */
export function loadJobStatuses(
  db: Database,
  ids: readonly number[],
  scope: JobScope = 'anywhere',
): Map<number, Status> {
  const sql = `SELECT jobs.id, status FROM json_each(?) CROSS JOIN jobs ON jobs.id = value
    WHERE ${buildScopeCondition(scope)}`;
  return new Map(db.all<{ id: number; status: Status }>(sql, JSON.stringify(ids)).map((job) => [job.id, job.status]));
}

/**
 * Returns the id of the latest job in `scope` that `reference` names, or undefined. For the daemon, the id of a batch's
 * job also matches if that job has succeeded, because a dependency on it is already satisfied.
 */
export function lookUpJobId(db: Database, reference: JobReference, scope: QueueScope): number | undefined {
  if (scope === 'daemon') {
    const succeededSql = "SELECT id FROM jobs WHERE id = ? AND status = 'succeeded'";
    return lookUpJob(db, reference, scope)?.id ?? db.getValue<number>(succeededSql, reference);
  }
  const sql = 'SELECT id FROM jobs WHERE run_id = ? AND name = ? ORDER BY position DESC LIMIT 1';
  return db.getValue<number>(sql, scope, reference);
}

/** Resolves `references` to unique ids. Throws if one matches no job. */
export function resolveJobIds(db: Database, references: readonly JobReference[], scope: QueueScope): number[] {
  const numericReferences = references.filter((reference) => typeof reference === 'number');
  // One query for all ids is many times faster than one per id.
  const statuses = loadJobStatuses(db, numericReferences, scope);
  const resolveJobId = (reference: JobReference) => {
    if (typeof reference === 'number' && statuses.has(reference)) return reference;
    const id = scope === 'daemon' ? findJob(db, reference, scope).id : lookUpJobId(db, reference, scope);
    if (id === undefined) throw new UserError(`no job of run ${scope} has the id or name ${quoteValue(reference)}`);
    return id;
  };
  return [...new Set(references.map(resolveJobId))];
}

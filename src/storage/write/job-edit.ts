import { parseJob } from '../../input/jobs/job-record.ts';
import { toFieldName } from '../../input/text/headers.ts';
import { validateBatch } from '../../model/batch.ts';
import { type Capacity, validateClaims } from '../../model/claims.ts';
import { UserError } from '../../model/errors.ts';
import { isFinalStatus, type Status, toJobRecord } from '../../model/job.ts';
import { getAt } from '../../util/arrays.ts';
import type { History } from '../db/history.ts';
import { loadJobRows, SPEC_COLUMNS, toJobSpec, toSpecValues } from '../rows/job-rows.ts';
import { moveJobsToFront } from './scheduling-updates.ts';

export interface JobChanges {
  /** The job fields to overwrite, where null clears a field. The job must have no live attempt. */
  readonly fields?: Readonly<Record<string, unknown>>;
  readonly weight?: number;
  /** Moves the jobs to the front of the queue, in the given order. */
  readonly first?: boolean;
}

const UPDATE_JOB = `UPDATE jobs SET ${SPEC_COLUMNS.map((column) => `${column} = ?`)} WHERE id = ?`;

/**
 * Modifies unfinished jobs, and unsuccessful ones that may be retried. A new release is relative to `now`. Returns the
 * result of `moveJobsToFront`, or 0 without `changes.first`. Call this function inside a write transaction.
 */
export function updateJobs(
  history: History,
  ids: readonly number[],
  changes: JobChanges,
  now: number,
  pool?: Capacity,
) {
  const { db } = history;
  const { fields = {}, weight, first } = changes;
  for (const id of ids) {
    const status = db.getValue<Status>('SELECT status FROM jobs WHERE id = ?', id);
    if (!status || status === 'succeeded' || (first && isFinalStatus(status))) {
      const consequence = first ? 'be put first' : 'be changed';
      throw new UserError(`job ${id} has ended (${status ?? 'pruned'}), so it cannot ${consequence}`);
    }
    if (Object.keys(fields).length > 0) editJob(history, id, fields, now, pool);
    if (weight !== undefined) db.run('UPDATE jobs SET weight = ? WHERE id = ?', weight, id);
  }
  return first ? moveJobsToFront(db, ids) : 0;
}

/** Merges `overrides` into a stored job, and validates the result like a new job. */
function editJob({ db, environments }: History, id: number, overrides: object, now: number, pool?: Capacity): void {
  const fields = Object.fromEntries(Object.entries(overrides).map(([name, value]) => [toFieldName(name), value]));
  const immutableField = ['after', 'after_any'].find((name) => name in fields);
  if (immutableField)
    throw new UserError(`job ${id}: ${immutableField}: dependencies cannot be changed: add the job anew`);
  const row = getAt(loadJobRows(db, [id]), 0);
  const oldSpec = toJobSpec(row, (id) => environments.load(id));
  // A new command makes the fields that describe the old one obsolete.
  const outdated = 'command' in fields ? { input_bytes: null, template: null, arguments: null } : {};
  const edited = parseJob({ value: { ...toJobRecord(oldSpec), ...outdated, ...fields }, origin: `job ${id}` });
  const spec = { ...edited, env: edited.env && { ...oldSpec.env, ...edited.env } };
  validateBatch([spec]);
  if (pool) validateClaims([spec], pool);
  const context = { cwd: row.cwd, now: 'release' in fields ? now : 0 };
  environments.write((save) => db.run(UPDATE_JOB, ...toSpecValues(spec, { ...context, save }), id));
  // A new command resets the job's counters.
  db.run('UPDATE jobs SET expiries = 0, survived = 0, failures = 0 WHERE id = ? AND identity <> ?', id, row.identity);
}

// The storage thread's methods that store submitted jobs and load them for the engine.
import { validateBatch } from '../../model/batch.ts';
import { type Capacity, validateClaims } from '../../model/claims.ts';
import { UserError } from '../../model/errors.ts';
import { isFinalStatus, type Submission } from '../../model/job.ts';
import type { JobReference } from '../../model/job-event.ts';
import type { Database } from '../../storage/db/database.ts';
import { getThreadHistory, readWithRetry, writeWithRetry } from '../../storage/db/thread-connection.ts';
import { loadJobStatuses, lookUpJobId, type QueueScope, resolveJobIds } from '../../storage/read/job-references.ts';
import { loadJobKeys, loadRuntimeHistorySnapshot } from '../../storage/read/runtime-history.ts';
import { loadJobClaims } from '../../storage/rows/job-loader.ts';
import { type JobRow, loadJobRows, readJobFeatures } from '../../storage/rows/job-rows.ts';
import { createRun, type NewRun, resetRunStartTime } from '../../storage/write/runs.ts';
import { moveJobsToFront } from '../../storage/write/scheduling-updates.ts';
import { insertJobs, requeueJobs, type SubmissionContext } from '../../storage/write/submissions.ts';
import type { SubmissionRequest } from '../request-schemas.ts';

/** The run that receives jobs: the open run, or a new one created in the same transaction. */
export interface Destination {
  readonly run: Omit<SubmissionContext, 'session'> | NewRun;
  readonly pool: Capacity;
  readonly scope: QueueScope;
}

export interface AdmittedJobs {
  readonly ids: number[];
  readonly run: number;
}

/** The options that select the runtime history which `loadHistoryExcerpt` loads. */
export interface ExcerptOptions {
  readonly before: number | undefined;
  readonly first: boolean;
}

/** Calls `store` with the destination's open run, or with a run that it creates. */
function storeInRun(db: Database, { run }: Destination, store: (context: SubmissionContext) => number[]): AdmittedJobs {
  if ('now' in run) return { ids: store(run), run: run.run };
  const { id } = createRun(db, run);
  const ids = store({ run: id, now: 0 });
  resetRunStartTime(db, id);
  return { ids, run: id };
}

/** Returns the JSON of each environment that `rows` reference, by id. */
function loadEnvironments(rows: readonly JobRow[]): Map<number, string> {
  const ids = new Set(rows.flatMap((row) => [row.environment, row.own_environment, row.inherited]));
  return new Map([...ids].filter((id) => id !== null).map((id) => [id, getThreadHistory().environments.load(id)]));
}

export const ADMISSION_METHODS = {
  async addJobs(input: Submission | ArrayBuffer, destination: Destination, timeout: number) {
    // Most batches never parse JSON, and loading the validator would slow their start.
    const submission: SubmissionRequest =
      'jobs' in input ? input : (await import('../request-schemas.ts')).parseSubmission(input, destination.pool);
    const { jobs, session, first, withSettings } = submission;
    const { scope } = destination;
    return writeWithRetry(timeout, (db) => {
      const dependencies = validateBatch(jobs, (name) => lookUpJobId(db, name, scope));
      const store = (context: SubmissionContext) =>
        insertJobs(getThreadHistory(), { ...context, session }, submission, dependencies);
      const admitted = storeInRun(db, destination, store);
      if (first) moveJobsToFront(db, admitted.ids);
      return { ...admitted, withSettings };
    });
  },

  retryJobs: (jobs: readonly JobReference[], session: string | undefined, destination: Destination, timeout: number) =>
    writeWithRetry(timeout, (db): AdmittedJobs => {
      const ids = resolveJobIds(db, jobs, destination.scope);
      for (const [id, status] of loadJobStatuses(db, ids)) {
        if (!isFinalStatus(status))
          throw new UserError(`job ${id} is still ${status}: only an ended job can be retried`);
      }
      const admitted = storeInRun(db, destination, (context) => requeueJobs(db, { ...context, session }, ids));
      validateClaims(loadJobClaims(db, admitted.ids), destination.pool);
      // Throws before the commit if an environment is missing.
      loadEnvironments(loadJobRows(db, admitted.ids));
      return admitted;
    }),

  /**
   * Loads stored jobs with the data that the engine needs. The jobs are already accepted, so there is no lock timeout.
   */
  loadJobs: (ids: readonly number[], excerptOptions: ExcerptOptions | undefined) =>
    readWithRetry((db) => {
      const rows = loadJobRows(db, ids);
      const excerpt =
        excerptOptions &&
        loadRuntimeHistorySnapshot(db, rows.map(readJobFeatures), excerptOptions.before, excerptOptions.first);
      return { rows, environments: loadEnvironments(rows), excerpt };
    }, Infinity),

  loadRuntimeHistory: (ids: readonly number[], { before, first }: ExcerptOptions) =>
    readWithRetry((db) => loadRuntimeHistorySnapshot(db, loadJobKeys(db, ids), before, first), Infinity),
};

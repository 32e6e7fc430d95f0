import { UserError } from '../../model/errors.ts';
import { type FinalStatus, isFinalStatus, STATUSES, type Status } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import type { Database } from '../db/database.ts';
import { countJobsByStatus, findJob, type JobScope, lookUpJob, toJobResult } from './jobs.ts';
import { findLatestDaemonRun } from './runs.ts';

export interface WaitResult {
  readonly succeeded: boolean;
  readonly run: number | null;
  readonly counts: Partial<Record<Status, number>>;
  /** The requested jobs, except any that `prune` has deleted meanwhile. */
  readonly jobs: readonly JobResult[];
  /** Without requested jobs: this session's unsuccessful jobs of earlier runs that no wait has reported yet. */
  readonly earlierFailures?: readonly JobResult[];
  /** Without requested jobs: the number of unsuccessful jobs that were pruned, and so are missing from `counts`. */
  readonly prunedFailures?: number;
}

export interface WaitQuery {
  readonly jobs: readonly number[];
  /** The final statuses observed for `jobs`, in the same order, for the jobs that `prune` has deleted since. */
  readonly seen?: readonly (FinalStatus | undefined)[];
  /** Without requested jobs: the run to report, by default the daemon's latest. */
  readonly run?: number;
  readonly session?: string;
  /** The scope in which to search for `jobs`. The default is the daemon's queue. */
  readonly scope?: JobScope;
}

/**
 * Returns the `result` of the requested jobs, or else of the run and the session's earlier jobs, and the ids of its
 * failures as JSON for `markReported`. Returns undefined while any of the jobs is unfinished.
 */
export function loadWaitResponse(db: Database, query: WaitQuery) {
  const { result, failures } = query.jobs.length > 0 ? summarizeJobs(db, query) : summarizeRun(db, query);
  if (STATUSES.some((status) => result.counts[status] && !isFinalStatus(status))) return undefined;
  return { result, reported: failures.length > 0 ? JSON.stringify(failures) : undefined };
}

/** The condition of the index `unreported_failures`. */
const UNREPORTED = "unreported_to IS NOT NULL AND status NOT IN ('queued', 'running', 'suspended', 'succeeded')";

function summarizeJobs(db: Database, { jobs: ids, seen = [], scope = 'daemon' }: WaitQuery) {
  const found = ids.map((id, index) => (seen[index] ? lookUpJob(db, id, scope) : findJob(db, id, scope)));
  const counts: WaitResult['counts'] = {};
  for (const status of found.map((job, index) => job?.status ?? seen[index])) {
    if (status) counts[status] = (counts[status] ?? 0) + 1;
  }
  const jobs = found.filter((job) => job !== undefined).map(toJobResult);
  const result: WaitResult = { succeeded: counts.succeeded === ids.length, run: null, counts, jobs };
  return { result, failures: jobs.filter((job) => job.status !== 'succeeded').map((job) => job.id) };
}

function summarizeRun(db: Database, { run = findLatestDaemonRun(db)?.id, session }: WaitQuery) {
  if (run === undefined) return { result: EMPTY_WAIT_RESULT, failures: [] };
  const counts = countJobsByStatus(db, run);
  const prunedFailures = db.getValue<number>('SELECT pruned_failures FROM runs WHERE id = ?', run);
  if (prunedFailures === undefined)
    throw new UserError(`run ${run} has ended, but was pruned before it could be reported`);
  const listUnreported = (condition: string, ...values: unknown[]) =>
    db.listValues<number>(`SELECT id FROM jobs WHERE ${UNREPORTED} AND ${condition} ORDER BY id`, ...values);
  const earlier = listUnreported('unreported_to = ? AND run_id < ?', session, run);
  const allSucceeded = Object.keys(counts).every((status) => status === 'succeeded');
  const result: WaitResult = {
    succeeded: allSucceeded && earlier.length === 0 && prunedFailures === 0,
    run,
    counts,
    jobs: [],
    earlierFailures: earlier.map((id) => toJobResult(findJob(db, id))),
    prunedFailures,
  };
  return { result, failures: [...earlier, ...listUnreported('run_id = ?', run)] };
}

export const EMPTY_WAIT_RESULT: WaitResult = { succeeded: true, run: null, counts: {}, jobs: [] };

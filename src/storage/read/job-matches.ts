// The queries that resolve a selection of jobs. `add` loads this module at start-up, so the module does not import
// SQLite.
import type { Status } from '../../model/job.ts';
import { compileNamePattern, getLiteralPrefix } from '../../model/name-patterns.ts';
import type { Database } from '../db/database.ts';

export interface JobMatch {
  readonly id: number;
  readonly name: string;
  readonly run: number;
  readonly status: Status;
  /** The shell session to which no `wait` has reported the job's result yet. */
  readonly unreportedTo: string | null;
  /** 1 if the job has the `tag` and `run` of the query. */
  readonly passesFilter: number;
}

interface MatchQuery {
  /** The jobs to search: those of `all` runs, or those of the queue and of the batches with these ids. */
  readonly scope: 'all' | readonly number[];
  readonly tag?: string;
  readonly run?: number;
}

/** An SQL condition for the jobs of `@run`, including those that a retry has moved to a later run. */
const RUN_CONDITION = '(run_id = @run OR id IN (SELECT job_id FROM earlier_results WHERE run_id = @run))';

/** Finds the jobs that a reference matches, ordered by id. */
export class JobMatcher {
  readonly #db: Database;
  readonly #query: MatchQuery;
  readonly #filterCondition: string;

  constructor(db: Database, query: MatchQuery) {
    this.#db = db;
    this.#query = query;
    const conditions = [query.tag !== undefined && 'tag = @tag', query.run !== undefined && RUN_CONDITION];
    this.#filterCondition = conditions.filter(Boolean).join(' AND ') || 'true';
  }

  listByName(name: string): JobMatch[] {
    return this.#listMatches('name = @name', { name });
  }

  listByPattern(pattern: string): JobMatch[] {
    const matcher = compileNamePattern(pattern);
    // The range lets SQLite use the index on names.
    const condition = 'name BETWEEN @prefix AND @prefix || char(0x10ffff)';
    return this.#listMatches(condition, { prefix: getLiteralPrefix(pattern) }).filter(({ name }) => matcher.test(name));
  }

  listByRange(firstId: number, lastId: number): JobMatch[] {
    return this.#listMatches('id BETWEEN @firstId AND @lastId', { firstId, lastId });
  }

  /** Returns the jobs with one of `statuses`. Unlike the other methods, applies the query's `tag` and `run`. */
  listByStatus(statuses: readonly Status[]): JobMatch[] {
    const condition = `${this.#filterCondition} AND status IN (SELECT value FROM json_each(@statuses))`;
    return this.#listMatches(condition, { statuses: JSON.stringify(statuses) });
  }

  #listMatches(condition: string, parameters: object): JobMatch[] {
    const { scope, tag, run } = this.#query;
    const inScope = scope === 'all' ? 'true' : scope.length > 0 ? `(in_daemon OR run_id IN (${scope}))` : 'in_daemon';
    return this.#db.all<JobMatch>(
      `SELECT id, name, run_id AS run, status, unreported_to AS unreportedTo, ${this.#filterCondition} AS passesFilter
       FROM jobs WHERE ${inScope} AND ${condition} ORDER BY id`,
      { tag, run, ...parameters },
    );
  }
}

/** Returns the id of the job that was added last, to the queue or to a batch. */
export const findLatestJobId = (db: Database): number | undefined =>
  db.getValue<number>('SELECT id FROM jobs ORDER BY id DESC LIMIT 1');

/** Returns `ids` without the jobs that are `lost` and have `restart: false`. */
export const excludeLostNonRestartableJobs = (db: Database, ids: readonly number[]): number[] =>
  db.listValues(
    "SELECT id FROM jobs WHERE id IN (SELECT value FROM json_each(?)) AND (restart OR status <> 'lost') ORDER BY id",
    JSON.stringify(ids),
  );

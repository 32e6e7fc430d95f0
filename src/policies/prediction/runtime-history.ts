import QuickLRU from 'quick-lru';
import type { JobFeatures } from '../../model/job.ts';
import { findMax } from '../../util/arrays.ts';

/** The number of latest records read at each level. Older ones have negligible weight. */
export const HISTORY_READ_LIMITS = { job: 8, peaks: 3, kind: 100, all: 2000 } as const;

export interface RuntimeRecord extends JobFeatures {
  readonly name?: string;
  readonly runtime: number;
  /** Whether the job was interrupted, so that `runtime` is only a lower bound. */
  readonly unfinished?: boolean;
  readonly peakBytes?: number;
  /** False if any attempt of the job had a side effect; otherwise `Usage.isSideEffectFree` of the finished attempt. */
  readonly isSideEffectFree?: boolean;
}

/** The measurements from the latest runs of one job. */
export interface JobHistory {
  /** The runtimes in seconds, oldest first. */
  readonly runtimes: readonly number[];
  /** The peak memory, including that of failed runs. */
  readonly peakBytes?: number;
  /** `RuntimeRecord.isSideEffectFree` of the latest run. If that is unknown, false after any earlier side effect. */
  readonly isSideEffectFree?: boolean;
}

/** Records of earlier jobs, oldest first. Only `getLatestRecords` includes unfinished jobs. */
export interface RuntimeHistory {
  /** Returns undefined if no job with `identity` has run. */
  getJobHistory(identity: string): JobHistory | undefined;
  getKindRecords(kind: string): readonly RuntimeRecord[];
  getLatestRecords(): readonly RuntimeRecord[];
  /** Returns all records. This method is defined only if the whole history is in memory. */
  getAllRecords?(): readonly RuntimeRecord[];
}

export function createRuntimeHistory(records: readonly RuntimeRecord[]): RuntimeHistory {
  const byJob = Map.groupBy(records, ({ identity }) => identity);
  const byKind = Map.groupBy(records, ({ kind }) => kind);
  return {
    getJobHistory(identity) {
      const runs = byJob.get(identity);
      if (!runs) return undefined;
      const hadSideEffect = runs.slice(-HISTORY_READ_LIMITS.job).some((run) => run.isSideEffectFree === false);
      return {
        runtimes: runs.slice(-HISTORY_READ_LIMITS.job).map((run) => run.runtime),
        peakBytes: findMax(runs.slice(-HISTORY_READ_LIMITS.peaks), (run) => run.peakBytes ?? 0),
        isSideEffectFree: runs.at(-1)?.isSideEffectFree ?? (hadSideEffect ? false : undefined),
      };
    },
    getKindRecords: (kind) => byKind.get(kind)?.slice(-HISTORY_READ_LIMITS.kind) ?? [],
    getLatestRecords: () => records.slice(-HISTORY_READ_LIMITS.all),
    getAllRecords: () => records,
  };
}

export const EMPTY_RUNTIME_HISTORY = createRuntimeHistory([]);

/** The history of some jobs, as a structured-cloneable value. */
export interface RuntimeHistorySnapshot {
  readonly jobs: ReadonlyMap<string, JobHistory>;
  readonly kinds: ReadonlyMap<string, readonly RuntimeRecord[]>;
  readonly all?: readonly RuntimeRecord[];
}

const CACHE_SIZES = { jobs: 20_000, kinds: 100 } as const;

/** A prefetched history, so that a policy never waits for the database. Older snapshots are kept in LRU caches. */
export class RuntimeHistoryCache implements RuntimeHistory {
  readonly #jobs = new QuickLRU<string, JobHistory>({ maxSize: CACHE_SIZES.jobs });
  readonly #kinds = new QuickLRU<string, readonly RuntimeRecord[]>({ maxSize: CACHE_SIZES.kinds });
  #latest: RuntimeHistorySnapshot = { jobs: new Map(), kinds: new Map() };

  add(snapshot: RuntimeHistorySnapshot): void {
    for (const [identity, history] of this.#latest.jobs) this.#jobs.set(identity, history);
    for (const [kind, records] of this.#latest.kinds) this.#kinds.set(kind, records);
    this.#latest = { ...snapshot, all: snapshot.all ?? this.#latest.all };
  }

  getJobHistory(identity: string): JobHistory | undefined {
    return this.#latest.jobs.get(identity) ?? this.#jobs.get(identity);
  }

  getKindRecords(kind: string): readonly RuntimeRecord[] {
    return this.#latest.kinds.get(kind) ?? this.#kinds.get(kind) ?? [];
  }

  getLatestRecords(): readonly RuntimeRecord[] {
    return this.#latest.all ?? [];
  }
}

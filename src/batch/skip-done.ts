import { isDeepStrictEqual } from 'node:util';
import { DoneJobFilter, type Verdict } from '../incremental/skip-done.ts';
import type { InputChunk } from '../input/text/input-stream.ts';
import type { JobSpec, Submission } from '../model/job.ts';
import { printNotice } from '../report/output.ts';
import { formatCount, pluralize } from '../report/text/format.ts';
import { resolveSettings } from '../settings/resolve-settings.ts';
import { formatCommand } from '../shell/quoting.ts';
import type { Database } from '../storage/db/database.ts';
import { History, withHistory } from '../storage/db/history.ts';
import { listDoneJobNames } from '../storage/last-results.ts';
import { listResultKeys, type ResultKey } from '../storage/read/result-rows.ts';
import { findLatestRun } from '../storage/read/runs.ts';
import { type Anchor, insertOmittedJobs, type OmittedJob } from '../storage/write/omitted-jobs.ts';
import { createRun, finishRun } from '../storage/write/runs.ts';
import { EXIT_CODES } from '../util/exit-codes.ts';
import { formatInvocation } from './invocation.ts';

export interface FilteredChunk<Job> extends InputChunk<Job> {
  /** The reason why each job in `items` must run. */
  readonly reasons?: readonly string[];
  /** The number of jobs skipped in this chunk and all earlier ones. */
  readonly skippedCount?: number;
}

type JobChunks = AsyncIterable<InputChunk<JobSpec>> | Iterable<InputChunk<JobSpec>>;

/** Implements `--skip-done`: filters out the jobs that are up to date or still active, and records them. */
export class JobSkipper {
  /** The jobs that were skipped although they are not done. */
  #unfinishedCount = 0;
  #destination: { readonly run: number; readonly anchor: Anchor | undefined } | undefined;
  /** The omitted jobs that are not recorded yet. */
  readonly #omittedJobs: OmittedJob[] = [];
  /** The position of the first job in the latest chunk that had jobs to submit. */
  #chunkPosition = 0;
  readonly #activeRuns = new Set<number>();
  readonly #callerContext: Omit<Submission, 'jobs'>;
  readonly #options: { readonly quiet?: boolean; readonly isForDaemon?: boolean };

  constructor(callerContext: Omit<Submission, 'jobs'>, options: { quiet?: boolean; isForDaemon?: boolean }) {
    this.#callerContext = callerContext;
    this.#options = options;
  }

  async *filterChunks(chunks: JobChunks): AsyncGenerator<FilteredChunk<JobSpec>> {
    const history = new History();
    try {
      const filter = new DoneJobFilter(history, this.#callerContext, this.#options.isForDaemon ?? false);
      let [submittedCount, totalCount] = [0, 0];
      for await (const { items, isLast } of chunks) {
        const [jobs, reasons]: [JobSpec[], string[]] = [[], []];
        for (const verdict of await filter.checkJobs(items)) {
          if (!verdict.reason || verdict.activeJob || verdict.isBlocked) {
            this.#omitJob(verdict, submittedCount + jobs.length);
          } else {
            jobs.push(verdict.job);
            reasons.push(verdict.reason);
          }
        }
        if (jobs.length > 0) this.#chunkPosition = submittedCount;
        submittedCount += jobs.length;
        totalCount += items.length;
        const skippedCount = totalCount - submittedCount;
        if (isLast) this.#printCounts(skippedCount, totalCount);
        if (isLast || jobs.length > 0) yield { items: jobs, reasons, skippedCount, isLast };
      }
    } finally {
      history.close();
    }
  }

  /**
   * Records the jobs omitted so far as part of `run`. For the daemon, `firstJobId` is the id of the first job in the
   * latest chunk.
   */
  async record(run: number, firstJobId?: number): Promise<void> {
    this.#destination = { run, anchor: firstJobId ? [firstJobId, this.#chunkPosition] : undefined };
    await this.recordRemainingJobs();
  }

  /** Records the remaining omitted jobs at the end of the input, in a separate run if no job was submitted. */
  async recordRemainingJobs(): Promise<void> {
    const jobs = this.#omittedJobs.splice(0);
    if (jobs.length === 0) return;
    const destination = this.#destination;
    await withHistory(({ db }) =>
      destination
        ? insertOmittedJobs(db, destination.run, jobs, destination.anchor)
        : recordRunWithoutJobs(db, jobs, this.#callerContext.cwd, this.#options.isForDaemon),
    );
  }

  /**
   * Fails if a skipped job is unfinished, since exit code 0 of a waiting command must mean that every input job is
   * done.
   */
  failIfUnfinished(): void {
    if (this.#unfinishedCount > 0) process.exitCode ||= EXIT_CODES.jobFailed;
  }

  #omitJob({ job, reason, activeJob, result }: Verdict, position: number): void {
    if (reason) this.#unfinishedCount++;
    if (activeJob) this.#activeRuns.add(activeJob.run);
    // A blocked job has no result to record.
    if (reason && !activeJob) return;
    const name = job.name ?? formatCommand(job.command);
    this.#omittedJobs.push({ position, jobId: (activeJob ?? result)?.id, name, arguments: job.arguments });
  }

  #printCounts(skippedCount: number, totalCount: number): void {
    const doneCount = skippedCount - this.#unfinishedCount;
    if (totalCount > 0 && !this.#options.quiet) {
      printNotice(`skipped ${formatCount(doneCount)} of ${pluralize(totalCount, 'job')} as up to date`);
    }
    if (this.#unfinishedCount === 0) return;
    const runs = [...this.#activeRuns];
    printNotice(
      `skipped ${pluralize(this.#unfinishedCount, 'job')} still queued or running in run ${runs.join(', ')}, or depending on such a job; if that batch was interrupted: bscale run --resume ${runs[0]}`,
    );
  }
}

/** Makes `bscale results` show `jobs`. Stores nothing if the latest run in `cwd` already has the same rows. */
function recordRunWithoutJobs(db: Database, jobs: readonly OmittedJob[], cwd: string, isForDaemon = false): void {
  // A later `add --after` finds an omitted job by the name under which it was recorded.
  const recordedNames = isForDaemon
    ? listDoneJobNames(
        db,
        jobs.map(({ name }) => name),
      )
    : [];
  const recordedIds = new Map(recordedNames.map(({ name, id }) => [name, id ?? 0]));
  const hasNewName = isForDaemon && jobs.some(({ name, jobId = 0 }) => (recordedIds.get(name) ?? -1) < jobId);
  const latestRun = hasNewName ? undefined : findLatestRun(db, { cwd });
  const toKey = ({ jobId, name }: OmittedJob | ResultKey) => jobId ?? name;
  if (latestRun && isDeepStrictEqual(listResultKeys(db, latestRun.id).map(toKey), jobs.map(toKey))) return;
  db.write(() => {
    const fields = { settings: resolveSettings({}), command: formatInvocation(), cwd };
    const { id } = createRun(db, { ...fields, source: 'run', runner: 'local', boot: null });
    insertOmittedJobs(db, id, jobs);
    finishRun(db, id, { weightedCompletion: 0, optimum: { lower: 0, upper: 0 } });
  });
}

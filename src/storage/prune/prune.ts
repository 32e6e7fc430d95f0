// Deletes the records that `retention.ts` selects.

import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { splitIntoChunks } from '../../util/arrays.ts';
import { removeBlock, removeUnreferencedBlocks } from '../db/blocks.ts';
import { type Database, DiskFullError } from '../db/database.ts';
import { History } from '../db/history.ts';
import type { Home } from '../db/home.ts';
import { removeLiveDirectory } from '../db/live-directory.ts';
import { isLocked } from '../db/lock.ts';
import { removeStaleHolds } from '../db/output-holds.ts';
import { listOwnedEntries, removeEmptyDirectory } from '../db/owned-files.ts';
import { findUnfinishedRunByDirectory } from '../read/runs.ts';
import { filterPrunableJobs, type PrunableRecords } from './retention.ts';

/** The rows deleted per transaction. The limit is low, because a supervisor that awaits the lock starts no jobs. */
const ROWS_PER_TRANSACTION = 1000;
/** The pause between transactions, in which other writers can acquire the lock. SQLite does not queue lock requests. */
const PAUSE_MS = 15;

/** The page cache size for pruning. With the default size, modified index pages would be written twice. */
const CACHE_KIBIBYTES = 32_000;

const OUTPUT_FILE = /^\d+\.\d+\.std(?:out|err)$/;
const JOB_IDS = '(SELECT value FROM json_each(@jobs))';
const RUN_IDS = '(SELECT value FROM json_each(@runs))';
const DEPENDENCY_TABLES = ['dependencies', 'any_dependencies'];
const JOB_CHILD_TABLES = ['earlier_results', 'earlier_runtimes', 'omitted_jobs', ...DEPENDENCY_TABLES];

/** Builds the statements that delete the attempts that match `condition`, with their child rows. */
const buildAttemptDeletions = (condition: string) => [
  ...['slices', 'slice_cores', 'progress'].map(
    (table) => `DELETE FROM ${table} WHERE attempt_id IN (SELECT id FROM attempts WHERE ${condition})`,
  ),
  `DELETE FROM attempts WHERE ${condition}`,
];

const JOB_DELETIONS = [
  `UPDATE runs SET pruned_jobs = pruned_jobs + deleted.jobs, pruned_failures = pruned_failures + deleted.failures
   FROM (SELECT run_id, count(*) AS jobs, sum(status <> 'succeeded') AS failures
         FROM jobs WHERE id IN ${JOB_IDS} GROUP BY run_id) deleted
   WHERE runs.id = deleted.run_id`,
  ...buildAttemptDeletions(`job_id IN ${JOB_IDS}`),
  ...JOB_CHILD_TABLES.map((table) => `DELETE FROM ${table} WHERE job_id IN ${JOB_IDS}`),
  ...DEPENDENCY_TABLES.map((table) => `DELETE FROM ${table} WHERE after_id IN ${JOB_IDS}`),
  `DELETE FROM jobs WHERE id IN ${JOB_IDS}`,
];

const RUN_DELETIONS = [
  ...buildAttemptDeletions(
    `(job_id, run_id) IN (SELECT job_id, run_id FROM earlier_results WHERE run_id IN ${RUN_IDS})`,
  ),
  ...['earlier_results', 'omitted_jobs'].map((table) => `DELETE FROM ${table} WHERE run_id IN ${RUN_IDS}`),
  `DELETE FROM runs WHERE id IN ${RUN_IDS}`,
];

/** Opens the history even if the disk is full. */
export function openHistoryForPruning(): History {
  try {
    return new History();
  } catch (error) {
    if (!(error instanceof DiskFullError)) throw error;
    return new History(undefined, { isExclusive: true });
  }
}

/** Deletes runs and single jobs with their output, and returns the ids that were deleted. */
export async function pruneRecords(history: History, { runs, jobs }: PrunableRecords): Promise<PrunableRecords> {
  const { db } = history;
  db.setPragma('cache_size', -CACHE_KIBIBYTES);
  // Ids are deleted in reverse order, because the jobs of later runs may depend on jobs of earlier runs.
  const sql = `SELECT id FROM jobs WHERE run_id IN ${RUN_IDS} ORDER BY run_id, id`;
  const runJobIds = db.listValues<number>(sql, { runs: JSON.stringify(runs) });
  // Files are deleted first, because deleting rows needs free disk space.
  await removeJobFiles(history, jobs, []);
  await removeJobFiles(history, runJobIds, runs);
  const deletedJobs = await deleteJobs(db, jobs, []);
  await deleteJobs(db, runJobIds, runs);
  const deleted = { runs: await deleteInChunks(runs, (chunk) => deleteEmptiedRuns(history, chunk)), jobs: deletedJobs };
  removeUnreferencedBlocks(history);
  removeStaleHolds(history.home);
  // Environments are deleted last, because jobs whose deletion failed would still need them.
  db.write(() => history.environments.deleteAllExcept(findUsedEnvironmentIds(db)));
  return deleted;
}

/** Removes the output of the jobs `ids`, and their `--pipe` blocks. */
async function removeJobFiles({ db, home }: History, ids: readonly number[], prunedRuns: readonly number[]) {
  // An empty stream has no file, so one listing per run is much faster than one system call per possible file.
  const filesByRun = new Map<number, Map<number, string[]>>();
  const listJobFiles = ({ run, job }: { run: number; job: number }) => {
    const groupByJob = () => Map.groupBy(listOutputFiles(home, run), (path) => Number.parseInt(basename(path), 10));
    return filesByRun.getOrInsertComputed(run, groupByJob).get(job) ?? [];
  };
  for (const chunk of splitIntoChunks(ids, ROWS_PER_TRANSACTION)) {
    const parameters = { jobs: JSON.stringify(filterPrunableJobs(db, chunk, prunedRuns)) };
    const blocks = db.listValues<string>(
      `SELECT stdin FROM jobs WHERE id IN ${JOB_IDS} AND stdin NOT NULL`,
      parameters,
    );
    for (const path of blocks) removeBlock(home, path);
    const sql = `SELECT DISTINCT run_id AS run, job_id AS job FROM attempts WHERE job_id IN ${JOB_IDS}`;
    await removeFiles(db.all<{ run: number; job: number }>(sql, parameters).flatMap(listJobFiles));
  }
}

/** Deletes `ids` in chunks, last chunk first, and pauses between chunks for other writers. Returns the deleted ids. */
async function deleteInChunks(ids: readonly number[], deleteChunk: (chunk: readonly number[]) => Promise<number[]>) {
  const deleted: number[][] = [];
  for (const chunk of splitIntoChunks(ids, ROWS_PER_TRANSACTION).toReversed()) {
    if (deleted.length > 0) await sleep(PAUSE_MS);
    deleted.unshift(await deleteChunk(chunk));
  }
  return deleted.flat();
}

function deleteJobs(db: Database, ids: readonly number[], prunedRuns: readonly number[]): Promise<number[]> {
  return deleteInChunks(ids, async (chunk) =>
    db.writeDurably(() => {
      const jobs = filterPrunableJobs(db, chunk, prunedRuns);
      for (const sql of JOB_DELETIONS) db.run(sql, { jobs: JSON.stringify(jobs) });
      return jobs;
    }),
  );
}

/** Deletes the `candidates` that have no jobs left, with their attempts of jobs that were retried in later runs. */
async function deleteEmptiedRuns({ db, home }: History, candidates: readonly number[]): Promise<number[]> {
  const runs = db.write(() => {
    const emptied = candidates.filter((run) => !db.get('SELECT 1 FROM jobs WHERE run_id = ?', run));
    for (const sql of RUN_DELETIONS) db.run(sql, { runs: JSON.stringify(emptied) });
    return emptied;
  });
  for (const run of runs) {
    // The remaining output belongs to jobs that were retried in later runs, and to attempts that a crash left
    // unrecorded.
    await removeFiles(listOutputFiles(home, run));
    removeEmptyDirectory(home.getOutputDirectory(run));
    if (!existsSync(home.getLiveDirectory(run))) continue;
    // A daemon that has adopted a run of the first release keeps using that run's live directory.
    if (!isLocked(home.getRunLockPath(run)) && !findUnfinishedRunByDirectory(db, run))
      await removeLiveDirectory(home, run);
  }
  return runs;
}

const listOutputFiles = (home: Home, run: number) => listOwnedEntries(home.getOutputDirectory(run), OUTPUT_FILE);

/** Removes `paths` concurrently, because on a busy disk each removal mostly waits. */
const removeFiles = (paths: readonly string[]) => Promise.all(paths.map((path) => rm(path, { force: true })));

const findUsedEnvironmentIds = (db: Database): number[] =>
  db.listValues(
    `SELECT environment FROM jobs
     UNION SELECT own_environment FROM jobs WHERE own_environment NOT NULL
     UNION SELECT inherited FROM jobs WHERE inherited NOT NULL`,
  );

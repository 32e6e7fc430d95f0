// Resolves the dependencies of jobs that are added to the queue.
import type { JobSpec } from '../../model/job.ts';
import {
  compileNamePattern,
  isNamePattern,
  listDependencyReferences,
  replaceDependencyReferences,
} from '../../model/name-patterns.ts';
import { printNotice } from '../../report/output.ts';
import { ID_PATTERN, withJobSelector } from './select-jobs.ts';

/**
 * Replaces each reference to jobs in the queue with their ids. Names of other `jobs` are kept, and so is an unmatched
 * reference: the daemon's error for it names the file and line.
 */
export async function resolveDependencies<J extends JobSpec>(jobs: readonly J[]): Promise<readonly J[]> {
  const newJobNames = new Set(jobs.map((job) => job.name));
  const references = [...new Set(jobs.flatMap(listDependencyReferences))].filter(
    (reference) => !newJobNames.has(reference) && !ID_PATTERN.test(reference),
  );
  if (references.length === 0) return jobs;

  const notices: string[] = [];
  const notify = (notice: string) => notices.push(notice);
  const findDoneJobs = await loadDoneJobs(references);
  const replacements = await withJobSelector({}, { scope: 'daemon', excludesEarlierRuns: true, notify }, (selector) => {
    const resolveReference = (reference: string) => {
      const [queuedIds, doneJobs] = [selector.findIds(reference), findDoneJobs(reference)];
      if (!queuedIds && doneJobs.length === 0) return [reference];
      const ids = new Set(queuedIds).difference(new Set(doneJobs.map(({ supersededId }) => supersededId)));
      return [...ids, ...doneJobs.flatMap(({ id }) => id ?? [])].map(String);
    };
    return new Map(references.map((reference) => [reference, resolveReference(reference)]));
  });
  // Only the first notice is printed, because adding a pipeline again produces one notice per input sample.
  const [firstNotice, ...otherNotices] = notices;
  if (firstNotice)
    printNotice(firstNotice + (otherNotices.length > 0 ? `; similarly for ${otherNotices.length} more` : ''));
  return jobs.map((job) => replaceDependencyReferences(job, replacements));
}

/** Returns a function that finds the jobs that match one of `references`, and that `--skip-done` omitted as done. */
async function loadDoneJobs(references: readonly string[]) {
  // SQLite is loaded on demand, because an `add` without dependencies does not need it.
  const { withHistory } = await import('../../storage/db/history.ts');
  const { listDoneJobNames } = await import('../../storage/last-results.ts');
  const jobs = await withHistory(({ db }) =>
    listDoneJobNames(db, references.some(isNamePattern) ? undefined : references),
  );
  const jobsByName = Map.groupBy(jobs, ({ name }) => name);
  return (reference: string) => {
    const pattern = isNamePattern(reference) && compileNamePattern(reference);
    return jobsByName.get(reference) ?? (pattern ? jobs.filter(({ name }) => pattern.test(name)) : []);
  };
}

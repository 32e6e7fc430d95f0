// `--skip-done`: decides which jobs of an input must run. docs/jobs.md states the rule.
import { relative, resolve } from 'node:path';
import { isCompletedStatus, type JobSpec, mergeFields, type Submission } from '../model/job.ts';
import { listDependencyReferences } from '../model/name-patterns.ts';
import type { History } from '../storage/db/history.ts';
import { getJobEndTime, type UnfinishedJobRow } from '../storage/last-results.ts';
import { lookUpJobId } from '../storage/read/job-references.ts';
import { resolveJobDirectory } from '../storage/rows/job-rows.ts';
import { FileChanges } from './file-changes.ts';
import { createTreeScanner, expandGlob, type FileChange, findOutdatedOutput, type TreeScanner } from './files.ts';
import { type JobFile, statJobFiles, toFingerprints } from './fingerprints.ts';
import { type LastResult, LastResults } from './last-results.ts';
import { createVariableComparer } from './variables.ts';

export interface Verdict {
  /** The job's specification. If the job must run, its dependencies on up-to-date jobs are removed. */
  job: JobSpec;
  /** Why the job is not up to date, such as `a.csv has changed`. */
  reason?: string;
  /** The stored job that matches `job`, if that job is queued or running. */
  readonly activeJob: UnfinishedJobRow | undefined;
  /** Whether the job depends on an active job that it cannot wait for, and so must not start. */
  isBlocked?: boolean;
  /** The outcome of the last time that the job ran. */
  readonly result: LastResult | undefined;
}

interface Candidate extends Verdict {
  readonly directory: string;
  readonly files: ReadonlyMap<string, JobFile> | undefined;
  /** The jobs that must run if this job runs, each with its reason. */
  readonly dependants: [Candidate, string][];
}

/** Decides for each job whether it is up to date. One instance checks all chunks of an input. */
export class DoneJobFilter {
  readonly #history: History;
  readonly #submission: Omit<Submission, 'jobs'>;
  readonly #isForDaemon: boolean;
  readonly #results: LastResults;
  readonly #scanTree: TreeScanner;
  readonly #fileChanges: FileChanges;
  readonly #findChangedVariable: ReturnType<typeof createVariableComparer>;

  /** With `isForDaemon`, a new job can depend on a job that is already in the daemon's queue. */
  constructor(history: History, submission: Omit<Submission, 'jobs'>, isForDaemon: boolean) {
    this.#history = history;
    this.#submission = submission;
    this.#isForDaemon = isForDaemon;
    this.#results = new LastResults(history, submission.cwd);
    this.#scanTree = createTreeScanner(history.home.path);
    this.#fileChanges = new FileChanges(this.#results, this.#scanTree);
    this.#findChangedVariable = createVariableComparer(submission.env);
  }

  async checkJobs(jobs: readonly JobSpec[]): Promise<Verdict[]> {
    const candidates: Candidate[] = [];
    for (const job of jobs) candidates.push(this.#createCandidate(job, await this.#results.claimActiveJob(job)));
    const byName = new Map(candidates.map((candidate) => [candidate.job.name, candidate]));
    for (const candidate of candidates) candidate.reason = this.#findDirectReason(candidate);
    for (const candidate of candidates) this.#followDependencies(candidate, byName);
    this.#followFiles(candidates);

    // A set visits what is added during iteration, which reaches transitive dependants.
    const outdated = new Set(candidates.filter(({ reason }) => reason));
    for (const { dependants } of outdated) {
      for (const [dependant, reason] of dependants) {
        dependant.reason ??= reason;
        outdated.add(dependant);
      }
    }
    const blocking = new Set(
      candidates.filter(({ activeJob }) => activeJob && !(activeJob.inDaemon && this.#isForDaemon)),
    );
    for (const { dependants } of blocking) {
      for (const [dependant] of dependants) blocking.add(Object.assign(dependant, { isBlocked: true }));
    }
    for (const candidate of outdated) candidate.job = replaceDependencies(candidate.job, byName);
    return candidates;
  }

  #createCandidate(job: JobSpec, activeJob: UnfinishedJobRow | undefined): Candidate {
    const { cwd, env } = this.#submission;
    const result = this.#results.claimResult(job);
    const directory = resolveJobDirectory(job, cwd);
    const files = job.outputs ? undefined : statJobFiles(job, directory, env);
    if (result && files)
      this.#fileChanges.addUser({ ...result, fingerprints: result.fingerprints ?? toFingerprints(files) });
    return { job, activeJob, result, directory, files, dependants: [] };
  }

  #findDirectReason({ job, activeJob, result, directory, files }: Candidate): string | undefined {
    const { inputs, outputs } = job;
    if (activeJob) return `it is still ${activeJob.status}`;
    if (result && !isCompletedStatus(result.status)) return 'it did not run to its end last time';
    if (result && result.status !== 'succeeded') return `it ${result.status.replace('_', ' ')} last time`;
    if (outputs?.length === 0 || outputs?.includes('')) return 'it declares an empty output';
    if (outputs) return this.#formatChange(findOutdatedOutput(job, directory, this.#scanTree));
    if (job.stdin !== undefined) return 'it reads piped input';
    if (!result) return 'it has not run before';
    if (!files) return 'its command is too long to check';
    if (!result.fingerprints) return 'the state of its files was not recorded';
    const scripts = [...files].flatMap(([path, { usage }]) => (usage === 'read' ? path : []));
    const variable = !inputs && this.#findChangedVariable(job, scripts, result.inheritedEnv);
    return variable ? `${variable} has changed` : this.#formatChange(this.#fileChanges.findChange(files, result));
  }

  #followDependencies(candidate: Candidate, byName: ReadonlyMap<string | undefined, Candidate>): void {
    const { job, result } = candidate;
    const { db } = this.#history;
    for (const name of listDependencyReferences(job)) {
      const other = byName.get(name);
      other?.dependants.push([candidate, `it comes after ${name}, which runs again`]);
      if (other?.reason) continue;
      const endedAt = other ? (other.result?.endedAt ?? 0) : getJobEndTime(db, lookUpJobId(db, name, 'daemon'));
      // With `outputs`, the files show whether an ended dependency changed anything.
      const isNewer = job.outputs ? endedAt === Infinity : endedAt > (result?.endedAt ?? 0);
      if (isNewer) candidate.reason ??= `it comes after ${name}, which is newer`;
    }
  }

  /** Adds each candidate to the `dependants` of the earlier jobs whose output files it reads, even without `after`. */
  #followFiles(candidates: readonly Candidate[]): void {
    const firstUsers = new Map<string, Candidate>();
    for (const candidate of candidates) {
      const { job, result, directory, files } = candidate;
      const resolvePaths = (patterns: readonly string[] = []) =>
        new Set(patterns.flatMap((pattern) => [resolve(directory, pattern), ...expandGlob(pattern, directory)]));
      for (const path of job.inputs ? resolvePaths(job.inputs) : (files?.keys() ?? [])) {
        const producer = job.inputs ? firstUsers.get(path) : firstUsers.getOrInsert(path, candidate);
        if (!producer || producer === candidate || (job.template && job.template === producer.job.template)) continue;
        if (producer.job.outputs || (result && !candidate.reason && this.#fileChanges.isIntermediateFile(path, result)))
          producer.dependants.push([candidate, `${this.#formatPath(path)} will be made again`]);
      }
      for (const path of resolvePaths(job.outputs)) firstUsers.set(path, candidate);
    }
  }

  #formatChange(change: FileChange | undefined): string | undefined {
    return change && `${this.#formatPath(change.path)} ${change.problem}`;
  }

  #formatPath(path: string): string {
    const { cwd } = this.#submission;
    return path.startsWith(`${cwd}/`) || path === cwd ? relative(cwd, path) || '.' : path;
  }
}

/** Removes the dependencies of `job` that are done, and replaces each active dependency with its job id. */
function replaceDependencies(job: JobSpec, byName: ReadonlyMap<string | undefined, Candidate>): JobSpec {
  if (!job.after?.length && !job.afterAny?.length) return job;
  const replaceName = (name: string) => {
    const other = byName.get(name);
    return other?.activeJob ? String(other.activeJob.id) : !other || other.reason ? name : [];
  };
  return mergeFields(job, { after: job.after?.flatMap(replaceName), afterAny: job.afterAny?.flatMap(replaceName) });
}

import { accessSync, closeSync, constants, existsSync, rmSync, statSync, truncateSync, unlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Stream, Usage } from '../../model/attempt.ts';
import { type CommandJob, type Environment, RUN_TOKEN_PREFIX } from '../../model/job.ts';
import { type AttemptId, getAttemptLabel } from '../../process/attempt-label.ts';
import { openOutputFile } from '../../process/output/output-file.ts';
import { createWithParentDirectory } from '../../util/parent-directory.ts';
import { type ClaimedResources, getClaimVariables } from './claim-variables.ts';
import { JobSlots } from './job-slots.ts';
import { ScratchDirectories } from './scratch-directories.ts';

const STREAMS = ['stdout', 'stderr'] as const;

/** `Usage`, extended with the fields that only the cleanup needs. */
export interface RunnerUsage extends Usage {
  /** Whether the attempt is proved to have consisted of a single process. */
  readonly isChildless?: boolean;
  /** Whether each output file was created only by its first write, so that no file is empty. */
  readonly hasNoEmptyFile?: boolean;
  /** Whether a process that outlives the attempt may still append to an output file. */
  readonly isOutputOpen?: boolean;
}

/** The output files, scratch directories and environment variables of a run's attempts, for any backend. */
export class RunFiles {
  /** The name of the variable that holds an attempt's label. Each run has its own, so that runs can nest. */
  readonly markerVariable: string;
  readonly scratchDirectories = new ScratchDirectories();
  readonly #slots = new JobSlots();
  /** The current output directory. If `isNew`, the directory has no files from an earlier supervisor. */
  #outputDirectory: { readonly path: string; readonly isNew: boolean } | undefined;
  readonly runToken: string;
  readonly liveDirectory: string;
  readonly #formatOutputPath: (job: number, attempt: number, stream: Stream) => string;

  constructor(
    runToken: string,
    liveDirectory: string,
    formatOutputPath: (job: number, attempt: number, stream: Stream) => string,
  ) {
    this.runToken = runToken;
    this.liveDirectory = liveDirectory;
    this.#formatOutputPath = formatOutputPath;
    this.markerVariable = RUN_TOKEN_PREFIX + runToken;
  }

  getOutputPath({ job, number }: AttemptId, stream: Stream): string {
    return this.#formatOutputPath(job.id, number, stream);
  }

  getScratchDirectory(attempt: AttemptId): string {
    return `${this.liveDirectory}/${getAttemptLabel(attempt)}`;
  }

  /** The file to which the job may write its progress. */
  getProgressPath(attempt: AttemptId): string {
    return `${this.getScratchDirectory(attempt)}/.bscale-progress`;
  }

  /** The file that is created, with O_EXCL, just before the start of a job that must not run twice. */
  getStartFilePath(attempt: AttemptId): string {
    return `${this.getScratchDirectory(attempt)}.claim`;
  }

  /** The file to which the wrapper writes the exit status, in case the supervisor has crashed. */
  getExitFilePath(attempt: AttemptId): string {
    return `${this.getScratchDirectory(attempt)}.report`;
  }

  /** The file that shows, after a crash, whether a traced attempt had had no side effect. */
  getProofPath(attempt: AttemptId): string {
    return `${this.getScratchDirectory(attempt)}.proof`;
  }

  /** Removes the attempt's start file and exit file. Call this method once the attempt's end is persisted. */
  removeRecoveryFiles(attempt: AttemptId): void {
    for (const path of [this.getExitFilePath(attempt), this.getStartFilePath(attempt)]) rmSync(path, { force: true });
  }

  getEnvironment(attempt: AttemptId & ClaimedResources): Environment {
    return { ...attempt.job.inheritedEnv, ...this.getAddedVariables(attempt) };
  }

  /** Returns the variables that override the job's inherited environment. */
  getAddedVariables(attempt: AttemptId & ClaimedResources): Environment {
    const variables = Object.assign(getJobVariables(attempt.job), getClaimVariables(attempt));
    variables.PARALLEL_JOBSLOT = String(this.getJobSlot(attempt));
    variables.BSCALE_ATTEMPT = String(attempt.number);
    variables.BSCALE_SCRATCH = this.getScratchDirectory(attempt);
    variables.BSCALE_PROGRESS = this.getProgressPath(attempt);
    // Without the marker, a server that the job starts in a new session is not part of the attempt.
    if (attempt.job.leftovers !== 'keep') variables[this.markerVariable] = getAttemptLabel(attempt);
    return variables;
  }

  getJobSlot(attempt: ClaimedResources): number {
    return this.#slots.acquire(attempt);
  }

  /**
   * Truncates any existing output files of `attempt`. Throws if the output directory is not writable, so that the job
   * waits instead of failing.
   */
  truncateOutput(attempt: AttemptId): void {
    const directory = dirname(this.getOutputPath(attempt, 'stdout'));
    if (directory !== this.#outputDirectory?.path)
      this.#outputDirectory = { path: directory, isNew: !existsSync(directory) };
    createWithParentDirectory(`${directory}/.`, (path) => accessSync(path, constants.W_OK));
    if (this.#outputDirectory.isNew) return;
    // Output already exists if the supervisor crashed before it recorded an attempt with this number.
    for (const path of STREAMS.map((stream) => this.getOutputPath(attempt, stream)))
      if (existsSync(path)) truncateSync(path);
  }

  /** Creates the output files, if they are missing, for another machine to write to. */
  touchOutput(attempt: AttemptId): void {
    for (const stream of STREAMS) closeSync(openOutputFile(this.getOutputPath(attempt, stream)));
  }

  /** Releases the job slot, and removes the scratch directory and the empty output files that nothing can write to. */
  cleanUpAttempt(attempt: AttemptId & ClaimedResources, usage: RunnerUsage = {}): void {
    this.#slots.release(attempt);
    for (const stream of usage.hasNoEmptyFile || usage.isOutputOpen ? [] : STREAMS) {
      const path = this.getOutputPath(attempt, stream);
      if (existsSync(path) && statSync(path).size === 0) unlinkSync(path);
    }
    // An undetected orphan process may still use the directory, so the directory is reused only if the job never
    // forked.
    if (usage.isChildless) this.scratchDirectories.recycle(this.getScratchDirectory(attempt));
    else this.scratchDirectories.remove(this.getScratchDirectory(attempt));
  }
}

export const getJobEnvironment = (job: CommandJob): Environment => ({ ...job.inheritedEnv, ...getJobVariables(job) });

function getJobVariables(job: CommandJob): Record<string, string> {
  return {
    PWD: job.cwd,
    PARALLEL_SEQ: String(job.position + 1),
    ...job.ownEnv,
    BSCALE_JOB: String(job.id),
    BSCALE_JOB_NAME: job.name.slice(0, 1000),
  };
}

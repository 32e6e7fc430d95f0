// Computes GNU parallel's exit status, and records each job in the `--joblog` and `--results` files.
import { constants } from 'node:os';
import type { BatchObserver } from '../batch/observer.ts';
import { getOutputSize } from '../batch/output/copy-output.ts';
import { getErrorMessage } from '../model/errors.ts';
import { HaltCounter, type HaltRule } from '../model/halt.ts';
import type { CommandJob, FinalStatus } from '../model/job.ts';
import type { JobState } from '../model/job-event.ts';
import { printNotice } from '../report/output.ts';
import { formatCommand } from '../shell/quoting.ts';
import type { Joblog, JoblogRow } from './joblog.ts';
import { writeResultFiles } from './result-files.ts';

/** The exit code for any error other than a failed job. */
export const PARALLEL_ERROR_EXIT_CODE = 255;
const MAX_FAILURE_COUNT = 101;

export class ParallelReporter implements BatchObserver {
  /** Whether a job's result could not be recorded, after which no job may start. */
  isHalted = false;
  /** The number of jobs read so far. */
  jobCount = 0;
  /** The `--results` path of each unfinished job, by its sequence number. */
  readonly resultsPaths = new Map<number, string>();
  readonly #startedJobs = new Map<number, Pick<JoblogRow, 'sequence' | 'command' | 'startTime'>>();
  #failureCount = 0;
  #haltCounter: HaltCounter | undefined;
  #haltExitCode: number | undefined;
  #writeChain: Promise<void> = Promise.resolve();
  readonly #haltRule: HaltRule | undefined;
  readonly #joblog: Joblog | undefined;

  constructor(haltRule: HaltRule | undefined, joblog: Joblog | undefined) {
    this.#haltRule = haltRule;
    this.#joblog = joblog;
  }

  get exitCode(): number {
    if (this.isHalted) return PARALLEL_ERROR_EXIT_CODE;
    if (this.#haltExitCode !== undefined) return this.#haltExitCode;
    if (this.#haltRule?.isPercentage) return Math.ceil((100 * this.#failureCount) / Math.max(1, this.jobCount));
    return Math.min(this.#failureCount, MAX_FAILURE_COUNT);
  }

  onJobStarted({ id, position, ownEnv, command }: CommandJob): void {
    const sequence = Number(ownEnv?.PARALLEL_SEQ ?? position + 1);
    this.#startedJobs.set(id, { sequence, command: formatCommand(command), startTime: Date.now() / 1000 });
  }

  onJobEnded(job: JobState): void {
    if (job.status !== 'succeeded') this.#failureCount++;
    const rule = this.#haltRule;
    this.#haltCounter ??= rule && new HaltCounter(rule, this.jobCount);
    if (!rule || !this.#haltCounter?.recordStatus(job.status as FinalStatus)) return;
    const { exitCode, signalNumber } = getExitStatus(job);
    // A signal is reported as 128 plus its number, as in a shell. A timeout has the exit code -1.
    const jobExitCode = signalNumber ? 128 + signalNumber : exitCode;
    if (rule.counts === 'success') this.#haltExitCode = 0;
    else this.#haltExitCode = rule.limit === 1 && !rule.isPercentage ? jobExitCode : this.exitCode;
  }

  /** Writes the job's results and joblog row. This follows printing, because `--resume` skips every logged job. */
  onJobPrinted(job: JobState): void {
    const started = this.#startedJobs.get(job.id);
    if (!started) return;
    const resultsPath = this.resultsPaths.get(started.sequence);
    this.#startedJobs.delete(job.id);
    this.resultsPaths.delete(started.sequence);
    const record = async () => {
      if (resultsPath !== undefined) await writeResultFiles(resultsPath, started.sequence, job);
      this.#joblog?.appendRow({
        ...started,
        ...getExitStatus(job),
        runtime: job.runtime ?? 0,
        outputBytes: job.output ? getOutputSize(job.output.stdout) : 0,
      });
    };
    this.#writeChain = this.#writeChain.then(record).catch((error) => {
      if (!this.isHalted) printNotice(getErrorMessage(error));
      this.isHalted = true;
    });
  }

  flush(): Promise<void> {
    return this.#writeChain;
  }
}

function getExitStatus({ status, exitCode, signal }: JobState): Pick<JoblogRow, 'exitCode' | 'signalNumber'> {
  if (status === 'timed_out' || status === 'cancelled')
    return { exitCode: -1, signalNumber: constants.signals.SIGTERM };
  const signalNumber = constants.signals[signal as NodeJS.Signals] ?? 0;
  return { exitCode: signalNumber ? 0 : (exitCode ?? -1), signalNumber };
}

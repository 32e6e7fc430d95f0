import { getErrorCode, getErrorMessage } from '../../model/errors.ts';
import { HaltCounter, type HaltRule } from '../../model/halt.ts';
import type { Command, CommandJob, FinalStatus } from '../../model/job.ts';
import type { JobChange, JobState } from '../../model/job-event.ts';
import { formatJobStatus, pluralize } from '../../report/text/format.ts';
import { EXIT_CODES, getSignalExitCode } from '../../util/exit-codes.ts';
import type { BatchObserver } from '../observer.ts';
import { JobOutput } from './job-output.ts';
import { JobPrinter, type JobStreams } from './job-printer.ts';
import { LineFollower } from './line-follower.ts';
import type { PrintJournal } from './print-journal.ts';
import { formatJobReference } from './run-warnings.ts';

export interface ConsoleOptions {
  readonly output: 'as-ended' | 'in-order' | 'none';
  /** Print each line as it is written, rather than each job's output when the job ends. */
  readonly lineByLine?: boolean;
  readonly halt?: HaltRule;
  /** For `--verbose`: formats the line that is printed to standard error when a job first starts. */
  readonly formatStartedCommand?: (command: Command) => string;
  readonly observer?: BatchObserver;
}

/** Callbacks into the caller that runs the jobs. */
interface RunControls {
  /** Starts no more jobs. `when` selects whether running jobs are terminated (`now`) or awaited (`soon`). */
  halt(exitStatus: number, when: 'now' | 'soon'): void;
  /** Called when a write fails; nothing more can be printed. */
  onOutputError(exitStatus: number): void;
  isInputOpen(): boolean;
  readonly journal?: PrintJournal;
}

const HALT_COUNT_LABELS = { fail: 'failed', success: 'succeeded', done: 'ended' } as const;

/** Prints jobs' output and failures, and applies the `--halt` rule, for `run` and `add --wait`. */
export class RunConsole {
  readonly printer: JobPrinter;
  /** The number of registered jobs that have not ended. */
  #unfinishedCount = 0;
  #nextJobEnd: PromiseWithResolvers<void> | undefined;
  readonly #follower: LineFollower | undefined;
  /** For `--line-buffer`: the requeued jobs for which an earlier attempt's output has been printed. */
  readonly #restartedJobIds = new Set<number>();
  #haltCounter: HaltCounter | undefined;
  readonly #options: ConsoleOptions;
  readonly #controls: RunControls;

  constructor(options: ConsoleOptions, controls: RunControls) {
    this.#options = options;
    this.#controls = controls;
    const { output, lineByLine } = options;
    const { journal } = controls;
    if (output === 'in-order') journal?.recordKeepOrder();
    const keepsOrder = output === 'in-order' || (output === 'as-ended' && journal?.keepsOrder);
    this.printer = new JobPrinter(Boolean(keepsOrder), (error) => this.#handleOutputError(error));
    this.#follower = lineByLine && output !== 'none' ? new LineFollower(this.printer) : undefined;
  }

  /** Registers the jobs whose events will follow. `endedJobs` are only printed, in id order. */
  registerJobs(ids: readonly number[], endedJobs: readonly JobState[] = []): void {
    const { halt } = this.#options;
    this.#haltCounter ??= halt && new HaltCounter(halt, ids.length);
    this.#unfinishedCount += ids.length;
    this.printer.appendToOrder([...ids, ...endedJobs.map(({ id }) => id)]);
    for (const job of endedJobs) this.#printEndedJob(job);
  }

  /** Resolves when fewer than `maxUnfinished` jobs are unfinished and the printer has no backlog. */
  async waitForCapacity(maxUnfinished: number): Promise<void> {
    while (this.#unfinishedCount >= maxUnfinished) {
      this.#nextJobEnd ??= Promise.withResolvers();
      await this.#nextJobEnd.promise;
    }
    await this.printer.waitForCapacity();
  }

  handleAttemptStart(job: CommandJob, attemptNumber: number): void {
    const { formatStartedCommand, observer } = this.#options;
    if (formatStartedCommand && attemptNumber === 1) this.printer.printCommand(formatStartedCommand(job.command));
    observer?.onJobStarted?.(job);
  }

  handleEvent({ type, job }: JobChange): void {
    if (type === 'job-ended') {
      this.#unfinishedCount--;
      this.#nextJobEnd?.resolve();
      this.#nextJobEnd = undefined;
      this.#printEndedJob(job);
      this.#options.observer?.onJobEnded(job);
      if (this.#options.observer?.isHalted) this.#controls.halt(EXIT_CODES.jobFailed, 'soon');
      if (this.#haltCounter) this.#checkHaltRule(this.#haltCounter, job.status as FinalStatus);
    } else if (this.#follower) {
      this.#updateFollower({ type, job }, this.#follower);
    }
  }

  #updateFollower({ type, job }: JobChange, follower: LineFollower): void {
    if (type === 'job-started') {
      if (this.#restartedJobIds.delete(job.id))
        this.printer.printMessage(`${formatJobReference(job)} restarts, so its output starts again`);
      const streams = this.#createStreams(job);
      if (streams) follower.followJob(job.id, streams);
    } else if (type === 'job-requeued') {
      const streams = follower.unfollowJob(job.id);
      if (!streams || !this.printer.isNextInOrder(job.id)) return;
      this.printer.printRemaining({ streams });
      this.#restartedJobIds.add(job.id);
    } else {
      follower.setState(job.id, type === 'job-suspended' ? 'suspended' : 'running');
    }
  }

  /** Prints the result of `job`. A skipped job gets no message, since one failure can skip thousands of jobs. */
  #printEndedJob(job: JobState): void {
    const streams =
      this.#follower?.unfollowJob(job.id) ?? (this.#options.output === 'none' ? undefined : this.#createStreams(job));
    const journal = streams && this.#controls.journal;
    journal?.recordPending(job.id);
    const isSilent = job.status === 'succeeded' || job.status === 'skipped';
    const message = isSilent ? undefined : `${formatJobReference(job)} ${formatJobStatus(job)}`;
    const onPrinted = () => {
      journal?.recordPrinted(job.id);
      this.#options.observer?.onJobPrinted?.(job);
    };
    this.printer.addTask(job.id, { streams, message, onPrinted });
  }

  #createStreams(job: JobState): JobStreams | undefined {
    if (!job.output) return undefined;
    const label = job.outputLabel ?? undefined;
    return {
      stdout: new JobOutput(job.output.stdout, 1, label),
      stderr: new JobOutput(job.output.stderr, 2, label),
      onFirstWrite: () =>
        this.#controls.journal?.recordFirstWrite(job.id)
          ? `${formatJobReference(job)}: printing its output again, which was partly or fully printed before the run stopped`
          : undefined,
    };
  }

  #checkHaltRule(halt: HaltCounter, status: FinalStatus): void {
    if (!halt.recordStatus(status)) return;
    const { when, counts } = halt.rule;
    const action = when === 'now' ? 'terminating the running jobs' : 'waiting for the running jobs';
    const hasRemainingJobs = this.#unfinishedCount > 0 || this.#controls.isInputOpen();
    if (hasRemainingJobs)
      this.printer.printMessage(
        `halting, since ${pluralize(halt.matchCount, 'job')} ${HALT_COUNT_LABELS[counts]}: ${action}`,
      );
    // With no job left to halt, the run ends normally, except that reaching a `success` limit overrides its failures.
    const isSuccess = counts === 'success' || (counts === 'done' && status === 'succeeded');
    if (hasRemainingJobs || counts === 'success') this.#controls.halt(isSuccess ? 0 : EXIT_CODES.jobFailed, when);
  }

  #handleOutputError(error: unknown): void {
    const isClosed = getErrorCode(error) === 'EPIPE' || getErrorCode(error) === 'EIO';
    if (!isClosed) process.stderr.write(`bscale: cannot print a job's output: ${getErrorMessage(error)}\n`);
    this.#controls.onOutputError(isClosed ? getSignalExitCode('SIGPIPE') : EXIT_CODES.jobFailed);
  }
}

import { requestDaemon, subscribeOrStartDaemon } from '../daemon/client/requests.ts';
import type { RouteResponse, WaitResult } from '../daemon/protocol.ts';
import { getErrorMessage, UserError } from '../model/errors.ts';
import type { JobChange, JobEvent } from '../model/job-event.ts';
import { printNotice, printResult } from '../report/output.ts';
import { formatStatusCounts } from '../report/text/format.ts';
import { Home } from '../storage/db/home.ts';
import { OutputHold } from '../storage/db/output-holds.ts';
import { EXIT_CODES, getSignalExitCode, raiseSigintAtExit } from '../util/exit-codes.ts';
import { formatIdRanges } from '../util/ranges.ts';
import { type ConsoleOptions, RunConsole } from './output/run-console.ts';
import { printWaitSummary } from './output/wait-summary.ts';
import { getReadAheadLimit, type ReadAheadOptions } from './read-ahead.ts';

/** Submits one chunk of jobs to the daemon's queue. */
type AddRequest = () => Promise<RouteResponse<'POST jobs'>>;

interface AddAndWaitOptions extends ReadAheadOptions {
  readonly json?: boolean;
  readonly hold?: boolean;
}

/** Submits jobs to the daemon's queue, prints their output, and sets the exit code as `run` does. */
export async function addJobsAndWait(
  addRequests: AsyncIterable<AddRequest>,
  consoleOptions: ConsoleOptions,
  options: AddAndWaitOptions,
): Promise<void> {
  const home = new Home();
  using outputHold = new OutputHold(home);
  const abortController = new AbortController();
  const events = await subscribeOrStartDaemon(home, abortController.signal);
  const tracker = new SubmittedJobTracker(home, consoleOptions, options);
  process.once('SIGINT', raiseSigintAtExit);
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => tracker.detachAndExit(getSignalExitCode(signal)));
  try {
    await Promise.race([tracker.consumeEvents(events), tracker.submitAndWait(addRequests, outputHold)]);
    const result = tracker.ids.length > 0 ? await requestDaemon(home, 'POST wait', { jobs: tracker.ids }) : undefined;
    await tracker.console.printer.flush();
    await printResult(options, { ids: tracker.ids, ...result }, () => '');
    if (result) await printFailureSummary(result, consoleOptions);
    process.exitCode = tracker.exitStatus ?? (tracker.haveAllSucceeded ? 0 : EXIT_CODES.jobFailed);
  } finally {
    abortController.abort();
  }
}

/** Prints the summary, with the failures only if `output` is `none`: otherwise each was printed as its job ended. */
async function printFailureSummary(result: WaitResult, { output }: ConsoleOptions): Promise<void> {
  if (output === 'none') return printWaitSummary(result);
  await printWaitSummary({ ...result, succeeded: true });
  const { succeeded, jobs, counts } = result;
  if (!succeeded && (jobs.length > 1 || counts.skipped)) printNotice(formatStatusCounts(Object.entries(counts)));
}

/** Tracks the jobs that this command submitted, by filtering the queue's events. */
class SubmittedJobTracker {
  readonly console: RunConsole;
  readonly ids: number[] = [];
  haveAllSucceeded = true;
  /** The exit status, which is set if `--halt` stopped the jobs or the input was invalid. */
  exitStatus: number | undefined;
  readonly #unfinished = new Set<number>();
  /** Buffers job events during an add request, since events can arrive before the response with the job ids. */
  #bufferedEvents: JobChange[] | undefined;
  #isInputOpen = true;
  readonly #allEnded = Promise.withResolvers<void>();
  readonly #home: Home;
  readonly #options: AddAndWaitOptions;

  constructor(home: Home, consoleOptions: ConsoleOptions, options: AddAndWaitOptions) {
    this.#home = home;
    this.#options = options;
    this.console = new RunConsole(consoleOptions, {
      halt: (status, when) => this.#halt(status, when),
      onOutputError: (status) => this.detachAndExit(status),
      isInputOpen: () => this.#isInputOpen,
    });
  }

  /** Resolves when all submitted jobs have ended. */
  submitAndWait(addRequests: AsyncIterable<AddRequest>, outputHold: OutputHold): Promise<void> {
    const inputPromise = this.#submitAll(addRequests, outputHold).catch((error) => {
      if (!(error instanceof UserError) || this.ids.length === 0) throw error;
      this.console.printer.printMessage(`${getErrorMessage(error)}; no more input is read`);
      this.exitStatus ??= EXIT_CODES.badInput;
    });
    const { promise } = this.#allEnded;
    return Promise.race([promise, inputPromise.then(() => this.#closeInput()).then(() => promise)]);
  }

  /** Rejects when `events` ends, since the jobs can no longer be tracked. */
  async consumeEvents(events: AsyncIterable<JobEvent>): Promise<never> {
    for await (const event of events) if (event.type !== 'jobs-added') this.#handleEvent(event);
    await this.console.printer.flush();
    throw new UserError('the daemon stopped before the jobs had ended; they stay in the queue: bscale daemon start');
  }

  detachAndExit(exitStatus: number): never {
    const ids = [...this.#unfinished];
    if (ids.length > 0)
      printNotice(`still in the queue: ${formatIdRanges(ids)}; bscale wait, logs and cancel take these ids`);
    process.exit(exitStatus);
  }

  async #submitAll(addRequests: AsyncIterable<AddRequest>, outputHold: OutputHold): Promise<void> {
    for await (const sendRequest of addRequests) {
      if (!this.#isInputOpen) return;
      const bufferedEvents: JobChange[] = [];
      this.#bufferedEvents = bufferedEvents;
      const { ids, settings } = await outputHold.holdSubmission(sendRequest).finally(() => {
        this.#bufferedEvents = undefined;
      });
      if (this.#options.hold) {
        const ranges = formatIdRanges(ids);
        this.console.printer.printMessage(`held: ${ranges}; to release: bscale resume ${ranges.replaceAll(',', '')}`);
      }
      for (const id of ids) {
        this.ids.push(id);
        this.#unfinished.add(id);
      }
      this.console.registerJobs(ids);
      if (!this.#isInputOpen) return this.#cancelJobs(ids);
      for (const event of bufferedEvents) this.#handleEvent(event);
      await this.console.waitForCapacity(getReadAheadLimit(this.#options, settings?.cores ?? 1));
      if (!this.#isInputOpen) return;
    }
  }

  #handleEvent(event: JobChange): void {
    const { id, status } = event.job;
    if (!this.#unfinished.has(id)) {
      this.#bufferedEvents?.push(event);
      return;
    }
    if (event.type === 'job-ended') {
      this.#unfinished.delete(id);
      this.haveAllSucceeded &&= status === 'succeeded';
    }
    this.console.handleEvent(event);
    if (!this.#isInputOpen && this.#unfinished.size === 0) this.#allEnded.resolve();
  }

  #closeInput(): void {
    this.#isInputOpen = false;
    if (this.#unfinished.size === 0) this.#allEnded.resolve();
  }

  /** Cancels the unfinished jobs, which the queue would otherwise still run. `bscale retry` requeues them. */
  #halt(exitStatus: number, when: 'now' | 'soon'): void {
    this.exitStatus ??= exitStatus;
    this.#closeInput();
    this.#cancelJobs([...this.#unfinished], when === 'soon');
  }

  /** Cancels `jobs`. The daemon evaluates `onlyWaiting`, because the events received here may be out of date. */
  #cancelJobs(jobs: readonly number[], onlyWaiting = false): void {
    if (jobs.length === 0) return;
    requestDaemon(this.#home, 'POST cancel', { jobs, onlyWaiting }).catch((error) =>
      this.console.printer.printMessage(getErrorMessage(error)),
    );
  }
}

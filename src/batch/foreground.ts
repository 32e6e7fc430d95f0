import { type BatchInput, superviseBatch } from '../library/supervise-batch.ts';
import { UserError } from '../model/errors.ts';
import type { Submission } from '../model/job.ts';
import type { Queue } from '../queue/queue.ts';
import { openLiveView } from '../report/live/live-view.ts';
import type { RunReport } from '../report/summary/run-report.ts';
import { loadEndedJobStates } from '../storage/read/job-states.ts';
import { listUnfinishedJobIds } from '../storage/read/jobs.ts';
import { EXIT_CODES, getSignalExitCode, raiseSigintAtExit } from '../util/exit-codes.ts';
import { formatIdRanges } from '../util/ranges.ts';
import { PrintJournal } from './output/print-journal.ts';
import { type ConsoleOptions, RunConsole } from './output/run-console.ts';
import { RunWarnings } from './output/run-warnings.ts';
import { RunMonitor } from './run-monitor.ts';
import { installSignalHandlers } from './terminal-signals.ts';

interface ForegroundOptions extends ConsoleOptions, BatchInput {
  readonly title: string;
  readonly progress: boolean;
  /** The number of unfinished jobs at which reading from `more` is paused. */
  readonly readAheadLimit?: number;
}

interface ForegroundResult {
  /** The run's report, or undefined if the run is unfinished. */
  readonly report: RunReport | undefined;
  /** The exit status, which is set if the run was halted or interrupted. */
  readonly exitStatus: number | undefined;
}

const NON_TTY_PROGRESS_SECONDS = 5;

/**
 * Supervises a batch from this terminal: prints its jobs' output, shows its progress, and handles signals. The queue is
 * released only after all output is printed, so that `prune` cannot delete unprinted output.
 */
export function superviseInForeground(queue: Queue, options: ForegroundOptions): Promise<ForegroundResult> {
  return superviseRun(queue, options).finally(() => queue.release());
}

async function superviseRun(queue: Queue, options: ForegroundOptions): Promise<ForegroundResult> {
  const { history, supervisor, liveDirectory, batchRun: run } = queue;
  let exitStatus: number | undefined;
  const halt = (status: number, when: 'now' | 'soon' = 'now') => {
    exitStatus ??= status;
    if (when === 'soon') supervisor.finishStartedJobs();
    else supervisor.interrupt('terminate');
  };

  using journal = new PrintJournal(liveDirectory);
  queue.outputCleaner.isUnprinted = (job) => journal.isPending(job);
  const isInputOpen = () => supervisor.isInputOpen;
  const runConsole = new RunConsole(options, { halt, onOutputError: halt, isInputOpen, journal });
  const { printer } = runConsole;
  runConsole.registerJobs(
    listUnfinishedJobIds(history.db, run.id),
    loadEndedJobStates(history, run.id, [...journal.unprintedJobIds]),
  );
  const warnings = new RunWarnings((warning) => printer.printMessage(warning));
  const monitor = options.progress ? new RunMonitor(queue, options.title) : undefined;
  queue.on('job', (event) =>
    event.type === 'jobs-added' ? runConsole.registerJobs(event.ids) : runConsole.handleEvent(event),
  );
  queue.on('engine', (event) => {
    if (event.type === 'attempt-started') runConsole.handleAttemptStart(event.attempt.job, event.attempt.number);
    monitor?.handleEvent(event);
    warnings.handleEvent(event);
  });
  queue.on('warning', (message) => printer.printMessage(message));
  queue.on('held', (ids) => {
    const jobs = formatIdRanges(ids);
    printer.printMessage(
      `held: ${jobs}; the batch ends only after bscale resume ${jobs.replaceAll(',', '')}, or cancel`,
    );
  });

  const removeSignalHandlers = installSignalHandlers({
    onTerminate(signal) {
      if (signal === 'SIGINT') raiseSigintAtExit();
      // On a second SIGINT, exit immediately; the watchdog kills the jobs.
      if (exitStatus !== undefined && signal === 'SIGINT') process.exit(exitStatus);
      halt(getSignalExitCode(signal));
    },
    setPaused: (paused) => supervisor.setPaused(paused),
    hideView: () => printer.view.hide(),
  });
  if (monitor) printer.view = openLiveView(process.stderr, () => monitor.getSnapshot(), NON_TTY_PROGRESS_SECONDS);
  void queue.stopped.then(() => printer.view.close());
  try {
    const more = options.more && applyBackpressure(options.more, runConsole, options.readAheadLimit);
    const { report, fatalError, inputError } = await superviseBatch(queue, { ...options, more });
    if (fatalError) printer.printMessage(`run ${run.id} cannot continue: ${fatalError}`);
    if (inputError && !(inputError instanceof UserError)) throw inputError;
    if (inputError) exitStatus ??= EXIT_CODES.badInput;
    return { report, exitStatus: exitStatus ?? (report ? undefined : EXIT_CODES.jobFailed) };
  } finally {
    removeSignalHandlers();
    await Promise.all([printer.flush().then(() => queue.waitForHooks()), monitor?.close()]);
  }
}

async function* applyBackpressure(
  submissions: AsyncIterable<Submission>,
  runConsole: RunConsole,
  readAheadLimit = Infinity,
): AsyncIterable<Submission> {
  await runConsole.waitForCapacity(readAheadLimit);
  for await (const submission of submissions) {
    yield submission;
    await runConsole.waitForCapacity(readAheadLimit);
  }
}

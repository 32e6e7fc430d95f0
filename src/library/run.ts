import { Readable } from 'node:stream';
import { addInputSizes } from '../input/jobs/input-sizes.ts';
import { UserError } from '../model/errors.ts';
import type { JobSpec, Submission } from '../model/job.ts';
import type { JobEvent, JobReference } from '../model/job-event.ts';
import { RUNNER_NAMES, type RunnerName, type SettingOverrides, validateSettings } from '../model/settings.ts';
import { createEnumKind } from '../model/values.ts';
import { getProcessContext } from '../process/process-context.ts';
import { Queue } from '../queue/queue.ts';
import { createBatchSetup } from '../queue/setup.ts';
import type { RunSummary } from '../report/summary/run-report.ts';
import { applyLaunchDefaults } from '../settings/resolve-settings.ts';
import { withHistory } from '../storage/db/history.ts';
import { Home } from '../storage/db/home.ts';
import { listUnfinishedJobIds } from '../storage/read/jobs.ts';
import { HOME_KINDS, type HomeOption, type JobOutput, readJobOutput, readOutputFiles } from './history.ts';
import { type CommonFields, isIterable, type Job, readJobGroups, splitCommonFields, validateJobs } from './jobs.ts';
import { CORES, createGuardKind, parseOptions, type TuningOptions } from './options.ts';
import { type GivenPolicy, resolvePolicy } from './resolve-policy.ts';
import { superviseBatch, toSubmissions } from './supervise-batch.ts';

export interface RunOptions
  extends SettingOverrides<'pool' | 'pace' | 'launch'>,
    TuningOptions,
    CommonFields,
    HomeOption {
  readonly policy?: GivenPolicy;
  readonly runner?: RunnerName;
  /** Terminates the jobs as Ctrl-C does. The batch then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

/** An event of a batch. A warning event has a message that the CLI would print. */
export type BatchEvent = JobEvent | { readonly type: 'warning'; readonly message: string };

/**
 * A running batch: await it for the report, or iterate over it for events. A failed job appears in the report and the
 * events, and does not cause a rejection.
 */
export interface Batch extends Promise<RunSummary>, AsyncIterable<BatchEvent> {
  /** Returns the output of `job`, which is the id or name of a job in this batch. */
  output(job: JobReference): Promise<JobOutput>;
}

interface Listener {
  onOpen(run: number): void;
  onEvent(event: BatchEvent): void;
}

/** The maximum number of events that are buffered before iteration starts. */
const MAX_BUFFERED_EVENTS = 50_000;

const SIGNAL = createGuardKind<AbortSignal>('an AbortSignal', (value) => value instanceof AbortSignal);
const RUN_KINDS = { signal: SIGNAL, cores: CORES, runner: createEnumKind(RUNNER_NAMES) };

/**
 * Runs a batch, as `bscale run` does. An array is validated and ordered as a whole; other iterables are consumed while
 * jobs run.
 */
export function run(jobs: Job | Iterable<Job> | AsyncIterable<Job>, options: RunOptions = {}): Batch {
  const eventBuffer = new Readable({ objectMode: true, read() {} });
  let isIterated = false;
  let hasLostEvents = false;
  const { promise: opened, resolve: onOpen } = Promise.withResolvers<number>();
  /** The last attempt number by job id. Opening the history for each lookup would take longer than a short job. */
  const lastAttempts = new Map<JobReference, number>();
  const onEvent = (event: BatchEvent) => {
    if (event.type === 'job-ended' && event.job.attempt > 0) lastAttempts.set(event.job.id, event.job.attempt);
    hasLostEvents ||= !isIterated && eventBuffer.readableLength >= MAX_BUFFERED_EVENTS;
    if (!hasLostEvents) eventBuffer.push(event);
  };
  let home: Home;
  const startBatch = async () => {
    const [{ home: path }, others] = parseOptions(options, HOME_KINDS);
    home = new Home(path);
    return runBatch(home, jobs, others, { onOpen, onEvent });
  };
  const report = startBatch().finally(() => eventBuffer.push(null));

  return Object.assign(report, {
    async output(job: JobReference) {
      const id = await Promise.race([opened, report.then(() => opened)]);
      const attempt = lastAttempts.get(job);
      return attempt ? readOutputFiles(home.getOutputPaths(id, Number(job), attempt)) : readJobOutput(home, job, id);
    },
    async *[Symbol.asyncIterator]() {
      if (isIterated) throw new UserError('a batch supports only one for-await loop at a time');
      if (hasLostEvents)
        throw new UserError(
          `more than ${MAX_BUFFERED_EVENTS} events were buffered before iteration started: start iterating sooner`,
        );
      // A rejection is rethrown below, after the events that preceded it.
      report.catch(() => {});
      isIterated = true;
      try {
        yield* eventBuffer.iterator({ destroyOnReturn: false });
      } finally {
        isIterated = false;
      }
      await report;
    },
  });
}

async function runBatch(home: Home, input: unknown, options: RunOptions, listener: Listener): Promise<RunSummary> {
  const [{ signal, cores, runner }, { policy, ...others }] = parseOptions(options, RUN_KINDS);
  signal?.throwIfAborted();
  const [fields, settingOptions] = splitCommonFields(others);
  const { launcher, pin, ...tuning } = validateSettings(settingOptions, 'pool', 'policy', 'pace', 'launch');
  const overrides = { ...tuning, cores, policy: policy === undefined ? policy : resolvePolicy(policy, tuning) };
  const submitter = getProcessContext();
  const source = isIterable(input) ? input : [input];
  const jobs: JobSpec[] = Array.isArray(source) ? validateJobs(source, fields) : [];
  const laterJobs = Array.isArray(source) ? undefined : toSubmissions(readJobGroups(source, fields), submitter);
  const submission: Submission = { jobs: addInputSizes(jobs, submitter.cwd), ...submitter };
  const plan = applyLaunchDefaults({ overrides, launcher, pin, runner });
  const runSetup = createBatchSetup({ ...plan, submission, isInputOpen: laterJobs !== undefined });

  return withHistory(async (history) => {
    const queue = await Queue.open(history, runSetup);
    const { id } = queue.batchRun;
    const interrupt = () => queue.supervisor.interrupt('terminate');
    listener.onOpen(id);
    if (jobs.length > 0) listener.onEvent({ type: 'jobs-added', ids: listUnfinishedJobIds(history.db, id) });
    // An event is emitted after its commit, so that the program can query the job.
    queue.on('job', (event) => void queue.storage.waitUntilCommitted().then(() => listener.onEvent(event)));
    queue.on('warning', (message) => listener.onEvent({ type: 'warning', message }));
    signal?.addEventListener('abort', interrupt);
    try {
      if (signal?.aborted) interrupt();
      const { report, fatalError, inputError } = await superviseBatch(queue, { more: laterJobs });
      signal?.throwIfAborted();
      if (inputError) throw inputError;
      if (!report) throw new UserError(`run ${id} cannot go on: ${fatalError}`);
      return report.summary;
    } finally {
      signal?.removeEventListener('abort', interrupt);
      await queue.waitForHooks();
      await queue.release();
    }
  }, home);
}

import { setTimeout as sleep } from 'node:timers/promises';
import { getSupervisorState, requestNextJobIds, requestWaitReasons } from '../../daemon/client/supervisor-state.ts';
import { findSlowdowns } from '../../forecast/slowdowns.ts';
import { UserError } from '../../model/errors.ts';
import { STATUSES } from '../../model/job.ts';
import { getTerminalWidth, printResult } from '../../report/output.ts';
import {
  listUnfinishedIds,
  type SupervisorState,
  scopeJobFilter,
  streamQueue,
} from '../../report/queue/queue-listing.ts';
import {
  type BatchSection,
  getBlockedMessage,
  renderStatus,
  type StatusSection,
} from '../../report/queue/status-text.ts';
import { type History, withHistory } from '../../storage/db/history.ts';
import { loadIncidents } from '../../storage/read/incidents.ts';
import { listFailedJobs } from '../../storage/read/jobs.ts';
import { getRunCommand } from '../../storage/read/listings.ts';
import { findLatestDaemonRun, findRun, listRunningBatches, type Run } from '../../storage/read/runs.ts';
import { listWaitingJobIds } from '../../storage/read/waiting-jobs.ts';
import { findMin } from '../../util/arrays.ts';
import {
  createEnumKind,
  createIntegerKind,
  createListKind,
  defineCommand,
  type OptionValues,
  RUN_REFERENCE_HELP,
} from '../command-spec.ts';

const DEFAULT_LIMIT = 10;
const MIN_REFRESH_INTERVAL_MS = 200;
const MAX_REFRESH_INTERVAL_MS = 5000;
/** `--watch` sleeps for this multiple of the time that a snapshot took, to leave the CPU to the jobs. */
const REFRESH_INTERVAL_FACTOR = 10;

const OPTIONS = [
  [
    '-s, --status <list>',
    `only jobs with one of these statuses: ${STATUSES.join(', ')}`,
    createListKind(createEnumKind(STATUSES)),
  ],
  ['--tag <tag>', 'only jobs with this tag'],
  ['--name <text>', 'only jobs whose names contain this'],
  ['--run <run>', `only the jobs of this run: ${RUN_REFERENCE_HELP}`],
  [
    '-n, --limit <n>',
    `list at most n jobs of each unfinished status, and n ended jobs (default: ${DEFAULT_LIMIT})`,
    createIntegerKind(1),
  ],
  ['-a, --all', 'list every job'],
  ['--watch', 'show the running and the next jobs of the queue, or else of a batch, live until Ctrl-C'],
  ['--json', 'print one JSON value, with every job unless --limit is given'],
] as const;

type Options = OptionValues<typeof OPTIONS>;

export default defineCommand({
  summary: 'show the queue, and the batches that are running',
  description:
    'Show the jobs of the queue and of running batches: how long each has run, what it waits for, when it should end, and why it failed. For batches that have ended, see bscale history.',
  options: OPTIONS,
  action: (options) => withHistory((history) => (options.watch ? watchStatus : printStatus)(history, options)),
});

async function printStatus(history: History, options: Options): Promise<void> {
  const { db } = history;
  // Resolves `reference` to a run id. A numeric id is not validated, because it is a filter that may match nothing.
  const resolveRunId = (reference: string) => (/^\d+$/.test(reference) ? Number(reference) : findRun(db, reference).id);
  const run = options.run === undefined ? undefined : resolveRunId(options.run);
  const filter = { statuses: options.status, tag: options.tag, name: options.name, run };
  const limit = options.limit ?? (options.all || options.json ? Infinity : DEFAULT_LIMIT);
  const loadSection = async (batch?: Run): Promise<StatusSection> => {
    const supervision = await getSupervisorState(history, batch);
    const ids = listUnfinishedIds(db, filter, { limit, batch });
    const waitReasons = await requestWaitReasons(history, supervision, ids, batch);
    return db.read(() => {
      const listing = streamQueue(db, filter, { limit, batch, supervision, waitReasons });
      const jobs = [...listing.jobs];
      const incidents = loadIncidents(db, { jobs: jobs.map(({ id }) => id) });
      return { ...supervision, ...listing, jobs, incidents, slowdowns: findSlowdowns(db, jobs) };
    });
  };
  const loadBatchSection = async (batch: Run): Promise<BatchSection> => ({
    run: batch.id,
    command: getRunCommand(db, batch.id),
    ...(await loadSection(batch)),
  });
  const runningBatches = listRunningBatches(history).filter(({ id }) => run === undefined || id === run);
  const [queue, ...batches] = await Promise.all([loadSection(), ...runningBatches.map(loadBatchSection)]);
  // The table may be truncated, but the count of each cause must include every failure of the run.
  const loadFailures = (section: StatusSection | BatchSection) =>
    listFailedJobs(db, {
      ...scopeJobFilter('run' in section ? { id: section.run } : undefined, filter),
      fromRun: findMin(section.jobs, (job) => job.run),
    });
  const sections = { ...queue, batches };
  await printResult(options, sections, () => renderStatus(sections, loadFailures, getTerminalWidth(process.stdout)));
}

/** Returns the queue's run if it is unfinished, and otherwise the latest running batch. */
function findRunToWatch(history: History): Run | undefined {
  const daemonRun = findLatestDaemonRun(history.db);
  return daemonRun?.finishedAt === null ? daemonRun : (listRunningBatches(history).at(-1) ?? daemonRun);
}

async function watchStatus(history: History, { json, run: runName }: Options): Promise<void> {
  if (json) throw new UserError('--watch cannot be combined with --json');
  const { loadRunSnapshot, loadWaitingJobs } = await import('../../report/live/queue-snapshot.ts');
  const { openLiveView } = await import('../../report/live/live-view.ts');
  const { MAX_JOB_ROWS } = await import('../../report/live/live-frame.ts');
  const { db } = history;
  /** Lists the jobs that the policy has ranked first, followed by the run's other waiting jobs. */
  const requestWaitingJobs = async (run: Run, supervision: SupervisorState) => {
    const batch = run.source === 'daemon' ? undefined : run;
    const rankedIds = await requestNextJobIds(history, supervision, MAX_JOB_ROWS, batch);
    const ids = [...new Set([...rankedIds, ...listWaitingJobIds(db, run.id, MAX_JOB_ROWS)])].slice(0, MAX_JOB_ROWS);
    return loadWaitingJobs(db, run, ids, await requestWaitReasons(history, supervision, ids, batch));
  };
  const loadSnapshot = async () => {
    const run = runName === undefined ? findRunToWatch(history) : findRun(db, runName);
    const batch = run?.source === 'daemon' ? undefined : run;
    const supervision = { ...(await getSupervisorState(history, batch)), ...(batch && { run: batch.id }) };
    return {
      blockedMessage: getBlockedMessage(supervision),
      throttleReason: supervision.holdUp,
      waiting: run?.finishedAt === null ? await requestWaitingJobs(run, supervision) : [],
      ...db.read(() => loadRunSnapshot(db, run)),
    };
  };
  let snapshot = await loadSnapshot();
  const view = openLiveView(process.stdout, () => snapshot, 1);
  try {
    for (;;) {
      const startTime = performance.now();
      snapshot = await loadSnapshot();
      const intervalMs = REFRESH_INTERVAL_FACTOR * (performance.now() - startTime);
      await sleep(Math.min(MAX_REFRESH_INTERVAL_MS, Math.max(MIN_REFRESH_INTERVAL_MS, intervalMs)));
    }
  } finally {
    view.close();
  }
}

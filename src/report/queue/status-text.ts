// Renders `bscale status`: the daemon's queue, and each running batch.
import type { Slowdown } from '../../forecast/slowdowns.ts';
import { GPU } from '../../model/claims.ts';
import { isFinalStatus } from '../../model/job.ts';
import type { Incident } from '../../storage/read/incidents.ts';
import { sumBy } from '../../util/arrays.ts';
import { renderFailuresWithCause } from '../failures/failure-text.ts';
import type { Failure } from '../failures/groups.ts';
import { renderIncidents } from '../summary/incident-text.ts';
import { formatSlowJobs, getJobNames } from '../summary/slowdown-text.ts';
import { formatExpectedFinish, formatShortPrediction } from '../text/approximate-time.ts';
import { truncateText } from '../text/display-width.ts';
import {
  escapeControlCharacters,
  formatAmount,
  formatCount,
  formatDirectory,
  formatDuration,
  formatProgress,
  formatStatusCounts,
  formatThrottleReason,
} from '../text/format.ts';
import { joinLines, joinParagraphs, wrapText } from '../text/paragraphs.ts';
import { type Column, renderTable, STATUS_COLUMN } from '../text/table.ts';
import type { QueuedJob, QueueListing, SupervisorState } from './queue-listing.ts';

/** The jobs of the queue or of one batch. */
export interface StatusSection extends SupervisorState, QueueListing {
  /** `incidents` and `slowdowns` cover only the listed jobs. */
  readonly incidents: readonly Incident[];
  readonly slowdowns: readonly Slowdown[];
}

export interface BatchSection extends StatusSection {
  readonly run: number;
  /** The command line that started the batch. */
  readonly command: string | null;
}

type QueueStatus = StatusSection & { readonly batches: readonly BatchSection[] };

/** Returns the failures to show under a section's table. The failures may include jobs that the table omits. */
type FailureLoader = (section: StatusSection | BatchSection) => readonly Failure[];

const MAX_LISTED = 3;
const PAUSED_MESSAGE = 'The queue is paused: bscale resume';
const POOL_OPTIONS = { core: '--cores N', memory: '--total-memory SIZE' };

/** Returns the columns of the status table. The directory column is shown only if the jobs' directories differ. */
function getStatusColumns(commonDirectory: string | undefined, hasForecast: boolean): Column<QueuedJob>[] {
  const formatElapsed = (job: QueuedJob) => formatDuration(job.runtime ?? job.runningTime);
  const formatWait = (job: QueuedJob) => job.waitingFor ?? '';
  const formatShortWait = (job: QueuedJob) =>
    job.waitReason?.reason === 'job' ? `job ${job.waitReason.id}` : formatWait(job);
  const formatFinish = (job: QueuedJob) =>
    hasForecast && !isFinalStatus(job.status) ? formatShortPrediction(job.expectedFinish) : '';
  const formatShortFinish = (job: QueuedJob) => formatFinish(job).replace(/ \(.*/, '');
  const formatRestarts = (job: QueuedJob) => String(Math.max(0, job.attempts - 1));
  return [
    { header: 'id', cell: (job) => String(job.id), kind: 'number' },
    STATUS_COLUMN,
    { header: 'elapsed', cell: formatElapsed, kind: 'number', defaultText: '' },
    { header: 'waits for', cell: formatWait, shortCell: formatShortWait, kind: 'sentence', defaultText: '' },
    { header: 'ends in', cell: formatFinish, shortCell: formatShortFinish, defaultText: '' },
    { header: 'directory', cell: (job) => formatDirectory(job.cwd), kind: 'filler', defaultText: commonDirectory },
    { header: 'done', cell: (job) => formatProgress(job.progress), kind: 'number', defaultText: '', optional: true },
    { header: 'weight', cell: (job) => formatAmount(job.weight), kind: 'number', defaultText: '1', optional: true },
    { header: 'restarts', cell: formatRestarts, kind: 'number', defaultText: '0', optional: true },
    { header: 'name', cell: (job) => job.name, kind: 'elastic' },
  ];
}

/** Returns why no job can make progress, with the command that fixes it, or undefined if the queue is not blocked. */
export function getBlockedMessage(section: SupervisorState & { readonly run?: number }): string | undefined {
  const { run, running, paused, stall } = section;
  const isBatch = run !== undefined;
  if (stall) return `${isBatch ? 'It' : 'The queue'} is stalled: ${stall}`;
  if (!running)
    return isBatch ? `It has stopped: bscale run --resume ${run}` : 'The daemon is not running: bscale daemon start';
  if (paused) return isBatch ? 'It is paused.' : PAUSED_MESSAGE;
  return undefined;
}

export function renderStatus(status: QueueStatus, loadFailures: FailureLoader, width: number): string {
  const renderWithFailures = (section: StatusSection) => renderSection(section, loadFailures(section), width);
  if (status.batches.length === 0) return renderWithFailures(status);
  const sections = status.jobs.length > 0 || status.paused ? [joinLines('The queue:', renderWithFailures(status))] : [];
  for (const batch of status.batches) {
    const title = escapeControlCharacters(`Run ${batch.run}, a batch${batch.command ? `: ${batch.command}` : ''}`);
    sections.push(joinLines(truncateText(title, width), renderWithFailures(batch)));
  }
  return joinParagraphs(...sections);
}

function renderSection(section: StatusSection, failures: readonly Failure[], width: number): string {
  const { jobs, counts, outOfReachOn: remoteHost, holdUp: throttleReason, policyFault: policyError } = section;
  const inQueue = !('run' in section);
  const blockedMessage = getBlockedMessage(section);
  const directories = new Set(jobs.map((job) => formatDirectory(job.cwd)));
  const [commonDirectory] = directories.size === 1 ? directories : [];
  const hiddenCount = sumBy(Object.values(counts), Number) - jobs.length;
  const unfinished = new Set(jobs.filter((job) => !isFinalStatus(job.status)).map((job) => job.id));
  // A skipped preemption explains why a job is still running, and is irrelevant once it has ended.
  const incidents = section.incidents.filter(({ kind, job }) => kind !== 'spared' || unfinished.has(job));
  const hasForecast = !blockedMessage && jobs.some((job) => job.expectedFinish);
  const footer = [
    commonDirectory &&
      `Directory: ${truncateText(escapeControlCharacters(commonDirectory), width - 'Directory: '.length, 'start')}`,
    `${formatStatusCounts(Object.entries(counts)) || 'No jobs'}${hiddenCount > 0 ? ` (${formatCount(hiddenCount)} not shown: --all)` : ''}.`,
    inQueue && section.paused && blockedMessage !== PAUSED_MESSAGE && PAUSED_MESSAGE,
    blockedMessage,
    remoteHost && `${inQueue ? 'The daemon' : 'It'} runs on the host ${remoteHost}, and cannot be reached from here.`,
    policyError && `Jobs run in FIFO order until a policy is set again: ${policyError}`,
    formatThrottleReason(throttleReason),
    ...formatSlowJobs(section.slowdowns, getJobNames(jobs), width),
    !blockedMessage && unfinished.size > 0 && `Expected finish: ${formatExpectedFinish(section.expectedFinish)}`,
    ...getUnblockHints(jobs),
  ];
  return joinParagraphs(
    jobs.length > 0 && renderTable(getStatusColumns(commonDirectory, hasForecast), jobs, width),
    renderFailuresWithCause(failures, { maxGroups: MAX_LISTED, showAllCommand: 'bscale history --failed' }, width),
    renderIncidents(incidents, { maxJobs: MAX_LISTED, showAllCommand: 'bscale history --jobs', inQueue }, width),
    joinLines(...footer.map((line) => line && wrapText(line, width))),
  );
}

/** Returns a hint for each kind of wait that only a user action can end. */
function getUnblockHints(jobs: readonly QueuedJob[]): string[] {
  const hints = new Map<string, string>();
  for (const { id, waitReason: wait } of jobs) {
    if (!wait || hints.has(wait.reason)) continue;
    if (wait.reason === 'hold') hints.set(wait.reason, `To release a held job: bscale resume ${id}`);
    if (!('tooLarge' in wait)) continue;
    const option = wait.reason === 'resource' ? formatResourceOption(wait.name) : POOL_OPTIONS[wait.reason];
    hints.set(wait.reason, `To increase the capacity for job ${id}: bscale set ${option}`);
  }
  return [...hints.values()];
}

const formatResourceOption = (name: string) => (name === GPU ? '--gpus LIST' : `--resource ${name}=COUNT`);

import type { BlockerReason } from '../../model/attempt.ts';
import type { Incident } from '../../storage/read/incidents.ts';
import { findMax } from '../../util/arrays.ts';
import { escapeControlCharacters, formatBytes, formatCount, pluralize } from '../text/format.ts';
import { NameShortener } from '../text/name-shortener.ts';
import { joinLines, wrapText } from '../text/paragraphs.ts';

type IncidentKind = Incident['kind'];

const BLOCKER_MESSAGES: Record<BlockerReason, (detail: string | null) => string> = {
  'changed-file': (call) => `it had changed a file${formatDetail(call)}`,
  connected: (call) => `it had contacted another process${formatDetail(call)}`,
  'system-call': (call) => `it had made a system call that may have a side effect${formatDetail(call)}`,
  'cannot-look': (cause) => `bscale could not observe it${formatDetail(cause)}`,
  'cannot-signal': (program) => `bscale has no permission to signal ${program ?? 'one of its processes'}`,
  'writing-file': (file) => `it was writing ${file ?? 'a file'}`,
  'has-deadline': (program) => `it ran under ${program ?? 'a deadline'}, whose timeout would have kept running`,
  'job-control': (program) => `${program ?? 'a parent process'} would have reacted to the stop of its child`,
  waiting: () => 'it was mostly idle, or had only just started',
  'holds-lock': (file) => `it held a lock on ${file ?? 'a file'}`,
  'holds-gpu': (device) => `it held ${device ?? 'a GPU'}`,
  listening: (address) => `it was listening on ${address ?? 'a socket'}`,
};

const formatDetail = (detail: string | null) => (detail ? ` (${detail})` : '');

/** Formats why a job was not preempted. An unknown `reason`, stored by an earlier release, gets a generic message. */
const formatPreemptionBlocker = (reason: BlockerReason, detail: string | null): string =>
  BLOCKER_MESSAGES[reason]?.(detail) ?? `it may have had a side effect${formatDetail(detail)}`;

type RemedyFormatter = (maxUsage: number, inQueue: boolean) => string;

/** The heading and remedy for each kind of incident, in display order. */
const INCIDENT_MESSAGES: Record<IncidentKind, { heading: string; formatRemedy?: RemedyFormatter }> = {
  spared: { heading: 'not preempted, because that could have changed the result' },
  'failed-after-kill': {
    heading: 'failed after a kill, possibly because of side effects of the killed attempt',
    formatRemedy: (_, inQueue) =>
      `To avoid that, use --no-restart or --preempt suspend${inQueue ? ' (for the queue: bscale set --preempt suspend)' : ''}.`,
  },
  'failed-after-suspension': {
    heading: 'failed after a suspension, during which clocks and other jobs kept running',
    formatRemedy: (_, inQueue) => `To avoid that, use ${inQueue ? 'bscale set ' : ''}--preempt none.`,
  },
  'leftovers-ended': {
    heading: 'left processes running',
    formatRemedy: () => 'Such processes keep running unless the job has --leftovers end.',
  },
  'used-more-cores': {
    heading: 'used far more cores than claimed, which slows other jobs',
    formatRemedy: (cores) => `To claim them, use --cpus ${Math.max(1, Math.round(cores))}.`,
  },
  'used-more-memory': {
    heading: 'used far more memory than claimed',
    formatRemedy: (bytes) => `To claim it, use --memory ${Math.ceil(bytes / 2 ** 20)}M.`,
  },
};

const MAX_NAME_WIDTH = 40;

/** Formats `incident` as a self-contained phrase to show next to the job's name. */
export function formatIncident(incident: Incident): string {
  const detail = formatIncidentDetail(incident);
  if (incident.kind === 'spared') return `not ${incident.from === 'kill' ? 'killed' : 'suspended'}: ${detail}`;
  if (incident.kind === 'leftovers-ended') return `left ${detail} running after it exited`;
  return detail || `failed after a ${incident.kind === 'failed-after-kill' ? 'kill' : 'suspension'}`;
}

/** Returns the details specific to `incident`, or '' if its kind has none. */
function formatIncidentDetail(incident: Incident): string {
  switch (incident.kind) {
    case 'spared':
      return formatPreemptionBlocker(incident.reason, incident.detail);
    case 'leftovers-ended':
      return [...new Set(incident.programs)].join(', ');
    case 'used-more-cores':
      return `used ${incident.used.toFixed(1)} cores, claimed ${incident.claimed}`;
    case 'used-more-memory':
      return `used ${formatBytes(incident.used)}, claimed ${formatBytes(incident.claimed)}`;
    default:
      return '';
  }
}

interface IncidentGroupOptions {
  /** The maximum number of jobs listed per kind. */
  readonly maxJobs: number;
  /** The command that lists the omitted jobs. */
  readonly showAllCommand: string;
  /** Whether the jobs belong to the daemon's queue, whose settings are changed with `bscale set`. */
  readonly inQueue?: boolean;
  /** The kinds whose remedy has already been printed. */
  readonly withoutRemedy?: readonly string[];
}

/** Returns a heading, one line per listed job, and the remedy for each kind among `allIncidents`. */
export function groupIncidents(allIncidents: readonly Incident[], options: IncidentGroupOptions) {
  const { maxJobs, showAllCommand, inQueue = false, withoutRemedy = [] } = options;
  const shortener = new NameShortener(allIncidents.map(({ name }) => name));
  return Object.entries(INCIDENT_MESSAGES).flatMap(([kind, { heading, formatRemedy }]) => {
    const incidents = allIncidents.filter((incident) => incident.kind === kind);
    if (incidents.length === 0) return [];
    const lines = incidents.slice(0, maxJobs).map((incident) => {
      const detail = formatIncidentDetail(incident);
      return `job ${incident.job} (${shortener.shorten(incident.name, MAX_NAME_WIDTH)})${detail && `: ${detail}`}`;
    });
    const omittedCount = incidents.length - lines.length;
    if (omittedCount > 0) lines.push(`… and ${formatCount(omittedCount)} more: ${showAllCommand}`);
    const maxUsage = findMax(incidents, (incident) => ('used' in incident ? incident.used : 0));
    const remedy = withoutRemedy.includes(kind) ? undefined : formatRemedy?.(maxUsage, inQueue);
    return { heading: `${pluralize(incidents.length, 'job')} ${heading}:`, lines, remedy };
  });
}

/** Renders the groups of `groupIncidents` for a terminal. Returns '' if `incidents` is empty. */
export function renderIncidents(incidents: readonly Incident[], options: IncidentGroupOptions, width: number): string {
  const paragraphs = groupIncidents(incidents, options).map(({ heading, lines, remedy }) => {
    const indentedLines = lines.map((line) => `  ${escapeControlCharacters(line)}`);
    return joinLines(wrapText(heading, width), ...indentedLines, remedy && `  ${remedy}`);
  });
  return paragraphs.join('\n');
}

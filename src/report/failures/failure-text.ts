import { getAt, sumBy } from '../../util/arrays.ts';
import { toConsecutiveRanges } from '../../util/ranges.ts';
import { truncateText } from '../text/display-width.ts';
import { formatCount, formatExitResult, pluralize } from '../text/format.ts';
import { NameShortener } from '../text/name-shortener.ts';
import { wrapText } from '../text/paragraphs.ts';
import { type Failure, getDisplayName, groupFailures } from './groups.ts';

const MAX_RANGES = 4;
const MAX_NAME_WIDTH = 60;
const MIN_NAME_WIDTH = 12;

const formatRanges = (ids: readonly number[]) =>
  toConsecutiveRanges(ids).map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`));

/** Formats `ids` as in `2, 10-19`, with an ellipsis in place of the ranges beyond `MAX_RANGES`. */
export function summarizeIdRanges(ids: readonly number[]): string {
  const ranges = formatRanges(ids);
  return [...ranges.slice(0, MAX_RANGES), ...(ranges.length > MAX_RANGES ? ['…'] : [])].join(', ');
}

/**
 * Returns the command that prints the output of `jobs`. The command uses `fallbackSelector` if there are too many id
 * ranges.
 */
export function formatLogsCommand(jobs: readonly Failure[], fallbackSelector: string): string {
  const ranges = formatRanges(jobs.map(({ id }) => id));
  return `bscale logs ${ranges.length > MAX_RANGES ? fallbackSelector : ranges.join(' ')}`;
}

interface FailureLimit {
  readonly maxGroups: number;
  /** The command that lists the omitted groups. */
  readonly showAllCommand: string;
}

/** Renders only the failures that have an error or cause, to follow a table that already shows every status. */
export function renderFailuresWithCause(jobs: readonly Failure[], limit: FailureLimit, width: number): string {
  const jobsWithCause = jobs.filter((job) => job.error ?? job.cause);
  return renderFailures(jobsWithCause, limit, width);
}

/** Renders each cause with its job count and the job whose message is quoted. Returns '' if no job failed. */
export function renderFailures(jobs: readonly Failure[], limit: FailureLimit, width: number): string {
  const groups = groupFailures(jobs);
  const shortener = new NameShortener(jobs.map(getDisplayName));
  const lines = groups.slice(0, limit.maxGroups).flatMap(({ cause, count, jobs: groupJobs }) => {
    const first = getAt(groupJobs, 0);
    const exitResult = formatExitResult(first);
    const exitText = cause.startsWith(exitResult) ? '' : `: ${exitResult}`;
    const otherIdsText = count > 1 ? `; also ${summarizeIdRanges(groupJobs.slice(1).map(({ id }) => id))}` : '';
    const formatExample = (name: string) => `  job ${first.id} (${name})${exitText}${otherIdsText}`;
    const maxNameWidth = first.argumentText ? width : MAX_NAME_WIDTH;
    const nameWidth = Math.min(maxNameWidth, Math.max(MIN_NAME_WIDTH, width - formatExample('').length));
    const causeLines = wrapText(`${pluralize(count, 'job')}: ${cause}`, width, 4).split('\n');
    return [...causeLines, formatExample(shortener.shorten(getDisplayName(first), nameWidth))];
  });
  const omitted = groups.slice(limit.maxGroups);
  if (omitted.length > 0) {
    const jobCount = formatCount(sumBy(omitted, (group) => group.count));
    lines.push(`… and ${jobCount} more, with ${pluralize(omitted.length, 'other cause')}: ${limit.showAllCommand}`);
  }
  return lines.map((line) => truncateText(line, width)).join('\n');
}

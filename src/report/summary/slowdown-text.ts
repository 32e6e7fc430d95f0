// Formats the jobs that take several times as long as in earlier runs.
import type { Slowdown } from '../../forecast/slowdowns.ts';
import { formatApproximateDuration } from '../text/approximate-time.ts';
import { pluralize } from '../text/format.ts';
import { NameShortener } from '../text/name-shortener.ts';

const MAX_LISTED = 3;
const MIN_NAME_WIDTH = 12;
const MAX_NAME_WIDTH = 60;

/** Formats a slowdown as in `took 6.0 s, far longer than its usual 0.5 s`. */
export const formatSlowdown = ({ seconds, usual, isRunning }: Slowdown): string =>
  `${isRunning ? 'has run' : 'took'} ${formatApproximateDuration(seconds)}, far longer than its usual ${formatApproximateDuration(usual)}`;

/** Returns one line for each of the first `maxJobs` slow jobs. Shortened names stay distinct from `allNames`. */
export function formatSlowJobs(
  slowdowns: readonly Slowdown[],
  allNames: readonly string[],
  width: number,
  maxJobs = MAX_LISTED,
): string[] {
  if (slowdowns.length === 0) return [];
  const shortener = new NameShortener(allNames);
  const lines = slowdowns.slice(0, maxJobs).map((job) => {
    const formatSentence = (name: string) => `Job ${job.id} (${name}) ${formatSlowdown(job)}.`;
    const nameWidth = Math.min(MAX_NAME_WIDTH, Math.max(MIN_NAME_WIDTH, width - formatSentence('').length));
    return formatSentence(shortener.shorten(job.name, nameWidth));
  });
  if (slowdowns.length > maxJobs) lines.push(`… and ${pluralize(slowdowns.length - maxJobs, 'more slow job')}.`);
  return lines;
}

export const getJobNames = (jobs: readonly { readonly name: string }[]): string[] => jobs.map(({ name }) => name);

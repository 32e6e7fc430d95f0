import type { Explanation } from '../../forecast/explanation.ts';
import type { PredictionInterval } from '../../policies/prediction/estimate.ts';
import type { EvidenceSource } from '../../policies/prediction/evidence.ts';
import { computePercentile } from '../../util/statistics.ts';
import { formatBytes, formatDuration, pluralize } from '../text/format.ts';
import type { LabelledField } from '../text/table.ts';

/** The minimum share of the prediction for which evidence is listed. */
const MIN_SHARE = 0.05;

const formatPercent = (share: number) => `${Math.round(100 * share)}%`;

const GROWTH_ADVERBS: Record<number, string> = { 1: 'linearly', 2: 'quadratically', 3: 'cubically' };

function formatEvidence({ source, label, finishes, power }: Explanation['clues'][0], explanation: Explanation): string {
  const finishedJobs = pluralize(finishes, 'finished job');
  const exponent = power ?? 1;
  const growth = `grows ${GROWTH_ADVERBS[exponent] ?? `with exponent ${exponent}`}`;
  const trend = `assuming that runtime ${exponent < 0 ? 'decreases with it' : growth}, from ${finishedJobs}`;
  const texts: Record<EvidenceSource, string> = {
    'own-runs': 'earlier runs of this command in this directory',
    estimate: `your estimate of ${formatDuration(explanation.estimate)}${finishes > 0 ? `, corrected by those of ${finishedJobs}` : ''}`,
    'estimate-of-kind': `the estimate errors of ${finishedJobs} of its kind`,
    'same-estimate': `${finishedJobs} of its kind with the same estimate`,
    'input-size': `its input of ${formatBytes(explanation.inputBytes ?? 0)}, ${trend}`,
    number: `its number at "${label ?? 'the start'}", ${trend}`,
    kind: `${finishedJobs} of its kind`,
    word: `${finishedJobs} with "${label?.trim()}" in the command`,
    'close-neighbours': 'adjacent jobs in the batch',
    neighbours: 'nearby jobs in the batch',
  };
  return texts[source];
}

const formatInterval = ({ low, expected, high }: PredictionInterval) =>
  `${formatDuration(expected)} (80% from ${formatDuration(low)} to ${formatDuration(high)})`;

function formatBasis(explanation: Explanation): string[] {
  const { progress, expected, evidence, survived, clues: contributions } = explanation;
  if (progress?.isFollowed)
    return [`its progress: ${formatPercent(progress.fraction)} done, after ${formatDuration(survived)}`];
  if (expected !== null) {
    const listed = contributions.filter(({ share }) => share >= MIN_SHARE);
    return listed.map((entry) => `${formatPercent(entry.share)}: ${formatEvidence(entry, explanation)}`);
  }
  const hasEvidence = evidence.job.length > 0 || evidence.kind.length >= 3 || explanation.estimate !== null;
  return [
    hasEvidence
      ? 'insufficient data: it has run longer than any similar job, or similar jobs have not finished'
      : 'insufficient data: it needs an earlier run, three finished jobs of its kind, an estimate or progress',
  ];
}

/** Returns the lines of `bscale explain`. A multi-line entry has its label on the first line only. */
export function formatExplanationFields(explanation: Explanation, hasEnded: boolean): LabelledField[] {
  const { expected, low, high, finish, evidence, kind, survived, progress } = explanation;
  const runtime = expected === null || low === null || high === null ? null : { expected, low, high };
  const kindSummary =
    evidence.kind.length > 0
      ? `${pluralize(evidence.kind.length, 'runtime')}, median ${formatDuration(computePercentile(evidence.kind, 0.5))}`
      : 'no runtime';
  const lines: LabelledField[] = [[hasEnded ? 'next run' : 'runtime', runtime ? formatInterval(runtime) : 'unknown']];
  if (!hasEnded) lines.push(['ends in', finish ? formatInterval(finish) : 'unknown']);
  lines.push(...formatBasis(explanation).map((text, index): LabelledField => [index === 0 ? 'based on' : '', text]));
  const ignoredReason = 'ignored: it has only just started, has stalled, or keeps decreasing';
  if (progress?.isFollowed === false) lines.push(['progress', `${formatPercent(progress.fraction)}, ${ignoredReason}`]);
  lines.push(
    ['this job', evidence.job.map(formatDuration).join(', ') || 'no earlier runtime'],
    ['its kind', `${kindSummary}${kind === null ? '' : `, among jobs with the tag, template or program "${kind}"`}`],
  );
  if (survived > 0) lines.push(['at least', `${formatDuration(survived)}, which it has run without finishing`]);
  return lines;
}

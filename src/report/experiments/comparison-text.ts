// Renders the result of `bscale compare` as text.
import { DEFAULT_POLICY_NAME } from '../../model/policy-names.ts';
import { isFifoPolicy } from '../../policies/traits.ts';
import type { Comparison, Sweep } from '../../simulation/compare.ts';
import { escapeControlCharacters, formatDuration, pluralize } from '../text/format.ts';
import { wrapText } from '../text/paragraphs.ts';
import { renderLabelledFields, renderTable } from '../text/table.ts';
import { createComparisonTable, createOverallTable } from './comparison-columns.ts';
import type { Recommendation } from './recommendation.ts';

export function formatComparisonHeadline({ jobs, cores, batches, seeds, load, noise }: Comparison): string {
  const scope = [
    `${pluralize(jobs, 'job')} on ${pluralize(cores, 'core')}`,
    load !== undefined && `at ${load} times the load`,
    noise !== undefined && `with noise ${noise} in the estimates`,
    batches > 1 && `in ${batches} batches: means of a batch, and geometric means of the ratios`,
  ];
  const seedNote = seeds > 1 ? `; randomized results are the mean of ${pluralize(seeds, 'seed')}` : '';
  return scope.filter(Boolean).join(', ') + seedNote;
}

export function formatOverallHeadline({ comparisons, policies }: Sweep): string {
  const intervals = policies[0]?.intervals ? ', with intervals over the workloads' : '';
  return `Over all ${comparisons.length} comparisons: geometric means${intervals}`;
}

export function renderSweep(sweep: Sweep, advice: Recommendation | undefined, width: number): string {
  const { comparisons } = sweep;
  const rangeNote = comparisons.every(({ optimum }) => optimum.exact)
    ? ''
    : '; its cost is a proven interval, and its mean flow is that of the best schedule found';
  const legend = new Map([['optimum', `the best possible schedule, with all runtimes known in advance${rangeNote}`]]);
  const parts: string[] = [];
  for (const comparison of comparisons) {
    const { columns, rows } = createComparisonTable(comparison);
    const table = renderTable(columns, rows, width);
    const headline = `${formatComparisonHeadline(comparison)}.`;
    const arrivalNote = comparison.arrivals ? ' Jobs arrive over time, so policies are ranked by flow time.' : '';
    const introduction = comparisons.length > 1 ? `${comparison.workload}: ${headline}` : headline + arrivalNote;
    parts.push(wrapText(introduction, width), table);
    const visibleHeaders = table.slice(0, table.indexOf('\n')).split(/ {2,}/);
    for (const { header, meaning } of columns)
      if (meaning && visibleHeaders.includes(header)) legend.set(header, meaning);
  }
  if (comparisons.length > 1 && sweep.policies.length > 0) {
    const { columns, rows } = createOverallTable(sweep);
    parts.push(`${formatOverallHeadline(sweep)}.`, renderTable(columns, rows));
    // The legend already defines every column but the makespan ratio and the wins.
    for (const { header, meaning = '' } of columns.slice(-2)) legend.set(header, meaning);
  }
  parts.push(renderLabelledFields([...legend], width));
  if (advice) parts.push(renderRecommendation(sweep, advice, width));
  return parts.join('\n\n');
}

function renderRecommendation({ policies, comparisons }: Sweep, advice: Recommendation, width: number): string {
  const { best, recommended, command, isForRecordedRun } = advice;
  const fifoResult = comparisons.length === 1 && policies.find(({ policy }) => isFifoPolicy(policy));
  const margin = isForRecordedRun ? 'One run is too little data to choose a default' : 'The difference is small';
  const sentences = [
    fifoResult &&
      fifoResult !== best &&
      `Its mean flow time is ${formatDuration(best.weightedMeanFlow)}, against ${formatDuration(fifoResult.weightedMeanFlow)} under ${fifoResult.policy.name}.`,
    recommended !== best && `${margin}, and ${recommended.policy.name} suits more kinds of batch.`,
    recommended.options === `--policy ${DEFAULT_POLICY_NAME}`
      ? `${DEFAULT_POLICY_NAME} is the default. If you saved another policy, return to it with:`
      : `To make ${recommended.policy.name} the default:`,
  ];
  const headline = `${isForRecordedRun ? 'Best policy for this run' : 'Best policy'}: ${best.options}`;
  return `${escapeControlCharacters(headline)}\n${wrapText(sentences.filter(Boolean).join(' '), width)}\n  ${escapeControlCharacters(command)}`;
}

// Formats the sentences that the text and HTML reports share.
import { isCompletedStatus } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import { isFifoPolicy } from '../../policies/traits.ts';
import type { RetryCount } from '../../storage/read/result-rows.ts';
import {
  formatCount,
  formatDuration,
  formatRange,
  formatStatusCounts,
  pluralize,
  STATUS_DISPLAY_ORDER,
} from '../text/format.ts';
import { formatList } from '../text/paragraphs.ts';
import type { RunSummary } from './run-report.ts';
import type { Summary } from './summary.ts';

/** The summary of a real run or a simulation. The fields specific to real runs are optional. */
export type AnySummary = Summary & Partial<Omit<RunSummary, keyof Summary>>;

/** The minimum relative difference between two times that is reported as a difference. */
const MIN_RELATIVE_DIFFERENCE = 0.005;

/** Counts `jobs` by status, as in `1 job failed, 7 succeeded and 2 skipped`. */
export function formatJobCountsByStatus(jobs: readonly JobResult[]): string {
  const jobsByStatus = Map.groupBy(jobs, ({ status }) => status);
  const parts = STATUS_DISPLAY_ORDER.filter((status) => jobsByStatus.has(status)).map((status, index) => {
    const jobCount = jobsByStatus.get(status)?.length ?? 0;
    return `${index === 0 ? pluralize(jobCount, 'job') : formatCount(jobCount)} ${status.replace('_', ' ')}`;
  });
  return formatList(parts) || 'no jobs';
}

/** Returns the first sentence of a report, as in `Run 3: 9 jobs succeeded in 20.3 s.` */
export function formatHeadline({ run, jobs, makespan, finished, leftOut, passedOver, duration }: AnySummary): string {
  if (run === null) return `Simulation: ${pluralize(jobs.length, 'job')} would take ${formatDuration(makespan)}.`;
  if (jobs.length === 0 && passedOver)
    return `Run ${run}: --skip-done skipped ${pluralize(passedOver, 'job')}, and none ran.`;
  const subject = `Run ${run}${finished ? '' : ' (unfinished)'}`;
  if (!finished || leftOut === jobs.length) return `${subject}: ${formatJobCountsByStatus(jobs)}.`;
  const allSucceeded = jobs.every((job) => job.status === 'succeeded');
  return `${subject}: ${formatJobCountsByStatus(jobs)}${allSucceeded ? '' : ','} in ${formatDuration(duration)}.`;
}

/** Returns a sentence such as `Retried in run 2: 7 succeeded, 1 failed.` per later run, or '' if there is none. */
export function formatRetries(retried: readonly RetryCount[] = []): string {
  const sentences = [...Map.groupBy(retried, ({ run }) => run)].map(
    ([run, counts]) => `Retried in run ${run}: ${formatStatusCounts(counts.map((row) => [row.status, row.jobs]))}.`,
  );
  return sentences.join(' ');
}

export const formatShowAllCommand = (run: number | null): string => `bscale report ${run} --all`;

/** Names the metric of `averageJob`. Flow time counts from each job's arrival, completion time from the start. */
export function formatMetricName({ jobs }: AnySummary): string {
  const complete = jobs.filter((job) => isCompletedStatus(job.status));
  const isWeighted = complete.some((job) => job.weight !== complete[0]?.weight);
  const hasArrivals = complete.some((job) => job.release > 0);
  return `${isWeighted ? 'Weighted mean' : 'Mean'} ${hasArrivals ? 'flow' : 'completion'} time`;
}

/**
 * States the mean flow time, and compares it with FIFO's (unless the run used FIFO) and with the optimum's. Returns
 * undefined if no job ran to completion.
 */
export function describeMeanFlowTime(summary: AnySummary) {
  const { jobs, leftOut, makespan, fifo } = summary;
  const { actual, plainOrder: fifoFlow, bestOrder } = summary.averageJob;
  if (leftOut === jobs.length) return undefined;

  const statement = `${formatMetricName(summary)} ${formatDuration(actual)}`;
  const versusOptimum = `${formatTimeDifference(actual, bestOrder.high, bestOrder.low).long} the best possible schedule`;
  if (isFifoPolicy(summary.policy)) return { statement, comparisons: [versusOptimum], makespanSentence: undefined };
  return {
    statement,
    comparisons: [`${formatTimeDifference(actual, fifoFlow).long} FIFO`, versusOptimum],
    makespanSentence: `Makespan ${formatDuration(makespan)}: ${formatTimeDifference(makespan, fifo.makespan).long} FIFO.`,
  };
}

/**
 * Compares `actual` with a reference time between `low` and `high`. `long` is like `1.20 s (30%) below`, and `short`
 * like `30% below`. If the reference is an interval, so is the difference.
 */
export function formatTimeDifference(actual: number, high: number, low = high): { long: string; short: string } {
  if (Math.abs(actual - low) <= MIN_RELATIVE_DIFFERENCE * low) return { long: 'equal to', short: 'equal to' };
  const isInterval = high - low > MIN_RELATIVE_DIFFERENCE * low;
  const mayBeEqual = isInterval && actual - high <= MIN_RELATIVE_DIFFERENCE * high;
  const nearest = isInterval && !mayBeEqual ? high : low;
  const formatPercent = (reference: number) =>
    formatCount(reference > 0 ? (100 * Math.abs(actual - reference)) / reference : 0);
  const formatGap = (reference: number) => formatDuration(Math.abs(actual - reference));
  const [percent, gap] = [formatPercent, formatGap].map((format) => formatRange(format(nearest), format(low)));
  const qualifier = mayBeEqual ? 'at most ' : '';
  const direction = actual < low ? 'below' : 'above';
  return { long: `${qualifier}${gap} (${percent}%) ${direction}`, short: `${qualifier}${percent}% ${direction}` };
}

/** Returns the sentences that introduce `advice.command`, or undefined unless earlier runs confirm the advice. */
export function formatAdvice({ advice }: AnySummary): string | undefined {
  if (!advice?.earlierRuns.length) return undefined;
  const saving = `the mean completion time would have been ${Math.round(100 * advice.saving)}% lower`;
  const earlier = `Runs ${formatList(advice.earlierRuns.map(String))} would also have gained`;
  return `With ${advice.options} ${saving}. ${earlier}. To make it the default:`;
}

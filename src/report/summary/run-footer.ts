// Renders the text at the end of `bscale run`: at most three lines on success, and otherwise the failures.
import { isCompletedStatus, isFailure } from '../../model/job.ts';
import type { JobResult } from '../../model/result.ts';
import { isFifoPolicy } from '../../policies/traits.ts';
import type { Incident } from '../../storage/read/incidents.ts';
import { sumBy } from '../../util/arrays.ts';
import { renderFailures } from '../failures/failure-text.ts';
import { formatDuration } from '../text/format.ts';
import { joinLines, wrapText } from '../text/paragraphs.ts';
import {
  formatAdvice,
  formatHeadline,
  formatMetricName,
  formatShowAllCommand,
  formatTimeDifference,
} from './assessment.ts';
import { renderIncidents } from './incident-text.ts';
import type { RunSummary } from './run-report.ts';
import { formatSlowJobs, getJobNames } from './slowdown-text.ts';
import { hasLongJob } from './summary.ts';

/** The maximum number of failure causes, and of jobs per incident kind. */
const MAX_LISTED = 5;

/** The incident kinds whose first occurrence `bscale run` prints immediately, with its remedy. */
const LIVE_REPORTED_KINDS: Incident['kind'][] = ['failed-after-kill', 'failed-after-suspension', 'leftovers-ended'];

/** The incident kinds that affect only performance, which `--quiet` omits. */
const PERFORMANCE_ONLY_KINDS: readonly Incident['kind'][] = ['used-more-cores', 'used-more-memory'];

export function renderRunFooter(summary: RunSummary, width: number, { quiet = false } = {}): string {
  const { run, jobs, slowdowns = [] } = summary;
  const incidents = summary.incidents.filter(({ kind }) => !(quiet && PERFORMANCE_ONLY_KINDS.includes(kind)));
  const problems = renderFailuresAndIncidents(run, jobs, incidents, width);
  const headline = wrapText(formatHeadline(summary), width);
  const slowJobs = formatSlowJobs(slowdowns, getJobNames(jobs), width);
  if (jobs.some((job) => job.status !== 'succeeded')) {
    const canRetry = summary.source === 'run' && jobs.some((job) => isFailure(job.status));
    const retryHint = 'Output: bscale logs --failed. To retry: bscale run --retry-failed';
    return joinLines(headline, ...slowJobs, problems, canRetry && retryHint);
  }
  if (quiet) return problems;
  const comparisonLines = hadContention(summary) ? formatComparisonLines(summary, width) : [];
  return joinLines(headline, ...comparisonLines, ...slowJobs, problems);
}

/** Renders the failures, and the incidents not already printed. An interrupted run prints nothing else. */
export function renderFailuresAndIncidents(
  run: number,
  jobs: readonly JobResult[],
  incidents: readonly Incident[],
  width: number,
): string {
  const incidentsByKind = Map.groupBy(incidents, ({ kind }) => kind);
  const unreportedIncidents = incidents.filter(
    ({ kind }) => kind !== 'spared' && !(LIVE_REPORTED_KINDS.includes(kind) && incidentsByKind.get(kind)?.length === 1),
  );
  const limits = { maxGroups: MAX_LISTED, maxJobs: MAX_LISTED, showAllCommand: formatShowAllCommand(run) };
  return joinLines(
    renderFailures(jobs, limits, width),
    renderIncidents(unreportedIncidents, { ...limits, withoutRemedy: LIVE_REPORTED_KINDS }, width),
  );
}

/** Whether the job order affected the cost: a job was killed, or non-trivial jobs would have waited under FIFO. */
function hadContention({ jobs, kills, weightedFlow, weightedCompletion, fifo }: RunSummary): boolean {
  const complete = jobs.filter((job) => isCompletedStatus(job.status));
  const flowWithoutWaiting = sumBy(complete, (job) => job.weight * (job.runtime ?? 0));
  const fifoFlow = fifo.weightedCompletion - (weightedCompletion - weightedFlow);
  return complete.length > 1 && (kills > 0 || (hasLongJob(jobs) && fifoFlow > 1.01 * flowWithoutWaiting));
}

/** Returns two lines, each in its long variant if that fits `width`. */
function formatComparisonLines(summary: RunSummary, width: number): string[] {
  const { run, makespan, fifo } = summary;
  const { actual, plainOrder: fifoFlow, bestOrder } = summary.averageJob;
  const selectFittingText = (long: string, short: string) => (long.length <= width ? long : short);

  const mean = `${formatMetricName(summary)} ${formatDuration(actual)}`;
  const versusFifo = `${formatTimeDifference(actual, fifoFlow).short} FIFO`;
  const makespanDifference = formatTimeDifference(makespan, fifo.makespan).short;
  const versusOptimum = `${formatTimeDifference(actual, bestOrder.high, bestOrder.low).short} the best possible`;
  const reportHint = `${formatAdvice(summary) ? 'Advice' : 'Details'}: bscale report ${run}`;
  return [
    isFifoPolicy(summary.policy)
      ? `${mean}, under FIFO.`
      : selectFittingText(
          `${mean}, ${versusFifo}; makespan ${formatDuration(makespan)}, ${makespanDifference} FIFO.`,
          `${mean}, ${versusFifo}; makespan ${makespanDifference.replace(/ to$/, '')}.`,
        ),
    selectFittingText(`The mean is ${versusOptimum} schedule. ${reportHint}`, `Mean ${versusOptimum}. ${reportHint}`),
  ];
}

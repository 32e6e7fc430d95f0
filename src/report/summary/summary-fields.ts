// Formats the metrics of a summary as labelled lines, each with its definition.
import { isCompletedStatus } from '../../model/job.ts';
import type { Optimum, OptimumMethod } from '../../optimum/optimum.ts';
import {
  formatAmount,
  formatBytes,
  formatCount,
  formatDuration,
  formatPolicy,
  formatRange,
  formatRatio,
  pluralize,
} from '../text/format.ts';
import type { LabelledField } from '../text/table.ts';
import { type AnySummary, formatJobCountsByStatus } from './assessment.ts';
import { hasLongJob } from './summary.ts';

const METHOD_LABELS: Record<OptimumMethod, string> = {
  smith: 'lowest runtime ÷ weight first',
  spt: 'shortest job first',
  srpt: 'shortest remaining time first',
  'assignment-search': 'search over assignments',
  'order-search': 'search over priority orders',
  bounds: 'the lower and upper bounds are equal',
};

export const formatOptimumRange = ({ lower, upper }: Pick<Optimum, 'lower' | 'upper'>) =>
  formatRange(formatAmount(lower), formatAmount(upper));

export function formatSummaryFields(summary: AnySummary): LabelledField[] {
  const { run, jobs, leftOut, kills, wasted, optimum, fifo, guarantee, guaranteeNote } = summary;
  const { cpuSeconds, peakMemory, duration = 0, pruned = 0 } = summary;
  const policy = `${formatPolicy(summary.policy)} on ${pluralize(summary.cores, 'core')}`;
  if (leftOut === jobs.length) return [['policy', policy]];
  const formatBusyCores = (seconds: number) =>
    duration > 0 ? `, or ${(seconds / duration).toFixed(1)} busy cores on average` : '';
  const method = optimum.exact ? METHOD_LABELS[optimum.method] : 'proven to lie in this range';
  const incompleteJobs = jobs.filter((job) => !isCompletedStatus(job.status));
  const fields = {
    policy,
    'CPU time': typeof cpuSeconds === 'number' && formatDuration(cpuSeconds) + formatBusyCores(cpuSeconds),
    'peak memory':
      peakMemory &&
      `${formatBytes(peakMemory)}, in job ${jobs.find((job) => job.peakMemory === peakMemory)?.id} (the highest measured for one job)`,
    kills: kills > 0 && `${formatCount(kills)}, which lost ${formatDuration(wasted)} of work`,
    cost: `${formatAmount(summary.weightedCompletion)} (the sum of weight × completion time in seconds)`,
    optimum: `${formatOptimumRange(optimum)} (the minimum cost with all runtimes known in advance: ${method})`,
    ratio: `${formatRatio(summary.ratio, 3)} (cost ÷ optimum)`,
    FIFO: `would cost ${formatAmount(fifo.weightedCompletion)}, ratio ${formatRatio(fifo.ratio, 3)} (submission order, as under xargs)`,
    'flow time': jobs.some((job) => job.release > 0) && formatFlowTimes(summary),
    guarantee:
      guarantee === null ? `none: ${guaranteeNote}` : `a ratio of at most ${guarantee.toFixed(3)} (${guaranteeNote})`,
    excluded: leftOut > 0 && `${formatJobCountsByStatus(incompleteJobs)}: not counted in any cost`,
    pruned: pruned > 0 && `${pluralize(pruned, 'more job')}, deleted from the history`,
    caution: run !== null && !hasLongJob(jobs) && 'the runtimes of jobs this short are mostly launch overhead',
  };
  return Object.entries(fields).flatMap(([label, text]): LabelledField[] => (text ? [[label, text]] : []));
}

function formatFlowTimes({ meanFlow, p95Flow, flowRatio }: AnySummary): string {
  const distribution = `mean ${formatDuration(meanFlow)}, 95th percentile ${formatDuration(p95Flow)}`;
  return `arrival to completion: ${distribution}; weighted, ${formatRatio(flowRatio)} times the optimum's`;
}

// Summarizes and renders the real runs of `bscale bench`.
import type { Settings } from '../../model/settings.ts';
import { hasEqualWeights } from '../../model/workload.ts';
import { computeMetrics } from '../../simulation/metrics.ts';
import { computeMeanOptimum, createPolicyResult, sortByFlowRatio } from '../../simulation/scores.ts';
import { findMax, findMin, getAt } from '../../util/arrays.ts';
import { computeMean } from '../../util/statistics.ts';
import type { RunReport } from '../summary/run-report.ts';
import { formatAmount, formatRange, formatRatio, pluralize } from '../text/format.ts';
import { renderTable } from '../text/table.ts';
import { COLUMNS, createColumn, createMeanFlowColumn, TIME_COLUMNS, toComparisonRows } from './comparison-columns.ts';

export interface BenchRun {
  /** One of the `variants` passed to `summarizeBenchmark`. The run's settings differ from it only in the seed. */
  readonly variant: Settings;
  readonly report: RunReport;
  /** The cost of the same policy, simulated on this run's runtimes. */
  readonly replay: number;
}

/** Aggregates the runs of `variant`. `spread` is the range of their costs. */
function summarizeVariant(variant: Settings, benchRuns: readonly BenchRun[]) {
  const variantRuns = benchRuns.filter((run) => run.variant === variant);
  const summaries = variantRuns.map(({ report, replay }) => ({ ...report.summary, replay }));
  const costs = summaries.map((summary) => summary.weightedCompletion);
  return {
    ...createPolicyResult(variant, summaries, 'geometric'),
    spread: { min: findMin(costs, Number), max: findMax(costs, Number) },
    replay: computeMean(summaries.map(({ replay }) => replay)),
    runs: summaries.map(({ run, weightedCompletion, replay }) => ({ run, weightedCompletion, replay })),
  };
}

/** Summarizes the runs of `variants`. Each run is compared with the optimum for its own runtimes. */
export function summarizeBenchmark(variants: readonly Settings[], benchRuns: readonly BenchRun[]) {
  const { report: firstReport } = getAt(benchRuns, 0);
  const { cores, jobs } = firstReport.summary;
  const optima = benchRuns.map(({ report: { summary, runData, solution } }) => ({
    optimum: summary.optimum,
    best: computeMetrics(runData.workload, solution.simulate(), cores),
  }));
  return {
    jobs: jobs.length,
    cores,
    weighted: !hasEqualWeights(firstReport.runData.workload),
    repeat: benchRuns.length / variants.length,
    optimum: computeMeanOptimum(optima),
    policies: sortByFlowRatio(variants.map((variant) => summarizeVariant(variant, benchRuns))),
  };
}

export function renderBenchmark(benchmark: ReturnType<typeof summarizeBenchmark>): string {
  const { jobs, cores, repeat, weighted, optimum, policies } = benchmark;
  const createBenchColumn = createColumn<(typeof policies)[number]>;
  const columns = [
    COLUMNS.policy,
    COLUMNS.cost,
    createBenchColumn('spread', ({ spread }) => formatRange(formatAmount(spread.min), formatAmount(spread.max))),
    createBenchColumn('replay', ({ replay }) => formatAmount(replay)),
    createBenchColumn('real/replay', ({ weightedCompletion, replay }) => (weightedCompletion / replay).toFixed(3)),
    COLUMNS.ratio,
    createBenchColumn('95% interval', ({ intervals }) => (intervals ? formatRatio(intervals.ratio) : '')),
    createMeanFlowColumn(weighted),
    ...TIME_COLUMNS,
  ];
  const scope = `${pluralize(jobs, 'job')} on ${pluralize(cores, 'core')}: means of ${pluralize(repeat, 'real run')} per policy`;
  const caveat = "Runtimes vary, so each ratio is to that run's own optimum; the first row is the mean of those.";
  return `${scope}\n${caveat}\n\n${renderTable(columns, toComparisonRows(optimum, policies))}`;
}

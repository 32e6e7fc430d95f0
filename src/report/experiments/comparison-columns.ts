// Defines the rows and columns of the tables that compare policies, for the terminal and for HTML.
import type { Comparison, Sweep } from '../../simulation/compare.ts';
import type { BatchOutcome } from '../../simulation/experiment.ts';
import type { MeanOptimum, PolicyResult } from '../../simulation/scores.ts';
import { formatOptimumRange } from '../summary/summary-fields.ts';
import { formatAmount, formatDuration, formatRatio } from '../text/format.ts';
import { type Column, filterInformativeColumns } from '../text/table.ts';
import { listOverallResults, type OverallResult } from './overall-ranking.ts';

interface ComparisonRow<Result> {
  readonly label: string;
  readonly cost: string;
  readonly weightedMeanFlow: number;
  /** The policy's result. Undefined in the optimum's row, whose schedule is optimal only in cost and mean flow time. */
  readonly result?: Result;
}

type ComparisonColumn<Result = PolicyResult> = Column<ComparisonRow<Result>>;

/** Returns a policy's label. A custom policy shows its name, or its file if `allResults` has another of that name. */
export function getPolicyLabel({ policy, options }: PolicyResult, allResults: readonly PolicyResult[]): string {
  const isAmbiguous = allResults.some(({ policy: { name, file } }) => name === policy.name && file !== policy.file);
  const [policyArgument = '', ...parameters] = options.replace('--policy ', '').split(/ (?=--[a-z-]+(?: |$))/);
  return [isAmbiguous ? policyArgument : policy.name, ...parameters].join(' ');
}

const toResultRows = <Result extends PolicyResult>(results: readonly Result[]): ComparisonRow<Result>[] =>
  results.map((result) => ({
    label: getPolicyLabel(result, results),
    cost: formatAmount(result.weightedCompletion),
    weightedMeanFlow: result.weightedMeanFlow,
    result,
  }));

export function toComparisonRows<Result extends PolicyResult>(optimum: MeanOptimum, results: readonly Result[]) {
  const { weightedMeanFlow } = optimum;
  return [{ label: 'optimum', cost: formatOptimumRange(optimum), weightedMeanFlow }, ...toResultRows(results)];
}

/** Creates a numeric column that is empty in the optimum's row. */
export function createColumn<Result = PolicyResult>(header: string, format: (result: Result) => string, meaning = '') {
  const cell = ({ result }: ComparisonRow<Result>) => (result ? format(result) : '');
  return { header, meaning, cell, kind: 'number', defaultText: '' } as const;
}

const createTimeColumn = (header: string, metric: keyof BatchOutcome, meaning: string) =>
  createColumn(header, (result) => formatDuration(result[metric]), meaning);

const toOptional = (column: ComparisonColumn): ComparisonColumn => ({ ...column, optional: true });

/** The minimum width of a confidence interval. A narrower interval is a rounding error of a seed-independent result. */
const MIN_INTERVAL_WIDTH = 1e-9;

/** Formats the confidence interval of the flow ratio, which equals the cost ratio if no job arrives late. */
function formatInterval({ intervals }: PolicyResult): string {
  const interval = intervals?.flowRatio;
  return interval && interval.high - interval.low > MIN_INTERVAL_WIDTH ? formatRatio(interval) : '';
}

const formatSlowdown = ({ boundedSlowdown }: PolicyResult) => boundedSlowdown.toFixed(2);
const formatUtilisation = ({ utilisation }: PolicyResult) => `${Math.round(100 * utilisation)}%`;

export const COLUMNS = {
  policy: { header: 'policy', cell: (row) => row.label },
  cost: {
    header: 'cost',
    meaning: 'the sum of weight × completion time in seconds',
    cell: (row) => row.cost,
    kind: 'number',
    optional: true,
  },
  ratio: createColumn('ratio', ({ ratio }) => formatRatio(ratio), "cost ÷ the optimum's: 1 is optimal"),
  flowRatio: createColumn(
    'flow ratio',
    ({ flowRatio }) => formatRatio(flowRatio),
    "the sum of weight × flow time ÷ the optimum's: 1 is optimal",
  ),
  interval: createColumn(
    '95% interval',
    formatInterval,
    'the confidence interval of the mean ratio, or of its upper end where the ratio is a range',
  ),
} satisfies Record<string, ComparisonColumn>;

export const TIME_COLUMNS = [
  toOptional(createTimeColumn('p95 flow', 'p95Flow', 'the 95th percentile of the flow time')),
  createTimeColumn('makespan', 'makespan', 'the time until the last job ends'),
  toOptional(createTimeColumn('work lost', 'wasted', 'the running time of attempts that were killed')),
];

const DETAIL_COLUMNS = [
  createColumn('slowdown', formatSlowdown, 'the mean of flow time ÷ max(runtime, 10 s); 1 at best'),
  createTimeColumn('mean wait', 'meanWait', 'the mean of flow time − runtime'),
  createTimeColumn('max flow', 'worstFlow', 'the longest flow time'),
  createColumn('utilisation', formatUtilisation, 'the fraction of core time used by attempts that finished'),
].map(toOptional);

export const createMeanFlowColumn = (weighted: boolean): ComparisonColumn => ({
  header: 'mean flow',
  meaning: `the ${weighted ? 'weighted ' : ''}mean flow time, from a job's arrival to its completion`,
  cell: (row) => formatDuration(row.weightedMeanFlow),
  kind: 'number',
});

/** Returns the table of one comparison. With arrivals, all cost ratios are near 1, so the flow ratio comes first. */
export function createComparisonTable({ arrivals, weighted, optimum, policies }: Comparison) {
  const { policy, cost, ratio, flowRatio, interval } = COLUMNS;
  const meanFlow = createMeanFlowColumn(weighted);
  const meaning = "cost ÷ the optimum's; completion times count from the start, so late arrivals bias it toward 1";
  const columns: ComparisonColumn[] = arrivals
    ? [policy, flowRatio, interval, meanFlow, ...TIME_COLUMNS, toOptional({ ...ratio, meaning }), ...DETAIL_COLUMNS]
    : [policy, meanFlow, ratio, interval, ...TIME_COLUMNS, cost, ...DETAIL_COLUMNS];
  const rows = toComparisonRows(optimum, policies);
  return { columns: filterInformativeColumns(columns, rows), rows };
}

export const hasArrivals = ({ comparisons }: Sweep): boolean => comparisons.some(({ arrivals }) => arrivals);

/** Returns the table of each policy's means over all comparisons of `sweep`. */
export function createOverallTable(sweep: Sweep) {
  const formatMakespanRatio = ({ makespanRatio }: OverallResult) => makespanRatio.toFixed(2);
  const formatWins = ({ winCount }: OverallResult) => (sweep.comparisons.length > 1 ? String(winCount) : '');
  const columns: ComparisonColumn<OverallResult>[] = [
    COLUMNS.policy,
    hasArrivals(sweep) ? COLUMNS.flowRatio : COLUMNS.ratio,
    toOptional(COLUMNS.interval),
    createColumn('makespan ratio', formatMakespanRatio, 'the makespan ÷ the shortest among these policies'),
    createColumn('wins', formatWins, 'the number of comparisons in which no policy is better'),
  ];
  return { columns, rows: toResultRows(listOverallResults(sweep)) };
}

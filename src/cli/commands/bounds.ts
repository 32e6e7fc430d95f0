import { getTerminalWidth, printResult } from '../../report/output.ts';
import { joinParagraphs, wrapText } from '../../report/text/paragraphs.ts';
import { type Column, renderLabelledFields, renderTable } from '../../report/text/table.ts';
import type { WorstCase } from '../../simulation/worst-cases.ts';
import {
  BOUNDS,
  type Bound,
  computeDeterministicLowerBound,
  evaluateBound,
  findOptimalBase,
} from '../../theory/bounds.ts';
import { BASE, createIntegerKind, defineCommand, JSON_OPTION, type OptionValues } from '../command-spec.ts';

function toBoundRow(bound: Bound, base: number) {
  const { policy, setting, theorem, tight } = bound;
  const bestBase = findOptimalBase(bound) ?? null;
  const [ratio, bestRatio] = [evaluateBound(bound, base), evaluateBound(bound, bestBase ?? base)];
  return { policy, setting, theorem, tight, ratio, bestBase, bestRatio };
}

/** Display labels for the settings. The JSON output keeps the paper's terms. */
const SETTING_LABELS: Record<string, string> = {
  weights: 'any weights',
  releases: 'arrivals',
  'no releases': 'no arrivals',
  'in expectation': 'on average',
  strict: '--strict',
  fluid: '--strict',
};

const formatSetting = (setting: string) =>
  setting
    .split(/[,;] /)
    .map((term) => SETTING_LABELS[term] ?? term)
    .join(', ');

const getBoundColumns = (base: number): Column<ReturnType<typeof toBoundRow>>[] => [
  { header: 'policy', cell: (row) => row.policy },
  { header: 'holds for', cell: (row) => formatSetting(row.setting) },
  { header: `with --base ${base}`, cell: (row) => row.ratio.toFixed(3), kind: 'number' },
  { header: 'best base', cell: (row) => row.bestBase?.toFixed(3) ?? '', kind: 'number' },
  { header: 'with best base', cell: (row) => row.bestRatio.toFixed(3), kind: 'number' },
  { header: 'source', cell: (row) => `${row.theorem}${row.tight ? ', tight' : ''}` },
];

const OPTIONS = [
  ['-b, --base <b>', "the factor by which a job's budget grows between attempts (default: 3)", BASE],
  [
    '-n, --jobs <n>',
    'the number of jobs for the lower bound on kill-and-restart policies (default: 100)',
    createIntegerKind(3),
  ],
  ['--worst-cases', "simulate the paper's worst cases, and compare each with its bound"],
  JSON_OPTION,
] as const;

type Options = OptionValues<typeof OPTIONS>;

export default defineCommand({
  summary: 'show the proven worst-case ratio of each policy',
  description:
    'Show the competitive ratio of each policy: the proven upper bound on its mean completion time ÷ that of the best possible schedule, for any runtimes.',
  options: OPTIONS,
  action: (options) => (options.worstCases ? showWorstCases(options) : showBounds(options)),
});

function showBounds({ base = 3, jobs = 100, json }: Options): Promise<void> {
  const guarantees = Object.values(BOUNDS).map((bound) => toBoundRow(bound, base));
  const lowerBound = { jobs, ratio: computeDeterministicLowerBound(jobs), theorem: 'Theorem 3.1' };
  const width = getTerminalWidth(process.stdout);
  const introduction =
    'For any runtimes, the weighted mean completion time is at most this multiple of that of the best possible schedule. Typical batches do far better.';
  const legend = Object.entries({
    arrivals: 'jobs that become ready after the start',
    'on average': "over the policy's random choices",
    base: "the factor by which a job's budget grows between attempts",
    tight: 'some batches come arbitrarily close to the bound',
    source: 'theorems are numbered as in Jäger, Sagnol, Schmidt genannt Waldschmidt and Warode (2022)',
  });
  const conclusion = `No deterministic kill-and-restart policy can guarantee less than 3 − 2/(n + 1) for n jobs: ${lowerBound.ratio.toFixed(3)} for ${jobs} (Theorem 3.1). A non-preemptive policy such as fifo has no bound: its worst case grows with the number of jobs (Proposition 2.1).`;
  const table = renderTable(getBoundColumns(base), guarantees);
  return printResult({ json }, { base, guarantees, lowerBound }, () =>
    joinParagraphs(
      wrapText(introduction, width),
      table,
      renderLabelledFields(legend, width),
      wrapText(conclusion, width),
    ),
  );
}

const WORST_CASE_COLUMNS: Column<WorstCase>[] = [
  { header: 'workload', cell: (row) => row.workload },
  { header: 'jobs', cell: (row) => String(row.jobs), kind: 'number' },
  { header: 'policy', cell: (row) => row.options.replace('--policy ', '') },
  { header: 'ratio', cell: (row) => row.ratio.toFixed(3), kind: 'number' },
  {
    header: 'proven',
    cell: ({ atMost, atLeast }) =>
      atMost ? `at most ${atMost.toFixed(3)}` : atLeast ? `at least ${atLeast.toFixed(3)}` : 'unbounded',
  },
  { header: 'source', cell: (row) => row.theorem },
];

async function showWorstCases({ base, jobs = 100, json }: Options): Promise<void> {
  const cases = (await import('../../simulation/worst-cases.ts')).simulateWorstCases(jobs, base);
  const notes = cases.flatMap(({ workload, seeds, expected }) =>
    expected
      ? `The ratio of ${workload} is the mean of ${seeds} seeds; over all seeds it is ${expected.toFixed(3)} (Lemma 4.7).`
      : [],
  );
  const introduction =
    'Cost ÷ optimum on one core, simulated. A tight bound is reached only as the number of jobs grows without limit.';
  const table = renderTable(WORST_CASE_COLUMNS, cases);
  const width = getTerminalWidth(process.stdout);
  await printResult({ json }, { cases }, () => joinParagraphs(wrapText(introduction, width), table, ...notes));
}

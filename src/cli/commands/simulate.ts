import { getPolicyTraits } from '../../policies/traits.ts';
import { openProgressLine } from '../../report/experiments/simulation-progress.ts';
import { createSimulationReport, type ReplayOptions } from '../../report/experiments/simulation-report.ts';
import { getTerminalWidth, printResult } from '../../report/output.ts';
import type { Summary } from '../../report/summary/summary.ts';
import { renderSummary } from '../../report/summary/summary-text.ts';
import { formatAmount, formatCount, formatRatio } from '../../report/text/format.ts';
import { type LabelledField, renderLabelledFields } from '../../report/text/table.ts';
import { loadPolicy } from '../../settings/load-policy.ts';
import { computeCostRatio } from '../../simulation/metrics.ts';
import { TRIAL_COUNT, type Trials } from '../../simulation/trials.ts';
import { estimateHeapBytes } from '../../simulation/workload-fit.ts';
import { LOAD_FACTOR, NOISE_SIGMA } from '../../simulation/workload-transforms.ts';
import { getAt } from '../../util/arrays.ts';
import { validateHeapUsage } from '../../util/heap-limit.ts';
import { defineCommand } from '../command-spec.ts';
import { createCoresOption, getSettingOptions, TUNING_OPTIONS } from '../options/shared-options.ts';
import {
  LOAD_HELP,
  loadExperimentInputs,
  NOISE_HELP,
  WORKLOAD_HELP,
  WORKLOAD_OPTIONS,
  warnAboutMissingEstimates,
} from './shared/workload-input.ts';

export default defineCommand({
  summary: 'replay a log of jobs under one policy',
  description:
    'Replay a log of jobs under one policy, and compare its mean completion time with FIFO and the best possible schedule. No job is executed.',
  argument: ['<workload>', WORKLOAD_HELP],
  options: [
    ['--trials <n>', 'with a randomized policy or --noise: also show the mean cost over this many seeds', TRIAL_COUNT],
    ['--load <factor>', LOAD_HELP, LOAD_FACTOR],
    ['--noise <sigma>', NOISE_HELP, NOISE_SIGMA],
    ['--slices <file>', 'also write the schedule as CSV: when each job held each core'],
    ...WORKLOAD_OPTIONS,
    'Scheduling (--first-budget 0 starts with attempts too short for any real process, as the theorems do):',
    createCoresOption(),
    ...getSettingOptions('policy'),
    ...TUNING_OPTIONS,
  ],
  examples: [
    'bscale simulate junit.xml --cores 4 --policy learned --history yesterday.xml',
    'bscale generate pareto | bscale simulate -',
  ],
  async action(options, { operands }) {
    const input = getAt(await loadExperimentInputs(operands, options), 0);
    const { jobs, skipped } = input;
    const settings = await loadPolicy(input.settings);
    validateHeapUsage(estimateHeapBytes([input], [settings]), `a simulation of ${jobs.length} jobs`);
    if (options.noise === undefined) warnAboutMissingEstimates(input, [settings.policy]);
    const runSimulation = (onSlice?: ReplayOptions['onSlice']) => {
      using progress = openProgressLine(jobs.length * (1 + (options.trials ?? 0)));
      return createSimulationReport(input, settings, { ...options, listener: progress.listener, onSlice });
    };
    const { report, runtimeHistory, trials } = options.slices
      ? (await import('../../report/experiments/slice-csv.ts')).writeSlicesToCsv(options.slices, jobs, runSimulation)
      : runSimulation();
    const { summary } = report;
    if (options.html) {
      const { writeSimulationPage } = await import('../../report/html/page.ts');
      writeSimulationPage(options.html, report, { runtimeHistory, launchCost: options.launchCost });
    }
    await printResult(options, { ...summary, skipped, trials }, () => {
      const text = renderSummary(summary, getTerminalWidth(process.stdout));
      return trials ? `${text}\n\n${renderTrials(trials, summary, getPolicyTraits(settings).followsLemma)}` : text;
    });
  },
});

function renderTrials(trials: Trials, { optimum }: Summary, followsLemma = false): string {
  const { count: seeds, mean, confidenceInterval, exact } = trials;
  const formatCost = (cost: number) =>
    `${formatAmount(cost)}, ratio ${formatRatio(computeCostRatio(optimum, cost), 3)}`;
  const formula =
    exact === null
      ? 'known only for jobs without arrivals, dependencies or claims, with --cores 1 --strict --first-budget 0'
      : `${formatCost(exact)} (by the formula of Lemma 4.7)`;
  const fields: LabelledField[] = [
    ['mean cost', formatCost(mean)],
    [
      '95% interval',
      `${formatAmount(confidenceInterval.low)} to ${formatAmount(confidenceInterval.high)}, for that mean`,
    ],
  ];
  if (followsLemma) fields.push(['over all seeds', formula]);
  return `Over ${formatCount(seeds)} seeds\n${renderLabelledFields(fields)}`;
}

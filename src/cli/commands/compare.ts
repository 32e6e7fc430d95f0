import { UserError } from '../../model/errors.ts';
import { POLICY } from '../../model/policy-names.ts';
import { listParameterCombinations, PARAMETER_LISTS } from '../../model/policy-parameters.ts';
import { SETTINGS, type Settings } from '../../model/settings.ts';
import { renderSweep } from '../../report/experiments/comparison-text.ts';
import { createProvenance } from '../../report/experiments/provenance.ts';
import { type Recommendation, recommendPolicy } from '../../report/experiments/recommendation.ts';
import { openProgressLine } from '../../report/experiments/simulation-progress.ts';
import { getTerminalWidth, printNotice, printResult, writeOutputFile } from '../../report/output.ts';
import { loadPolicy } from '../../settings/load-policy.ts';
import { getMachineCapacity } from '../../settings/machine.ts';
import { resolveSettings } from '../../settings/resolve-settings.ts';
import { formatCommand } from '../../shell/quoting.ts';
import { type PolicyResult, runExperiment, type Sweep } from '../../simulation/compare.ts';
import {
  BATCH_SIZE,
  countSimulatedJobs,
  createExperiment,
  type Experiment,
  type ExperimentDesign,
  SEED_COUNT,
} from '../../simulation/experiment.ts';
import { SWEEP_PARAMETERS, type SweepParameter } from '../../simulation/variants.ts';
import { chooseThreadCount, estimateThreadBytes, runExperimentInThreads } from '../../simulation/worker-pool.ts';
import { LOAD_FACTOR, NOISE_SIGMA } from '../../simulation/workload-transforms.ts';
import { findMin, getAt } from '../../util/arrays.ts';
import { validateHeapUsage } from '../../util/heap-limit.ts';
import {
  BASE,
  createListKind,
  defineCommand,
  type OptionSpec,
  type OptionValues,
  rejectCsvWithJson,
} from '../command-spec.ts';
import { getSelectedPolicies, POLICY_OPTIONS } from '../options/policy-options.ts';
import { createCoresOption, TUNING_OPTIONS } from '../options/shared-options.ts';
import {
  LOAD_HELP,
  type LoadedInput,
  loadExperimentInputs,
  NOISE_HELP,
  WORKLOAD_HELP,
  WORKLOAD_OPTIONS,
  warnAboutMissingEstimates,
} from './shared/workload-input.ts';

type SweepLists = Pick<ExperimentDesign, SweepParameter | 'parameters' | 'cores' | 'load' | 'noise'>;

type Options = Omit<Partial<Settings>, keyof SweepLists> & SweepLists & OptionValues<typeof OPTIONS>;

const toListOption = ([flags, help, kind, key]: OptionSpec): OptionSpec => [
  flags.replace(/<.*>/, '<list>'),
  help,
  kind && createListKind(kind),
  key,
];

function toSweepOption(option: OptionSpec): OptionSpec {
  const [, , , key] = option;
  if (key !== 'parameters') return SWEEP_PARAMETERS.some((name) => name === key) ? toListOption(option) : option;
  const help = 'the values to pass to custom policies, such as decay=0.5,0.9 (repeatable)';
  return ['--parameter <name=list>', help, PARAMETER_LISTS, key];
}

const BASE_LIST = createListKind(BASE);

const OPTIONS = [
  ...POLICY_OPTIONS,
  [
    '--seeds <n>',
    'the number of seeds for randomized policies and noise (default: 20, or down to 3 for long logs)',
    SEED_COUNT,
  ],
  [
    '--batch <n>',
    'split the log into batches of this many jobs, each released at once, and show the means',
    BATCH_SIZE,
  ],
  ['--load <list>', LOAD_HELP, createListKind(LOAD_FACTOR)],
  ['--noise <list>', NOISE_HELP, createListKind(NOISE_SIGMA)],
  ...WORKLOAD_OPTIONS,
  ['--csv', 'print a row for each simulation'],
  'Scheduling:',
  toListOption(createCoresOption()),
  ...TUNING_OPTIONS.map(toSweepOption),
  ['--bases <list>', 'the same as --base; without either, b-scaling gets 2,3,5,8', BASE_LIST, 'base'],
  ['--first-budgets <list>', 'the same as --first-budget', createListKind(SETTINGS.firstBudget.kind), 'firstBudget'],
] as const;

export default defineCommand({
  summary: 'compare the policies on a log of jobs, by simulation',
  description:
    'Replay logs of jobs under every policy, and compare the results with the best possible schedule. No job is executed. Lists are comma-separated, and every combination is simulated.',
  argument: ['<workload...>', WORKLOAD_HELP],
  options: OPTIONS,
  examples: [
    'bscale compare build/.ninja_log --cores 8',
    'bscale compare last --policy ./mine.mjs',
    'bscale compare a.csv b.csv --cores 2,4,8 --base 2,3 --seeds 50 --csv > rows.csv',
  ],
  action: (options: Options, { operands }) => runCompare(operands, options),
});

async function runCompare(references: readonly string[], options: Options): Promise<void> {
  rejectCsvWithJson(options);
  const { cores, base, firstBudget, quantum, parameters, load, noise, seeds, batch, launchCost, ...sharedOptions } =
    options;
  const inputs = await loadExperimentInputs(references, {
    ...sharedOptions,
    cores: cores && findMin(cores, Number),
    parameters: parameters && listParameterCombinations(parameters)[0],
    // A recorded --strict would make wsetf simulate fluid core sharing, which no real run can implement.
    strict: sharedOptions.strict ?? false,
  });
  const { settings, recordedBy } = getAt(inputs, 0);
  const policies = await loadSelectedPolicies(options, settings);
  const lists = { cores, base, firstBudget, quantum, parameters, load, noise };
  const design = { ...lists, policies, triesBases: true, seeds, batchSize: batch, launchCost };
  const experiment = createExperiment(inputs, design);
  if (!noise) for (const input of inputs) warnAboutMissingEstimates(input, policies);
  const sweep = await runSweep(experiment);

  const provenance = createProvenance(sweep, formatCommand(['bscale', ...process.argv.slice(2)]));
  if (options.html) {
    const { renderSweepPage } = await import('../../report/experiments/sweep-page.ts');
    const parameterLists = [base, firstBudget, quantum, ...Object.values(parameters ?? {})];
    const sweepsParameter = parameterLists.some((values) => values && values.length > 1);
    writeOutputFile(options.html, renderSweepPage(sweep, provenance, sweepsParameter));
  }
  if (options.csv) {
    const { renderSweepCsv } = await import('../../report/experiments/sweep-csv.ts');
    return void process.stdout.write(renderSweepCsv(sweep.simulations, provenance));
  }
  // Noisy estimates are derived from the true runtimes, which no real run has, so they support no recommendation.
  const usablePolicies = noise ? undefined : sweep.policies.filter(isUsableInRealRuns);
  const advice = usablePolicies && recommendPolicy(usablePolicies, inputs.length > 1 ? undefined : recordedBy);
  await printResult(options, toSweepJson(sweep, experiment, inputs, advice), () =>
    renderSweep(sweep, advice, getTerminalWidth(process.stdout)),
  );
}

async function loadSelectedPolicies(options: Options, settings: Settings) {
  const loaded = await Promise.all(getSelectedPolicies(options).map((policy) => loadPolicy({ ...settings, policy })));
  for (const { policy } of loaded) {
    if (typeof policy !== 'string' && policy.learns && !policy.hasParameters)
      printNotice(
        `${policy.file}: its state carries over from one simulation to the next: export a factory function instead`,
      );
  }
  return loaded.map(({ policy }) => policy);
}

/** Whether a real run accepts the policy's settings, combined with the user's saved defaults. */
function isUsableInRealRuns({ policy: { name, file, ...options } }: PolicyResult): boolean {
  try {
    resolveSettings({ ...options, policy: POLICY.read(file ?? name) });
    return true;
  } catch (error) {
    if (error instanceof UserError) return false;
    throw error;
  }
}

async function runSweep(experiment: Experiment): Promise<Sweep> {
  validateHeapUsage(estimateThreadBytes(experiment), 'the comparison');
  const threadCount = chooseThreadCount(experiment, getMachineCapacity());
  using progress = openProgressLine(countSimulatedJobs(experiment));
  if (threadCount === 1) return runExperiment(experiment, progress.listener);
  return await runExperimentInThreads(experiment, threadCount, progress.addEndedJobs);
}

/** Converts `sweep` to JSON output: one comparison at the top level, or several listed under `comparisons`. */
function toSweepJson(sweep: Sweep, { scenarios }: Experiment, inputs: readonly LoadedInput[], advice?: Recommendation) {
  const comparisons = sweep.comparisons.map((comparison, index) => ({
    ...comparison,
    policies: comparison.policies.map(fillMissingKeys),
    skipped: getAt(inputs, getAt(scenarios, index).inputIndex).skipped,
  }));
  return {
    ...(comparisons.length === 1 ? comparisons[0] : { policies: sweep.policies.map(fillMissingKeys), comparisons }),
    best: sweep.policies[0]?.options ?? null,
    advice: advice ? { options: advice.recommended.options, command: advice.command } : null,
  };
}

/** Gives all results the same keys, because the rows are sorted by result and programs may select a row by index. */
function fillMissingKeys(result: PolicyResult) {
  const { name, ...parameters } = result.policy;
  const defaults = { base: null, firstBudget: null, seed: null, quantum: null, preempt: null };
  return { ...result, policy: { name, ...defaults, ...parameters } };
}

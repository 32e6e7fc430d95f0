// The workloads of `simulate` and `compare`, and their options. A workload is a file, standard input or a recorded run.

import { statSync } from 'node:fs';
import { UserError } from '../../../model/errors.ts';
import { getPolicyName, type PolicySpec } from '../../../model/policy-names.ts';
import { applyDefaultSettings, type Settings } from '../../../model/settings.ts';
import type { Workload } from '../../../model/workload.ts';
import { getPolicyTraits } from '../../../policies/traits.ts';
import type { RecordedRun } from '../../../report/experiments/recorded-run.ts';
import { printNotice } from '../../../report/output.ts';
import { pluralize } from '../../../report/text/format.ts';
import { getMachineCapacity } from '../../../settings/machine.ts';
import { getSettingOverrides } from '../../../settings/resolve-settings.ts';
import type { ExperimentInput } from '../../../simulation/experiment.ts';
import { getMaxJobCores, validateJobsFit } from '../../../simulation/workload-fit.ts';
import { filterByWindow, removeCpuClaims, TIME_WINDOW } from '../../../simulation/workload-transforms.ts';
import type { LoadedWorkload } from '../../../workloads/collector.ts';
import { readWorkloadFile, validateNonEmptyWorkload, WORKLOAD_FORMATS } from '../../../workloads/workload-files.ts';
import { createRepeatedKind, DURATION, JSON_OPTION, type OptionValues } from '../../command-spec.ts';
import { HTML_OPTION } from '../../options/shared-options.ts';

export const WORKLOAD_HELP =
  'jobs with their runtimes: a table or JSON with a runtime column; a log of GNU parallel, ninja, Nextflow or sacct; a test report; an SWF trace; - for standard input; or a past run, by its id or as last';
export const LOAD_HELP = 'multiply the arrival rate by this factor';
export const NOISE_HELP =
  "replace each job's estimate by its runtime with a seeded log-normal error of this σ; 0 gives the true runtimes";

export const WORKLOAD_OPTIONS = [
  [
    '--history <workload>',
    'earlier jobs, in any workload format, for the policies to learn from; once for all workloads, or once for each in order',
    createRepeatedKind('a workload'),
  ],
  ['--launch-cost <time>', 'the launch overhead of each attempt (default: 0)', DURATION],
  ['--window <from..to>', 'use only the jobs that arrive in this time range, such as 7d..14d', TIME_WINDOW],
  ['--widths', 'give the jobs of sacct or an SWF trace their recorded core counts, instead of one core each'],
  ['--no-widths', 'give every job one core, ignoring core counts in the workload'],
  ['--format <name>', `the workload's format, if it is not detected: ${WORKLOAD_FORMATS.join(', ')}`],
  ['--encoding <name>', 'the encoding of a file without a byte-order mark (default: UTF-8)'],
  HTML_OPTION,
  JSON_OPTION,
] as const;

type WorkloadOptions = Partial<Settings> & OptionValues<typeof WORKLOAD_OPTIONS>;
export type LoadedInput = Awaited<ReturnType<typeof loadExperimentInputs>>[number];

/** Loads each workload in `references` with its history and settings. Policy files are not imported yet. */
export async function loadExperimentInputs(references: readonly string[], options: WorkloadOptions) {
  const { format, encoding, widths } = options;
  const pairs = pairWithHistories(references, options.history);
  const histories = new Map<string | undefined, Workload>();
  for (const reference of new Set(options.history))
    histories.set(reference, (await loadWorkload(reference, { encoding })).jobs);
  return Array.fromAsync(pairs, async ([reference, historyReference]) => {
    const loaded = await loadWorkload(reference, { format, encoding, widths, isReplayed: true });
    const { jobs: allJobs, skipped, recorded } = validateNonEmptyWorkload(loaded, reference);
    const jobs = filterByWindow(widths === false ? removeCpuClaims(allJobs) : allJobs, options.window);
    const overrides = getSettingOverrides(options, recorded?.settings);
    const settings = applyDefaultSettings({ ...overrides, cores: overrides.cores ?? chooseCoreCount(jobs) });
    validateJobsFit(jobs, settings, references.length > 1 ? `${reference}: ` : '');
    const history = histories.get(historyReference);
    const { runtimeHistory, readHistoryExcerpt } = (!history && recorded) || {};
    const input = { name: recorded?.name ?? reference, jobs, skipped, settings, recordedBy: recorded?.source };
    return { ...input, history: history ?? [], runtimeHistory, readHistoryExcerpt };
  });
}

/** Maps each distinct workload to its history. A single history applies to all workloads. */
function pairWithHistories(references: readonly string[], histories: readonly string[] = []) {
  if (references.includes('-') && histories.includes('-'))
    throw new UserError('standard input can hold the workload or the history, but not both');
  if (histories.length > 1 && histories.length !== references.length) {
    throw new UserError(
      `--history: expected it once, or once for each workload in order, got it ${histories.length} times for ${pluralize(references.length, 'workload')}`,
    );
  }
  const pairs = new Map<string, string | undefined>();
  for (const [index, reference] of references.entries()) {
    const history = histories[index] ?? histories[0];
    if (pairs.getOrInsert(reference, history) !== history)
      throw new UserError(`--history: ${reference} is listed twice with different histories: compare them separately`);
  }
  return pairs;
}

/** Warns when `policies` need estimates and no job has one, because they would silently behave like FIFO. */
export function warnAboutMissingEstimates({ name, jobs }: ExperimentInput, policies: readonly PolicySpec[]): void {
  const estimateBasedPolicies = policies
    .filter((policy) => getPolicyTraits({ policy }).estimates === 'needed')
    .map(getPolicyName);
  if (estimateBasedPolicies.length > 0 && jobs.every((job) => job.estimate === undefined))
    printNotice(
      `${name}: no job has an estimate for ${estimateBasedPolicies.join(', ')} to use: --noise generates estimates from the runtimes`,
    );
}

/** Returns this machine's core count, or the widest job's if that is larger: logs often come from a larger machine. */
function chooseCoreCount(jobs: Workload): number {
  const { cores } = getMachineCapacity();
  const maxJobCores = getMaxJobCores(jobs);
  if (maxJobCores > cores)
    printNotice(`simulating ${maxJobCores} cores, as the widest job needs (--cores overrides this)`);
  return Math.max(cores, maxJobCores);
}

async function loadWorkload(
  reference: string,
  options: Parameters<typeof readWorkloadFile>[1],
): Promise<LoadedWorkload & { readonly recorded?: RecordedRun }> {
  return isRunReference(reference)
    ? (await import('../../../report/experiments/recorded-run.ts')).loadRecordedRun(reference)
    : readWorkloadFile(reference, { ...options, notify: printNotice });
}

/** Whether `arg` refers to a run. `run:7` always does, and `7` or `last` does unless a file has that name. */
const isRunReference = (arg: string) =>
  arg.startsWith('run:') || (/^(\d+|last)$/.test(arg) && !statSync(arg, { throwIfNoEntry: false })?.isFile());

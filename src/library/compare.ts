import { createValueError, quoteValue, UserError } from '../model/errors.ts';
import { listParameterCombinations, PARAMETER_LISTS, type ParameterValue } from '../model/policy-parameters.ts';
import { applyDefaultSettings, SETTINGS, validateSettings } from '../model/settings.ts';
import { DURATION, type ValueKind, validateValue } from '../model/values.ts';
import { runExperiment, type Sweep } from '../simulation/compare.ts';
import { BATCH_SIZE, createExperiment, SEED_COUNT } from '../simulation/experiment.ts';
import type { SweepParameter } from '../simulation/variants.ts';
import { LOAD_FACTOR, NOISE_SIGMA } from '../simulation/workload-transforms.ts';
import { findMin } from '../util/arrays.ts';
import type { KnownJob } from './known-jobs.ts';
import { CORES, parseOptions, prepareWorkload, type ReplayOptions, SHAPING_KINDS, validateHistory } from './options.ts';
import { type GivenPolicy, resolvePolicy } from './resolve-policy.ts';

/** Each option has the same meaning as in `simulate`, but may be a list. Every combination is simulated. */
type SweepOptions = { readonly [Name in SweepParameter | 'cores' | 'load' | 'noise']?: number | readonly number[] };

type JobLists = readonly KnownJob[] | Readonly<Record<string, readonly KnownJob[]>>;

export interface CompareOptions extends Omit<ReplayOptions, SweepParameter | 'parameters' | 'history'>, SweepOptions {
  /** The values to pass to custom policies. Each value may be a list. */
  readonly parameters?: Readonly<Record<string, ParameterValue | readonly ParameterValue[]>>;
  /** Previously finished jobs, oldest first: one list for all workloads, or a list for each workload by its name. */
  readonly history?: JobLists;
  /** The policies to compare; by default, all built-in policies except the baselines. */
  readonly policies?: readonly GivenPolicy[];
  /** The number of seeds for randomized simulations. Defaults to 20, or as few as 3 for large workloads. */
  readonly seeds?: number;
  /** Splits each workload into batches of this many jobs, each released at once. */
  readonly batch?: number;
}

const COMPARE_KINDS = {
  ...SHAPING_KINDS,
  parameters: PARAMETER_LISTS,
  seeds: SEED_COUNT,
  batch: BATCH_SIZE,
  launchCost: DURATION,
};

/** Simulates every policy on one job list, or on several lists by name. Runs on the calling thread. */
export function compare(workloads: JobLists, options: CompareOptions = {}): Sweep {
  const [{ parameters, seeds, batch, launchCost, ...shaping }, others] = parseOptions(options, COMPARE_KINDS);
  const { policies, history, cores = 1, base, firstBudget, quantum, load, noise, ...settingOptions } = others;
  if ('policy' in settingOptions) throw new UserError('policy: compare takes a list of them, as policies');
  const lists = {
    cores: validateSweepValues(CORES, cores, 'cores'),
    base: validateSweepValues(SETTINGS.base.kind, base, 'base'),
    firstBudget: validateSweepValues(SETTINGS.firstBudget.kind, firstBudget, 'firstBudget'),
    quantum: validateSweepValues(SETTINGS.quantum.kind, quantum, 'quantum'),
    parameters,
    load: validateSweepValues(LOAD_FACTOR, load, 'load'),
    noise: validateSweepValues(NOISE_SIGMA, noise, 'noise'),
  };
  const settings = applyDefaultSettings({
    ...validateSettings(settingOptions, 'policy', 'pool'),
    cores: findMin(lists.cores ?? [], Number),
    parameters: parameters && listParameterCombinations(parameters)[0],
  });
  const inputs = toNamedWorkloads(workloads).map(([name, input]) => {
    const jobs = prepareWorkload(input, shaping, settings.cores, name);
    if (jobs.length === 0) throw createValueError(name, 'at least one job', input);
    return { name, jobs, history: validateHistory(selectHistory(history, name)), settings };
  });
  if (policies !== undefined && !(Array.isArray(policies) && policies.length > 0))
    throw createValueError('policies', 'a list of one or more', policies);
  const policySpecs = policies && [...new Set(policies)].map((policy) => resolvePolicy(policy, settings));
  const design = { ...lists, policies: policySpecs, triesBases: true, seeds, batchSize: batch, launchCost };
  return runExperiment(createExperiment(inputs, design));
}

function validateSweepValues(kind: ValueKind<number>, input: unknown, name: string): number[] | undefined {
  if (input === undefined) return undefined;
  const values: unknown[] = [input].flat();
  if (values.length === 0) throw createValueError(name, 'at least one value', input);
  return [...new Set(values.map((value) => validateValue(kind, value, name)))];
}

function selectHistory(history: JobLists | undefined, name: string): readonly KnownJob[] | undefined {
  if (typeof history !== 'object' || history === null || Array.isArray(history)) return history as readonly KnownJob[];
  const jobs = new Map(Object.entries(history)).get(name);
  if (!jobs)
    throw createValueError('history', `a list of jobs, or an object with a list for ${quoteValue(name)}`, history);
  return jobs;
}

function toNamedWorkloads(workloads: unknown): [name: string, jobs: readonly KnownJob[]][] {
  if (Array.isArray(workloads)) return [['workload', workloads]];
  const entries = typeof workloads === 'object' && workloads !== null ? Object.entries(workloads) : [];
  if (entries.length === 0) throw createValueError('workloads', 'a list of jobs, or such lists by name', workloads);
  return entries;
}

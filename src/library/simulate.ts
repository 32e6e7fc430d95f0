import { findSimilarName } from '../input/text/similar-name.ts';
import type { Outcome } from '../model/attempt.ts';
import { validateClaims } from '../model/claims.ts';
import type { RecordedSlice } from '../model/result.ts';
import { applyDefaultSettings, listSettings, validateSettings } from '../model/settings.ts';
import { BOOLEAN, DURATION } from '../model/values.ts';
import { getJobClaims } from '../model/workload.ts';
import { computeOptimum, type Optimum } from '../optimum/optimum.ts';
import { createSimulationReport } from '../report/experiments/simulation-report.ts';
import type { Summary } from '../report/summary/summary.ts';
import { TRIAL_COUNT, type Trials } from '../simulation/trials.ts';
import { LOAD_FACTOR, NOISE_SIGMA, scaleReleaseTimes } from '../simulation/workload-transforms.ts';
import type { KnownJob } from './known-jobs.ts';
import {
  CORES,
  type PoolOptions,
  parseOptions,
  prepareWorkload,
  type ReplayOptions,
  SHAPING_KINDS,
  type ShapingOptions,
  validateHistory,
} from './options.ts';
import { type GivenPolicy, resolvePolicy } from './resolve-policy.ts';

export interface OptimumOptions extends PoolOptions, ShapingOptions {
  /** The number of cores; 1 by default. */
  readonly cores?: number;
  /** The factor by which the arrival rate of the jobs is multiplied. */
  readonly load?: number;
}

export interface SimulateOptions extends OptimumOptions, ReplayOptions {
  readonly policy?: GivenPolicy;
  /** Replaces each estimate by the runtime with a seeded log-normal error of this σ. */
  readonly noise?: number;
  /** The number of seeds over which the summary's `trials` reports the mean cost. */
  readonly trials?: number;
  /** Whether the summary includes the schedule as `slices`. */
  readonly slices?: boolean;
}

/** An interval during which a job held its cores. */
export interface ScheduleSlice {
  /** The job's `id` in the report, from 1. */
  readonly job: number;
  readonly cores: readonly number[];
  readonly started: number;
  readonly ended: number;
  readonly outcome: Outcome | 'suspended';
}

export interface SimulationSummary extends Summary {
  readonly trials?: Trials;
  /** The schedule, ordered by end time. */
  readonly slices?: readonly ScheduleSlice[];
}

const OPTIMUM_KINDS = { ...SHAPING_KINDS, cores: CORES, load: LOAD_FACTOR };
const SIMULATE_KINDS = {
  ...OPTIMUM_KINDS,
  launchCost: DURATION,
  noise: NOISE_SIGMA,
  trials: TRIAL_COUNT,
  slices: BOOLEAN,
};

/** Returns the report that `bscale simulate --json` prints. */
export function simulate(jobs: readonly KnownJob[], options: SimulateOptions = {}): SimulationSummary {
  const [{ cores = 1, slices, ...replay }, { policy, history, seed, ...others }] = parseOptions(
    options,
    SIMULATE_KINDS,
  );
  // Only the low 32 bits of a seed are used, and programs pass values such as `Date.now()`.
  const wrappedSeed = Number.isFinite(seed) && Number(seed) >= 0 ? Number(seed) >>> 0 : seed;
  const overrides = {
    ...validateSettings(omitUnrelatedKeys({ ...others, seed: wrappedSeed }), 'policy', 'pool'),
    cores,
  };
  const settings = applyDefaultSettings({
    ...overrides,
    policy: policy === undefined ? policy : resolvePolicy(policy, overrides),
  });
  const input = { jobs: prepareWorkload(jobs, replay, cores), history: validateHistory(history) };
  const schedule: ScheduleSlice[] = [];
  const onSlice = slices ? (slice: RecordedSlice) => schedule.push(toScheduleSlice(slice)) : undefined;
  const { report, trials } = createSimulationReport(input, settings, { ...replay, onSlice });
  return { ...report.summary, ...(trials && { trials }), ...(slices && { slices: schedule }) };
}

function toScheduleSlice({ job, core, cores = [core], started, ended, outcome }: RecordedSlice): ScheduleSlice {
  return { job: job + 1, cores, started, ended, outcome: outcome ?? 'suspended' };
}

/** Returns the minimum sum of weight × completion time over all preemptive schedules, or a proven interval for it. */
export function optimum(jobs: readonly KnownJob[], coresOrOptions: number | OptimumOptions = {}): Optimum {
  const options: OptimumOptions = typeof coresOrOptions === 'number' ? { cores: coresOrOptions } : coresOrOptions;
  const [{ cores = 1, load, ...shaping }, settingOptions] = parseOptions(options, OPTIMUM_KINDS);
  const pool = { ...validateSettings(settingOptions, 'pool'), cores };
  const workload = scaleReleaseTimes(prepareWorkload(jobs, shaping, cores), load);
  const claims = workload.map((job) => getJobClaims(pool, job) ?? {});
  validateClaims(claims, pool);
  return computeOptimum(workload, pool).optimum;
}

/** Drops the extra keys that programs may pass. Keeps a likely misspelling of a known key, for validation to reject. */
function omitUnrelatedKeys(options: object): object {
  const knownKeys = ['history', ...listSettings('policy', 'pool').map(({ name }) => name)];
  return Object.fromEntries(
    Object.entries(options).filter(([key]) => knownKeys.includes(key) || findSimilarName(key, knownKeys)),
  );
}

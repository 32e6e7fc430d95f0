import * as fc from 'fast-check';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { computeOptimum } from '../../src/optimum/optimum.ts';
import { simulateWorkload, toRuntimeHistory } from '../../src/simulation/simulate.ts';

/** Creates jobs from runtimes or partial records. */
export const createJobs = (...jobs) =>
  jobs.flat().map((job) => ({ weight: 1, release: 0, ...(typeof job === 'number' ? { runtime: job } : job) }));

/** Simulates `jobs`, on one core by default, and records the slices and attempts. */
export function simulateJobs(jobs, { history = [], launchCost, ...overrides } = {}) {
  const slices = [];
  const attempts = [];
  const listener = ({ type, attempt, started, at, outcome }) => {
    if (type === 'slice-ended') slices.push({ job: attempt.job.position, core: attempt.core, started, ended: at });
    if (type === 'attempt-ended') attempts.push({ job: attempt.job.position, budget: attempt.budget, outcome });
  };
  const settings = applyDefaultSettings({ cores: 1, ...overrides });
  const result = simulateWorkload(jobs, settings, { listener, launchCost, runtimeHistory: toRuntimeHistory(history) });
  return { ...result, completions: [...result.completions], slices, log: attempts };
}

export const computeCostRatio = (jobs, overrides = {}) =>
  simulateJobs(jobs, overrides).cost / computeOptimum(jobs, overrides.cores ?? 1).optimum.lower;

export const assertProperty = (property, numRuns = 150) => fc.assert(property, { seed: 2022, numRuns });

/** Samples values from `arbitrary`, so that several tests can share inputs that are expensive to compute. */
export const sampleArbitrary = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: 2022, numRuns });

/** Calls `check` on each run. A failure includes the jobs of the failing run. */
export function checkEachRun(runs, check) {
  for (const run of runs) {
    try {
      check(run);
    } catch (cause) {
      throw new Error(`check failed for jobs ${JSON.stringify(run.jobs)}`, { cause });
    }
  }
}

/** Generates runtimes over four orders of magnitude, including round values that equal a budget exactly. */
const anyRuntime = fc.oneof(
  fc.integer({ min: 0, max: 400 }).map((step) => 10 ** (step / 100)),
  fc.constantFrom(1, 2, 3, 4, 9, 27),
);

export const createWorkloadArbitrary = ({ weights = true, releases = true, max = 12, runtime = anyRuntime } = {}) =>
  fc.array(
    fc.record({
      runtime,
      weight: weights ? fc.constantFrom(0.5, 1, 1, 2, 3, 10) : fc.constant(1),
      release: releases ? fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 60 })) : fc.constant(0),
    }),
    { minLength: 1, maxLength: max, size: 'max' },
  );

import { describe, expect, test } from 'vitest';
import { parseNumber } from '../../src/model/quantities.ts';
import { computeOptimum } from '../../src/optimum/optimum.ts';
import instances from '../fixtures/schedules.json';
import { simulateJobs } from '../helpers/workloads.js';

function parseOverrides(options) {
  const getValue = (flag) => new RegExp(`--${flag} (\\S+)`).exec(options)?.[1] ?? '';
  return {
    policy: getValue('policy'),
    base: parseNumber(getValue('base')),
    firstBudget: parseNumber(getValue('first-budget')),
    strict: options.includes('--strict'),
  };
}

describe.each(instances)('reference instance %$', ({ cores, jobs, optimum, schedules }) => {
  test.each(schedules)('has the exact schedule for $options', ({ options, completions }) => {
    expect(simulateJobs(jobs, { cores, ...parseOverrides(options) }).completions).toEqual(
      completions.map((time) => expect.closeTo(time, 4)),
    );
  });

  if (optimum === null) return;
  test('has the exact optimum', () => {
    const close = expect.closeTo(optimum, 4);
    expect(computeOptimum(jobs, cores).optimum).toMatchObject({ lower: close, upper: close, exact: true });
  });
});

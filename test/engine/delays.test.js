import { describe, expect, test } from 'vitest';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { createExitResult, createScriptedEngine, KILLED } from '../helpers/scripted-engine.js';
import { createJobs, simulateJobs } from '../helpers/workloads.js';

describe('--delay', () => {
  test.each(POLICY_NAMES)('spaces the starts under %s', (policy) => {
    const { slices } = simulateJobs(createJobs(5, 5, 5, { runtime: 5, release: 4 }), { policy, cores: 4, delay: 0.5 });
    expect(slices.map(({ started }) => started).sort()).toEqual([0, 0.5, 1, 4]);
  });

  test('an attempt continues until the job that preempts it may start', () => {
    const { engine, runStepAt, getAlarm } = createScriptedEngine([{}, {}], { delay: 2 });
    runStepAt(0);
    expect(runStepAt(1)).toEqual([]);
    expect(engine.throttleReason).toBe('delay');
    expect(getAlarm()).toBe(2);
    expect(runStepAt(3)).toEqual(['kill 0']);
  });

  test('sets no alarm in the past while a killed attempt exits', () => {
    const jobs = [{ cpus: 2, weight: 2 }, {}, {}];
    const { runStepAt, endAttemptAt, getAlarm } = createScriptedEngine(jobs, { cores: 2, delay: 0.25 });
    runStepAt(0);
    expect(runStepAt(1)).toEqual(['kill 0']);
    expect(getAlarm()).toBeGreaterThan(1);
    expect(endAttemptAt(1.5, 0, KILLED)).toEqual(['start 1']);
    expect(getAlarm()).toBe(1.75);
  });

  test('does not delay a resumption', () => {
    const { runStepAt, endAttemptAt } = createScriptedEngine([{}, {}], { delay: 1, preempt: 'suspend' });
    runStepAt(0);
    runStepAt(1);
    expect(endAttemptAt(1.1, 1, createExitResult(0))).toEqual(['resume 0']);
  });
});

describe('--retry-delay', () => {
  const RETRIED_JOB = { retries: 3, retryDelay: 10 };

  test.each(POLICY_NAMES)('doubles at each failure under %s', (policy) => {
    const { runStepAt, endAttemptAt, getAlarm, statuses } = createScriptedEngine([RETRIED_JOB], { policy });
    const starts = [];
    for (let time = 0; time < Infinity; time = getAlarm()) {
      if (runStepAt(time).includes('start 0')) starts.push(time);
      endAttemptAt(time, 0, createExitResult(1));
    }
    expect(starts).toEqual([0, 10, 30, 70]);
    expect(statuses[0]).toBe('failed');
  });

  test('holds no core and no claim', () => {
    const needs = { db: 1 };
    const { runStepAt, endAttemptAt } = createScriptedEngine([{ ...RETRIED_JOB, needs }, { needs }], {
      policy: 'fifo',
      resources: needs,
    });
    runStepAt(0);
    expect(endAttemptAt(1, 0, createExitResult(1))).toEqual(['start 1']);
  });

  test('applies after a timeout, but not after a preemption', () => {
    const { runStepAt, endAttemptAt, getAlarm } = createScriptedEngine([{ ...RETRIED_JOB, timeout: 2 }, {}]);
    runStepAt(0);
    runStepAt(1);
    endAttemptAt(1, 0, KILLED);
    expect(endAttemptAt(1.5, 1, createExitResult(0))).toEqual(['start 0']);
    expect(runStepAt(3.5)).toEqual(['terminate 0']);
    expect(endAttemptAt(4, 0, KILLED)).toEqual([]);
    expect(getAlarm()).toBe(14);
  });

  test('continues from the failure time that an earlier supervisor recorded', () => {
    const counters = { attempts: 2, expiries: 0, survived: 0, failures: 2 };
    const { runStepAt } = createScriptedEngine([{ ...RETRIED_JOB, counters, failedAt: -5 }]);
    expect(runStepAt(0)).toEqual([]);
    expect(runStepAt(14.9)).toEqual([]);
    expect(runStepAt(15)).toEqual(['start 0']);
  });

  test('ends with a cancellation', () => {
    const { engine, runStepAt, endAttemptAt, getAlarm, statuses } = createScriptedEngine([RETRIED_JOB]);
    runStepAt(0);
    endAttemptAt(1, 0, createExitResult(1));
    engine.cancelJob(0);
    runStepAt(2);
    expect(statuses[0]).toBe('cancelled');
    expect(getAlarm()).toBe(Infinity);
  });
});

import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { KindRecord } from '../../src/policies/adaptive/kind-record.ts';
import { simulateWorkload, toRuntimeHistory } from '../../src/simulation/simulate.ts';
import { createSeededRandom } from '../../src/util/random.ts';
import {
  assertProperty,
  computeCostRatio,
  createJobs,
  createWorkloadArbitrary,
  simulateJobs,
} from '../helpers/workloads.js';

const policy = 'adaptive-scaling';
const WRITES_AT_ONCE = { nonPreemptible: { from: 'kill', reason: 'writing-file', after: 0 } };

/** Creates jobs of one kind, whose names contain no number that the runtime model could use. */
const createBatch = (runtimes, fields = {}) =>
  createJobs(
    runtimes.map((runtime, index) => ({
      runtime,
      name: String(index).replace(/\d/g, (digit) => 'abcdefghij'[digit]),
      tag: 'kind',
      ...fields,
    })),
  );
const repeatValue = (count, value) => Array(count).fill(value);
const simulateAdaptive = (jobs, overrides) => simulateJobs(jobs, { policy, ...overrides });
const getStartOrder = ({ slices }) => slices.toSorted((a, b) => a.started - b.started).map(({ job }) => job);
const getMakespan = ({ completions }) => Math.max(...completions);

function createLogUniformRuntimes(count, seed) {
  const random = createSeededRandom(seed);
  return Array.from({ length: count }, () => 10 ** (4 * random()));
}

/** Returns the attempts as they were at their start, with their kill reasons. */
function listAttempts(jobs, { history = [], ...overrides } = {}) {
  const attempts = new Map();
  const listener = ({ type, attempt }) => {
    if (type !== 'attempt-started' && type !== 'attempt-ended') return;
    const { budget, isTraced, startReason, killReason } = attempt;
    attempts.getOrInsert(attempt, { budget, isTraced, startReason }).killReason = killReason;
  };
  const settings = applyDefaultSettings({ policy, cores: 1, ...overrides });
  simulateWorkload(jobs, settings, { listener, runtimeHistory: toRuntimeHistory(history) });
  return [...attempts.values()];
}

describe('kills', () => {
  test.for([1, 2])('with nothing known and many waiting, follows b-scaling on %i cores', (cores) => {
    const jobs = createBatch([100, 100, ...repeatValue(30, 0.5)]);
    const getFirstRound = ({ slices }) => slices.slice(0, 20).map(({ started, ended }) => [started, ended]);
    expect(getFirstRound(simulateAdaptive(jobs, { cores }))).toEqual(getFirstRound(simulateJobs(jobs, { cores })));
  });

  test('lets three short jobs pass a long one', () => {
    expect(getStartOrder(simulateAdaptive(createBatch([4, 0.2, 0.5, 0.3])))).toEqual([0, 1, 2, 3, 0]);
  });

  test.for([2.5, 30, 1000, 100_000])('kills few of 40 jobs that all take %d s', (runtime) => {
    expect(simulateAdaptive(createBatch(repeatValue(40, runtime)), { cores: 2 }).kills).toBeLessThanOrEqual(10);
  });

  test('kills one of three jobs that outlast several budgets', () => {
    expect(simulateAdaptive(createBatch([8, 8, 8])).kills).toBe(1);
  });

  test('does not kill a long attempt for one newcomer', () => {
    expect(simulateAdaptive(createJobs(100, { runtime: 0.1, release: 20 })).kills).toBe(0);
  });

  test('kills a straggler once its kind has proved short', () => {
    const { completions } = simulateAdaptive(createBatch([...repeatValue(5, 0.3), 500, ...repeatValue(20, 0.3)]));
    expect(completions.at(-1)).toBeLessThan(15);
  });

  test('starts a known job at a rank that covers its runtime', () => {
    const jobs = createBatch([50, 400, 5, 0.5, 50, 5]);
    const { kills, log } = simulateAdaptive(jobs, { history: jobs });
    expect(kills).toBe(0);
    expect(log.find(({ job }) => job === 1).budget).toBe(729);
  });

  test('keeps budgets on the grid, and never suspends', () => {
    const property = fc.property(createWorkloadArbitrary(), (jobs) => {
      const { log, slices } = simulateAdaptive(jobs, { cores: 2, base: 2, firstBudget: 0.7 });
      expect(slices).toHaveLength(log.length);
      for (const { job, budget } of log.filter(({ budget }) => budget < Infinity)) {
        const rank = Math.log2(budget / (jobs[job].weight * 0.7));
        expect(rank).toBeCloseTo(Math.round(rank));
      }
    });
    return assertProperty(property, 40);
  });

  test('gives its reasons', () => {
    expect(listAttempts(createBatch([4, 0.2, 0.5, 0.3]))).toMatchObject([
      { startReason: 'in-order', killReason: 'probe' },
      ...repeatValue(3, { startReason: 'in-order', killReason: undefined }),
      { startReason: 'restart' },
    ]);
  });
});

describe('tracing', () => {
  const countTraced = (attempts) => attempts.filter(({ isTraced }) => isTraced).length;

  /** Records one 10-second attempt for each running time at which the tracer saw a side effect. */
  function isPreemptibleAfter(sideEffectTimes) {
    const kind = new KindRecord();
    for (const time of sideEffectTimes) kind.recordTrace(false, 10, time);
    return kind.isPreemptible;
  }

  test.for([1, 2])('stops once short jobs prove alike on %i cores', (cores) => {
    expect(countTraced(listAttempts(createBatch(repeatValue(200, 0.01)), { cores }))).toBeLessThan(20);
  });

  test('resumes after an untraced job overruns', () => {
    const attempts = listAttempts(createBatch([...repeatValue(30, 0.01), 50, ...repeatValue(30, 0.01)]));
    expect(attempts[30].isTraced).toBe(false);
    expect(countTraced(attempts.slice(31))).toBe(30);
  });

  test.for([1, 2])('never starts on %i cores if every job was very short in the last run', (cores) => {
    const jobs = createBatch(repeatValue(30, 0.01));
    expect(countTraced(listAttempts(jobs, { history: jobs, cores }))).toBe(0);
  });

  test('starts if one job was not very short in the last run', () => {
    const jobs = createBatch([...repeatValue(30, 0.01), 0.5]);
    expect(listAttempts(jobs, { history: jobs, cores: 2 })[1].isTraced).toBe(true);
  });

  test('starts once a job that was very short in the last run overruns', () => {
    const history = createBatch(repeatValue(30, 0.01));
    const attempts = listAttempts(createBatch(repeatValue(30, 5)), { history });
    expect(attempts[0].isTraced).toBe(false);
    expect(attempts[1].isTraced).toBe(true);
  });

  test('stops once jobs prove not preemptible', () => {
    expect(isPreemptibleAfter([0.1, 0.1])).toBe(true);
    expect(isPreemptibleAfter([0.1, 0.1, 0.1])).toBe(false);
  });

  test('continues for jobs that write their result last', () => {
    expect(isPreemptibleAfter([9.9, 9.9, 9.9])).toBe(true);
  });
});

describe('on one core', () => {
  test('keeps the order of jobs with side effects, even when their runtimes are known', () => {
    const jobs = createBatch([9, 5, 1, 7], WRITES_AT_ONCE);
    expect(getStartOrder(simulateAdaptive(jobs, { history: jobs }))).toEqual([0, 1, 2, 3]);
  });

  test('keeps the order of jobs with side effects under --aim end', () => {
    const jobs = createBatch([1, 5, 9, 7], WRITES_AT_ONCE);
    expect(getStartOrder(simulateAdaptive(jobs, { history: jobs, aim: 'end' }))).toEqual([0, 1, 2, 3]);
  });

  test('kills nothing under --aim end', () => {
    expect(simulateAdaptive(createBatch([4, 0.2, 0.5, 0.3]), { aim: 'end' }).kills).toBe(0);
  });

  test('keeps the order of jobs with side effects while more of them arrive', () => {
    const jobs = createBatch(repeatValue(400, 0.5), WRITES_AT_ONCE).map((job, index) => ({
      ...job,
      release: 3 * Math.floor(index / 50),
    }));
    expect(getStartOrder(simulateAdaptive(jobs))).toEqual([...jobs.keys()]);
  });

  test('keeps the order of jobs that were never observed, whatever their input sizes', () => {
    const jobs = createBatch([0.9, 0.5, 0.1, 0.7]).map((job) => ({ ...job, inputBytes: job.runtime * 1e7 }));
    expect(getStartOrder(simulateAdaptive(jobs))).toEqual([0, 1, 2, 3]);
  });

  test('reorders jobs without side effects, but not across one that has some', () => {
    const jobs = createBatch([30, 3, 10, 30, 3]).map((job, index) => ({ ...job, ...(index === 2 && WRITES_AT_ONCE) }));
    expect(getStartOrder(simulateAdaptive(jobs, { history: jobs }))).toEqual([1, 0, 2, 4, 3]);
  });

  test('does not reorder jobs over milliseconds', () => {
    const jobs = createBatch([0.03, 0.002, 0.01]);
    expect(getStartOrder(simulateAdaptive(jobs, { history: jobs }))).toEqual([0, 1, 2]);
  });

  test.for([
    ['log-uniform', createLogUniformRuntimes(100, 1)],
    ['geometric', Array.from({ length: 16 }, (_, index) => 2 ** (16 - index))],
    ['mostly short', [...repeatValue(10, 1000), ...repeatValue(90, 1)]],
    ['mostly short, at a larger scale', [...repeatValue(10, 30_000), ...repeatValue(90, 30)]],
    ['one long', [10_000, ...repeatValue(50, 1)]],
  ])('stays under the bound of b-scaling with an inverted history of %s runtimes', ([, runtimes]) => {
    const product = Math.min(...runtimes) * Math.max(...runtimes);
    const history = createBatch(runtimes.map((runtime) => product / runtime));
    expect(computeCostRatio(createBatch(runtimes), { policy, history })).toBeLessThan(6.196);
  });
});

describe('on several cores', () => {
  test('starts the smallest inputs first in a first run', () => {
    const jobs = createBatch([9, 8, 1, 2, 3, 4], WRITES_AT_ONCE).map((job) => ({
      ...job,
      inputBytes: job.runtime * 1e6,
    }));
    expect(getStartOrder(simulateAdaptive(jobs, { cores: 2 })).slice(0, 2)).toEqual([2, 3]);
  });

  test('starts a known long job early enough to protect the makespan', () => {
    const jobs = createBatch([...repeatValue(40, 5), 200]);
    expect(getMakespan(simulateAdaptive(jobs, { cores: 2, history: jobs }))).toBeLessThan(220);
  });

  test.for([1, 2, 3])('beats FIFO on heavy-tailed runtimes, with and without history (seed %i)', (seed) => {
    const jobs = createBatch(createLogUniformRuntimes(100, seed));
    const fifoCost = simulateJobs(jobs, { policy: 'fifo', cores: 4 }).cost;
    expect(simulateAdaptive(jobs, { cores: 4 }).cost / fifoCost).toBeLessThan(0.9);
    expect(simulateAdaptive(jobs, { cores: 4, history: jobs }).cost / fifoCost).toBeLessThan(0.4);
  });
});

test.for([1, 2])('finishes a long job under a full load of short ones on %i cores', (cores) => {
  const stream = Array.from({ length: 2000 * cores }, (_, index) => ({
    runtime: 0.5,
    release: (0.45 * index) / cores,
  }));
  const { completions } = simulateAdaptive(createJobs(5, stream), { cores });
  expect(completions[0]).toBeLessThan(700);
});

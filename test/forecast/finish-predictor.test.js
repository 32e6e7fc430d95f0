import { describe, expect, test } from 'vitest';
import { FinishPredictor } from '../../src/forecast/finish-predictor.ts';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { createSeededRandom } from '../../src/util/random.ts';
import { computePercentile } from '../../src/util/statistics.ts';
import { createJobs, simulateJobs } from '../helpers/workloads.js';

const DEFAULT_JOB = { weight: 1, release: 0, restart: true, first: 0, after: [], survived: 0, bytes: 0 };

/** Each of `records` is a runtime or a partial job. A runtime is a number, null for unknown, or a quantile function. */
function createPredictor(records, overrides, requestedIds) {
  const jobs = records.map((record, id) => {
    const { seconds, ...rest } = record?.constructor === Object ? record : { seconds: record };
    const runtime = typeof seconds === 'number' ? () => seconds : seconds;
    return { ...DEFAULT_JOB, id, position: id, runtime, features: { estimate: runtime?.(0.5) }, ...rest };
  });
  const getIdsByState = (areRunning) =>
    jobs.filter((job) => (job.attempt?.sliceStart === 0) === areRunning).map(({ id }) => id);
  const waiting = getIdsByState(false);
  const line = { length: waiting.length, getIds: (indexes) => indexes.map((index) => waiting[index]) };
  const unfinished = { running: getIdsByState(true), queued: line, get: (id) => jobs[id] };
  const settings = applyDefaultSettings({ cores: 1, policy: 'fifo', ...overrides });
  return new FinishPredictor(unfinished, settings, { maxJobs: 1000, maxSteps: 500 }, requestedIds);
}

function predictFinishes(records, overrides) {
  const predictor = createPredictor(records, overrides);
  return records.map((_, id) => predictor.getFinishTime(id)?.expected ?? null);
}

const createRunningJob = (seconds, ran) => ({
  seconds,
  survived: ran,
  attempt: { started: 0, ran, sliceStart: 0, cores: [0] },
});
const matchWithin = (tolerance, value) => expect.toSatisfy((actual) => Math.abs(actual / value - 1) <= tolerance);

function simulateBatch(count, overrides) {
  const random = createSeededRandom(1);
  const runtimes = Array.from({ length: count }, () => 2 * 50 ** random());
  const { completions } = simulateJobs(
    createJobs(runtimes.map((runtime) => ({ runtime, estimate: runtime }))),
    overrides,
  );
  return { runtimes, completions };
}

describe('with known runtimes', () => {
  const approximatedPolicies = ['round-robin', 'luby'];
  test.each(POLICY_NAMES.filter((name) => !approximatedPolicies.includes(name)))(
    '%s is predicted exactly',
    (policy) => {
      const { runtimes, completions } = simulateBatch(12, { policy, cores: 3 });
      expect(predictFinishes(runtimes, { policy, cores: 3 })).toEqual(completions.map((time) => expect.closeTo(time)));
    },
  );

  test.each([
    ['fifo', 4],
    ['fifo', 120],
    ['b-scaling', 4],
    ['learned', 4],
    ['lpt', 4],
  ])('a sample predicts a long queue under %s on %i cores', (policy, cores) => {
    const { runtimes, completions } = simulateBatch(500, { policy, cores });
    const predictor = createPredictor(runtimes, { policy, cores });
    const errors = completions.map((time, id) => Math.abs(predictor.getFinishTime(id).expected / time - 1));
    expect(computePercentile(errors, 0.5)).toBeLessThan(0.2);
    expect(predictor.batch.expected).toEqual(matchWithin(0.15, Math.max(...completions)));
  });
});

describe('a long queue', () => {
  const short = Array(900).fill(1);

  test('always has its single long job in the sample', () => {
    expect(createPredictor(short.with(555, 5000), { cores: 4 }).batch.expected).toEqual(matchWithin(0.02, 5139));
  });

  test('has exact predictions for the jobs at its head', () => {
    expect(predictFinishes(short).slice(0, 5)).toEqual([1, 2, 3, 4, 5]);
  });

  test('has a requested job in the sample', () => {
    expect(createPredictor(short.with(555, { seconds: 1, first: 1 }), {}, [555]).getFinishTime(555).expected).toBe(1);
  });

  test('lasts at least as long as a chain of dependencies through it', () => {
    const chain = short.map((seconds, id) => ({ seconds, after: id > 0 ? [id - 1] : [] }));
    const { expected } = createPredictor(chain, { cores: 4 }).batch;
    expect(expected).toBeGreaterThanOrEqual(900);
    expect(expected).toBeLessThan(900 + 900 / 4);
  });

  test('is limited by its scarcest resource, or by --delay', () => {
    const jobs = short.map((seconds) => ({ seconds, claims: { cpus: 1, memory: 0, needs: { db: 1 } } }));
    expect(createPredictor(jobs, { cores: 8, resources: { db: 2 } }).batch.expected).toEqual(matchWithin(0.1, 450));
    expect(createPredictor(short, { cores: 8, delay: 2 }).batch.expected).toEqual(matchWithin(0.1, 1800));
  });
});

describe('a job with an unknown runtime', () => {
  test('delays no other job while every job has a core', () => {
    expect(predictFinishes([30, null, 5], { policy: 'b-scaling', cores: 3 })).toEqual([30, null, 5]);
  });

  test('makes the finish time of later jobs unknown, but not of earlier ones', () => {
    expect(predictFinishes([30, null, 5])).toEqual([30, null, null]);
  });

  test('makes the makespan unknown, unless at most 10% of the jobs are unknown', () => {
    expect(createPredictor([30, null, 5]).batch).toBeNull();
    expect(createPredictor([...Array(19).fill(5), null]).batch.expected).toBe(100);
  });
});

describe('a running job', () => {
  test('counts only its remaining time', () => {
    expect(predictFinishes([createRunningJob(30, 20), 5])).toEqual([10, 15]);
  });

  test('is killed when the budget that it has reached expires, and starts again', () => {
    expect(predictFinishes([createRunningJob(30, 20), 1], { policy: 'b-scaling', base: 3 })).toEqual([38, 8]);
  });

  test('has a finish time in a pool with 0 cores, while the batch has none', () => {
    expect(predictFinishes([createRunningJob(30, 20), 5], { cores: 0 })).toEqual([10, null]);
    expect(createPredictor([createRunningJob(30, 20), 5], { cores: 0 }).batch).toBeNull();
  });
});

describe('the prediction interval', () => {
  const createQuantiles = (median) => (probability) => median * 4 ** (probability - 0.5);

  test('of a single job is that of its runtime', () => {
    const [low, high] = [0.1, 0.9].map((probability) => matchWithin(0.01, createQuantiles(100)(probability)));
    expect(createPredictor([createQuantiles(100)]).batch).toEqual({ low, expected: 100, high });
  });

  test('of a batch is wide if a few long jobs dominate, and narrower with many equal jobs', () => {
    const getIntervalRatio = (medians) => {
      const { low, high } = createPredictor(medians.map(createQuantiles), { cores: 2 }).batch;
      return high / low;
    };
    expect(getIntervalRatio([1000, ...Array(20).fill(1)])).toBeGreaterThan(2.8);
    expect(getIntervalRatio(Array(21).fill(50))).toBeLessThan(2.2);
    expect(getIntervalRatio(Array(21).fill(50))).toBeGreaterThan(1.4);
  });
});

describe('the peak memory', () => {
  const jobs = Array(6).fill({ seconds: 10, estimate: 10, bytes: 150 });

  test('is that of the jobs that run together', () => {
    expect(createPredictor(jobs, { cores: 4, totalMemory: 400 }).peakBytes).toBe(600);
  });

  test('stays within the pool under learned, which then takes longer', () => {
    const { peakBytes, batch } = createPredictor(jobs, {
      policy: 'learned',
      preempt: 'none',
      cores: 4,
      totalMemory: 400,
    });
    expect(peakBytes).toBe(300);
    expect(batch.expected).toBe(30);
  });

  test("is unknown if the jobs' memory is unknown", () => {
    expect(createPredictor([...jobs, 10, 10]).peakBytes).toBeNull();
  });
});

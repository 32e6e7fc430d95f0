import { describe, expect, test } from 'vitest';
import { createSeededRandom } from '../../src/util/random.ts';
import { computeCostRatio, createJobs, simulateJobs } from '../helpers/workloads.js';

const policy = 'learned';
const createNamedJobs = (count, getRuntime) =>
  createJobs(Array.from({ length: count }, (_, index) => ({ name: `job-${index}`, runtime: getRuntime(index) })));

describe.each([1, 4])('on %i cores', (cores) => {
  test.each([1, 2, 3])('a batch run again with runtimes changed by up to 20%% costs at most 1.08 (seed %i)', (seed) => {
    const random = createSeededRandom(seed);
    const history = createNamedJobs(150, () => 10 ** (3 * random()));
    const jobs = history.map((job) => ({ ...job, runtime: job.runtime * (0.8 + 0.4 * random()) }));
    expect(computeCostRatio(jobs, { policy, cores, history })).toBeLessThan(1.08);
  });

  test.each(['suspend', 'kill'])('exactly inverted history costs at most 3.2 with --preempt %s', (preempt) => {
    // The runtimes are shuffled, so that the numbers in the job names do not predict them.
    const getRuntime = (index) => 10 ** ((3.5 * ((67 * index) % 150)) / 149);
    const history = createNamedJobs(150, (index) => 10 ** 3.5 / getRuntime(index));
    expect(computeCostRatio(createNamedJobs(150, getRuntime), { policy, cores, preempt, history })).toBeLessThan(3.2);
  });

  test.each([2, 60, 3000])('jobs of about %i s each and no history cost at most 1.2', (length) => {
    const random = createSeededRandom(length);
    const jobs = createNamedJobs(200, () => length * (0.95 + 0.1 * random()));
    expect(computeCostRatio(jobs, { policy, cores })).toBeLessThan(1.2);
  });
});

test('a new job is predicted by its tag', () => {
  const history = createJobs(
    Array.from({ length: 10 }, (_, n) => (n % 2 ? { tag: 'slow', runtime: 500 } : { tag: 'quick', runtime: 5 })),
  );
  const { completions } = simulateJobs(createJobs({ tag: 'slow', runtime: 500 }, { tag: 'quick', runtime: 5 }), {
    policy,
    history,
  });
  expect(completions[1]).toBeLessThan(6);
});

test('the policy cannot read runtimes: two batches have the same schedule until a job ends', () => {
  const getEarlySlices = (jobs) => simulateJobs(jobs, { policy }).slices.filter((slice) => slice.ended < 50);
  expect(getEarlySlices(createJobs(100, 50, 900)).length).toBeGreaterThan(3);
  expect(getEarlySlices(createJobs(100, 50, 900))).toEqual(getEarlySlices(createJobs(900, 700, 50)));
});

describe('--preempt auto', () => {
  test('suspends while the stopped jobs fit, and kills beyond that', () => {
    const jobs = createJobs([90, 70, 50, 30].map((runtime) => ({ runtime, memory: 100 })));
    expect(simulateJobs(jobs, { policy, suspendMemory: 300 }).kills).toBe(0);
    expect(simulateJobs(jobs, { policy, suspendMemory: 150 }).kills).toBeGreaterThan(0);
  });

  test('kills the restartable job with the least work to lose per byte', () => {
    const jobs = createJobs(
      { runtime: 90, memory: 400, restart: false },
      { runtime: 90, memory: 10 },
      { runtime: 90, memory: 600 },
      { runtime: 90, memory: 10 },
    );
    const { attempts } = simulateJobs(jobs, { policy, suspendMemory: 1000 });
    expect([...attempts].map((count) => count > 1)).toEqual([false, false, true, false]);
  });
});

import { describe, expect, test } from 'vitest';
import { tokenizeCommandLine } from '../../../src/policies/prediction/command-tokens.ts';
import { createBatch, createVariantJobs, RUNTIMES } from '../../helpers/evidence-workloads.js';
import { computeCostRatio, createJobs, simulateJobs } from '../../helpers/workloads.js';

const policy = 'learned';

/** Creates progress readings at running times that grow by 10%. */
const createProgress = (runtime, getFraction) => ({
  progress: Array.from({ length: 110 }, (_, n) => 0.04 * 1.1 ** n)
    .filter((time) => time < runtime)
    .map((time) => [time, getFraction(time)]),
});

describe.each([1, 4])('a batch that has never run, on %i cores,', (cores) => {
  test('costs over 1.4 with no evidence', () => {
    expect(
      computeCostRatio(
        createBatch(() => ({})),
        { policy, cores },
      ),
    ).toBeGreaterThan(1.4);
  });

  test.each([
    ['input sizes', (runtime, noise) => ({ inputBytes: 1e6 * runtime * noise })],
    ['a number', (runtime, noise) => ({ command: `train --layers 3 --epochs ${Math.round(40 * runtime * noise)}` })],
    ['the square root of a number', (runtime, noise) => ({ command: `sort ${Math.round(9 * runtime ** 2 * noise)}k` })],
    ['estimates that are all too high', (runtime, noise) => ({ estimate: 5 * runtime * noise })],
    ['progress', (runtime, noise) => createProgress(runtime, (time) => (time / runtime) ** noise)],
  ])('costs at most 1.15 by %s', (_, getEvidence) => {
    expect(computeCostRatio(createBatch(getEvidence), { policy, cores })).toBeLessThan(1.15);
  });

  test.each([
    ['inverted sizes', (runtime) => ({ inputBytes: 1e9 / runtime })],
    ['an inverted number', (runtime) => ({ command: `work --threads ${Math.round(1e4 / runtime)}` })],
    ['inverted estimates', (runtime) => ({ estimate: 1000 / runtime })],
    ['random estimates', (_runtime, _noise, random) => ({ estimate: 1000 ** random() })],
    ['bars stuck at 99%', (runtime) => createProgress(runtime, () => 0.99)],
    [
      'bars stuck at 99% in the long jobs only',
      (runtime) => createProgress(runtime, (time) => (runtime > 30 ? 0.99 : time / runtime)),
    ],
    [
      'bars stuck at 1% in the short jobs only',
      (runtime) => createProgress(runtime, (time) => (runtime < 30 ? 0.01 : time / runtime)),
    ],
    ['bars that approach 100% asymptotically', (runtime) => createProgress(runtime, (time) => time / (time + 0.5))],
    ['bars that reset', (runtime) => createProgress(runtime, (time) => (time / 0.7) % 1)],
    [
      'bars whose rate is inverted',
      (runtime) => createProgress(runtime, (time) => Math.min(1, (time * runtime) / 1000)),
    ],
    ['random progress readings', (runtime, _noise, random) => createProgress(runtime, random)],
  ])('costs at most 2.5 with %s', (_, getEvidence) => {
    expect(computeCostRatio(createBatch(getEvidence), { policy, cores })).toBeLessThan(2.5);
  });
});

test('jobs that share a token are predicted to be similar', () => {
  expect(
    computeCostRatio(
      createVariantJobs((variant) => ({ command: `fit --variant ${variant}` })),
      { policy },
    ),
  ).toBeLessThan(1.25);
  expect(
    computeCostRatio(
      createVariantJobs(() => ({ command: 'fit' })),
      { policy },
    ),
  ).toBeGreaterThan(1.4);
});

test('neighbours are predicted to be similar', () => {
  const grouped = createBatch(
    (_runtime, noise, _random, index) => ({ runtime: noise * Object.values(RUNTIMES)[index >> 5] }),
    160,
  );
  const mixed = grouped.map((_, index) => grouped[(index * 37) % 160]);
  expect(computeCostRatio(grouped, { policy })).toBeLessThan(0.9 * computeCostRatio(mixed, { policy }));
});

test('tokens are learned from earlier runs with other arguments', () => {
  const createSweep = (seed) =>
    createVariantJobs((variant) => ({ command: `fit --variant ${variant} --seed ${seed}` }));
  expect(computeCostRatio(createSweep('b'), { policy, history: createSweep('a'), preempt: 'none' })).toBeLessThan(1.05);
});

test('the first readings of a bar do not overrule precise evidence', () => {
  const jobs = createBatch((runtime, _noise, random, index) => {
    const distortion = 0.01 + random() ** 3;
    return {
      name: `job-${index}`,
      ...createProgress(runtime, (time) => (time / runtime) * (time < runtime / 4 ? distortion : 1)),
    };
  });
  const arrivals = jobs.map((job, index) => ({ ...job, release: 20 * index }));
  const withoutBars = arrivals.map((job) => ({ ...job, progress: undefined }));
  const getCost = (workload) => simulateJobs(workload, { policy, history: jobs }).cost;
  expect(getCost(arrivals) / getCost(withoutBars)).toBeLessThan(1.02);
});

test('progress saves work under --preempt kill too', () => {
  const accurate = createBatch((runtime) => createProgress(runtime, (time) => time / runtime));
  expect(computeCostRatio(accurate, { policy, preempt: 'kill' })).toBeLessThan(1.5);
  expect(
    computeCostRatio(
      createBatch(() => ({})),
      { policy, preempt: 'kill' },
    ),
  ).toBeGreaterThan(1.8);
});

describe('--preempt none', () => {
  test('orders by what is known, and gives each job one slice', () => {
    const jobs = createBatch((runtime) => ({ inputBytes: 1e6 * runtime }));
    expect(simulateJobs(jobs, { policy, preempt: 'none' }).slices).toHaveLength(jobs.length);
    expect(computeCostRatio(jobs, { policy, preempt: 'none' })).toBeLessThan(1.05);
  });

  test('keeps the order of submission while nothing is known', () => {
    expect(simulateJobs(createJobs(30, 30, 30), { policy, preempt: 'none' }).completions).toEqual([30, 60, 90]);
  });
});

test('of two jobs that are alike, the one with more weight for each core goes first', () => {
  const jobs = createJobs(
    { runtime: 10, estimate: 10, cpus: 2, weight: 1.5 },
    { runtime: 10, estimate: 10, needs: { db: 1 } },
  );
  expect(
    simulateJobs(jobs, { policy, aim: 'average', cores: 2, preempt: 'none', resources: { db: 1 } }).completions,
  ).toEqual([20, 10]);
});

test('a command is split into tokens and named numbers', () => {
  expect(tokenizeCommandLine('fit.py -j4 --lr=1e-3 --size 6 8k größe 0 3fa9')).toEqual({
    tokens: ['fit', 'py', 'j4', 'lr', 'lr 1e-3', 'size', 'size 6', 'size #2 8k', 'größe', 'größe 0', '3fa9'],
    numbers: [
      { name: 'j', value: 4 },
      { name: 'lr', value: 0.001 },
      { name: 'size', value: 6 },
      { name: 'size #2', value: 8000 },
    ],
  });
});

import { expect, test } from 'vitest';
import * as library from '../src/index.ts';

const jobs = [{ runtime: 5 }, { runtime: 0.5 }];

test('the library exports exactly its public API', () => {
  expect(Object.keys(library).sort()).toEqual([
    'compare',
    'connect',
    'optimum',
    'readHistory',
    'readWorkload',
    'run',
    'simulate',
  ]);
});

test('simulate and optimum return the expected costs', () => {
  expect(library.simulate(jobs)).toMatchObject({ weightedCompletion: 8, kills: 1, ratio: { low: 8 / 6 } });
  expect(library.optimum(jobs, 2)).toMatchObject({ lower: 5.5, upper: 5.5, exact: true });
});

test('simulate and optimum support multi-core jobs', () => {
  const wide = [{ runtime: 4, cpus: 2 }, { runtime: 1 }, { runtime: 1 }];
  expect(library.simulate(wide, { cores: 2, policy: 'fifo' }).weightedCompletion).toBe(14);
  expect(library.optimum(wide, 2).upper).toBe(7);
  expect(() => library.optimum(wide, 1)).toThrow(/job 1: cpus: expected a number from 0 to 1, got 2/);
});

test('an invalid value is rejected by name', () => {
  expect(() => library.simulate([{ runtime: 1, weight: 0 }])).toThrow(/job 1: weight: expected .* got 0/);
  expect(() => library.simulate(jobs, { base: 1 })).toThrow(/base: expected/);
  expect(() => library.optimum(jobs, 1.5)).toThrow(/cores: expected a whole number/);
});

test('simulate ignores unrelated option keys', () => {
  expect(library.simulate(jobs, { policy: 'fifo', label: 'mine' }).weightedCompletion).toBe(10.5);
});

import { expect, test } from 'vitest';
import { sampleWorkload } from '../../src/simulation/workload-transforms.ts';

/** A chain of 1,000 jobs that arrive one per second. */
const WORKLOAD = Array.from({ length: 1000 }, (_, index) => ({
  name: index,
  runtime: 1,
  weight: 1,
  release: index,
  after: index > 0 ? [index - 1] : [],
}));

test('a sample covers the whole workload, at the same arrival rate', () => {
  const sample = sampleWorkload(WORKLOAD, 100);
  expect(sample).toHaveLength(100);
  expect(sample.at(0).release).toBeLessThan(5);
  expect(sample.at(-1).release).toBeGreaterThan(95);
  expect(sample.at(-1).release).toBeLessThan(100);
});

test('a sample keeps exactly the dependencies among its jobs', () => {
  const sample = sampleWorkload(WORKLOAD, 500);
  const expected = sample.map(({ name }, index) => (sample[index - 1]?.name === name - 1 ? [index - 1] : []));
  expect(sample.map(({ after }) => after)).toEqual(expected);
});

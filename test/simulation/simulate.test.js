import { expect, test } from 'vitest';
import { generateWorkload } from '../../src/simulation/generate.ts';
import { simulateJobs } from '../helpers/workloads.js';

const arrivals = generateWorkload('lognormal', { jobs: 1500, arrivalRate: 2 });

// Without claims, `easy` orders jobs as `fifo` does, but all of its jobs are admitted at once.
test.each([
  ['jobs in release order', arrivals, 3],
  ['equal jobs on many cores', generateWorkload('uniform', { jobs: 1500, max: 1 }), 300],
  ['jobs in reverse release order', arrivals.toReversed(), 3],
  ['a dependency on the last job', arrivals.with(0, { ...arrivals[0], after: [1499] }), 3],
])('fifo admits jobs in chunks without changing the schedule: %s', (_, jobs, cores) => {
  expect(simulateJobs(jobs, { policy: 'fifo', cores }).slices).toEqual(
    simulateJobs(jobs, { policy: 'easy', cores }).slices,
  );
});

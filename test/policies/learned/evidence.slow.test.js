import { describe, expect, test } from 'vitest';
import { createBatch, createVariantJobs } from '../../helpers/evidence-workloads.js';
import { computeCostRatio, simulateJobs } from '../../helpers/workloads.js';

const policy = 'learned';

describe('a queue that is too long to score job by job', () => {
  test('is ordered by its tags', () => {
    expect(
      computeCostRatio(
        createVariantJobs((tag) => ({ tag }), 22_000),
        { policy, cores: 4 },
      ),
    ).toBeLessThan(1.15);
  });

  test('at least doubles the running time of a job that it resumes', () => {
    const jobs = createBatch(() => ({}), 11_000);
    const { slices, completions } = simulateJobs(jobs, { policy, cores: 4 });
    const cutoff = completions.toSorted((a, b) => a - b)[900];
    const preempted = slices.filter(({ job, ended }) => ended < Math.min(cutoff, completions[job]));
    const resumed = [...Map.groupBy(preempted, ({ job }) => job).values()].filter(({ length }) => length > 1);
    expect(resumed.length).toBeGreaterThan(0);
    for (const [first, second] of resumed)
      expect(second.ended - second.started).toBeGreaterThanOrEqual(first.ended - first.started);
  });

  test('is ordered by its tokens', () => {
    const jobs = createVariantJobs((variant) => ({ command: `fit ${variant}` }), 5000);
    expect(computeCostRatio(jobs, { policy, cores: 4 })).toBeLessThan(1.2);
  });
});

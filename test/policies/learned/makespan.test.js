import { describe, expect, test } from 'vitest';
import { createJobs, simulateJobs } from '../../helpers/workloads.js';

const repeatJob = (count, job) => Array(count).fill(job);
const getMakespan = (completions) => Math.max(...completions);

/** Simulates jobs that have run before with the same runtimes. */
function simulateRerun(records, overrides) {
  const jobs = createJobs(records).map((job, index) => ({ name: `j${index}`, ...job }));
  return simulateJobs(jobs, { policy: 'learned', cores: 2, history: jobs.slice(0, 50), ...overrides });
}

/** Creates one-second jobs that keep two cores busy until the time `until`. */
const createStream = (until) =>
  Array.from({ length: 2 * until }, (_, index) => ({ runtime: 1, tag: 'short', release: 0.3 + index / 2 }));

describe.each(['auto', 'none', 'kill'])('with --preempt %s', (preempt) => {
  const oneLong = [...repeatJob(6, 1), 6];

  test.each([
    ['both', 6],
    ['end', 6],
    ['average', 9],
  ])('a batch with one long job ends under --aim %s at %i', (aim, end) => {
    expect(getMakespan(simulateRerun(oneLong, { preempt, aim }).completions)).toBeCloseTo(end, 0);
  });

  test('short jobs go first for as long as the long ones can wait', () => {
    const jobs = [...repeatJob(3, 100), ...repeatJob(40, 10)];
    const [both, end] = ['both', 'end'].map((aim) => simulateRerun(jobs, { preempt, aim, cores: 4 }));
    expect(getMakespan(both.completions)).toBeLessThan(1.05 * getMakespan(end.completions));
    expect(both.cost).toBeLessThan(0.8 * end.cost);
  });

  test('a long chain of short jobs starts in time', () => {
    const chain = Array.from({ length: 15 }, (_, link) => ({ runtime: 10, after: link > 0 ? [29 + link] : [] }));
    expect(
      getMakespan(simulateRerun([...repeatJob(30, 10), ...chain], { preempt, cores: 3 }).completions),
    ).toBeLessThan(170);
  });

  test('a high-weight job is not delayed to protect the makespan', () => {
    const { completions } = simulateRerun([100, 100, { runtime: 5, weight: 10 }], { preempt });
    expect(completions[2]).toBeLessThan(6);
  });

  test('steady arrivals disable makespan protection', () => {
    const long = { runtime: 50, tag: 'long', release: 10 };
    const { completions } = simulateRerun([long, ...createStream(100)], { preempt });
    const delays = createStream(100).map(({ release }, index) => completions[index + 1] - release);
    expect(Math.max(...delays)).toBeLessThan(5);
  });

  test('long jobs end although short ones keep every core busy', () => {
    const long = [50, 60].map((runtime, index) => ({ runtime, tag: `long${index}`, release: 0.1 + index / 10 }));
    const { completions } = simulateRerun(
      [...long, ...repeatJob(2, { runtime: 1, tag: 'short' }), ...createStream(2000)],
      { preempt },
    );
    expect(getMakespan(completions.slice(0, 2))).toBeLessThan(2000);
  });
});

test('under --aim end, arrivals do not make long jobs kill each other', () => {
  const long = [50, 55, 60].map((runtime) => ({ runtime, estimate: runtime }));
  const { wasted } = simulateRerun([...long, ...createStream(100)], { preempt: 'kill', aim: 'end' });
  expect(wasted).toBeLessThan(165);
});

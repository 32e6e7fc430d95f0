import { expect, test } from 'vitest';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { createRuntimeHistory } from '../../src/policies/prediction/runtime-history.ts';
import { computePolicyGain, formatSaveOptionsCommand } from '../../src/report/summary/advice.ts';
import { describeMeanFlowTime } from '../../src/report/summary/assessment.ts';
import { renderRunFooter } from '../../src/report/summary/run-footer.ts';
import { summarizeRun, toSimulatedRunData } from '../../src/report/summary/summary.ts';
import { renderSummary } from '../../src/report/summary/summary-text.ts';
import { simulateWorkload } from '../../src/simulation/simulate.ts';

/** Simulates `jobs` and reports them as run 7. A number is shorthand for a job with that runtime. */
function createReport(jobs, overrides = {}) {
  const workload = jobs.map((job) => ({
    weight: 1,
    release: 0,
    ...(typeof job === 'number' ? { runtime: job } : job),
  }));
  const settings = applyDefaultSettings({ cores: 1, ...overrides });
  return summarizeRun({ ...toSimulatedRunData(workload, settings, simulateWorkload(workload, settings)), run: 7 });
}

function createSummary(jobs, overrides, extraFields = {}) {
  const { summary } = createReport(jobs, overrides);
  return {
    ...summary,
    source: 'run',
    finished: true,
    duration: summary.makespan,
    advice: null,
    incidents: [],
    ...extraFields,
  };
}

const renderFooterLines = (summary, width = 160) => renderRunFooter(summary, width).split('\n');

test('a successful run ends with three lines, which include the longer makespan', () => {
  // The completion times are 2 and 12 under b-scaling, 10 and 11 under FIFO, and 1 and 11 in the optimum.
  expect(renderFooterLines(createSummary([10, 1]))).toEqual([
    'Run 7: 2 jobs succeeded in 12.0 s.',
    'Mean completion time 7.00 s, 33% below FIFO; makespan 12.0 s, 9% above FIFO.',
    'The mean is 17% above the best possible schedule. Details: bscale report 7',
  ]);
});

test('the three lines fit 80 columns, also with weights and a non-preemptible job', () => {
  const incidents = [{ kind: 'spared', job: 1, name: 'job 1', from: 'kill', reason: 'writing-file', detail: 'out' }];
  const lines = renderFooterLines(createSummary([1000, 300, { runtime: 100, weight: 3 }], {}, { incidents }), 80);
  expect(lines).toEqual([
    expect.stringMatching(/succeeded in/),
    expect.stringMatching(/^Weighted mean completion time .* FIFO; makespan \d+% above\.$/),
    expect.stringMatching(/best possible schedule\. Details: bscale report 7$/),
  ]);
  for (const line of lines) expect(line.length, line).toBeLessThanOrEqual(80);
});

test('a quiet run prints nothing unless a job failed', () => {
  const renderQuietFooter = (summary) => renderRunFooter(summary, 80, { quiet: true });
  const summary = createSummary([10, 1]);
  const jobFields = { job: 1, name: 'job 1' };
  expect(renderQuietFooter(summary)).toBe('');
  expect(
    renderQuietFooter({
      ...summary,
      incidents: [{ ...jobFields, kind: 'used-more-cores', claimed: 1, used: 4 }],
    }),
  ).toBe('');
  const jobs = summary.jobs.map((job) => ({ ...job, status: 'failed', exitCode: 1, cause: 'disk full' }));
  expect(renderQuietFooter({ ...summary, jobs })).toContain('2 jobs: disk full');
});

test('the report has CPU time and peak memory, of the run and of each job', () => {
  const summary = createSummary([10, 1], {}, { cpuSeconds: 6, peakMemory: 2 ** 30 });
  const jobs = summary.jobs.map((job) => ({ ...job, cpuSeconds: 3, peakMemory: 2 ** 29 * job.id }));
  const text = renderSummary({ ...summary, jobs }, 80);
  expect(text).toMatch(/CPU time +6.00 s, or 0.5 busy cores/);
  expect(text).toMatch(/peak memory +1 GiB, in job 2/);
  expect(text).toMatch(/job 1 .* 3.00 s +512 MiB/);
});

test('guarantees appear only in the full report', () => {
  const summary = createSummary([10, 1]);
  expect(renderSummary(summary, 160)).toMatch(/guarantee +a ratio of at most 6.196 \(Theorem/);
  expect(renderRunFooter(summary, 160)).not.toMatch(/guarantee|Theorem/);
});

test.each([
  ['are very short', [0.002, 0.001], 1],
  ['never wait for each other', [5, 9], 2],
  ['are only one', [5], 1],
])('jobs that %s end with one line', (_, jobs, cores) => {
  expect(renderFooterLines(createSummary(jobs, { cores }))).toEqual([expect.stringMatching(/^Run 7: .* succeeded in/)]);
});

test('failures come first, and 100,000 skipped jobs add no lines', () => {
  const summary = createSummary([0.01, 0.01]);
  const [first, second] = summary.jobs;
  const skipped = Array(100_000).fill({ ...first, id: 3, status: 'skipped', runtime: null, completion: null });
  const jobs = [first, ...skipped, { ...second, status: 'failed', exitCode: 3 }];
  expect(renderFooterLines({ ...summary, jobs, leftOut: skipped.length })).toEqual([
    'Run 7: 1 job failed, 1 succeeded and 100,000 skipped, in 20 ms.',
    '1 job: exit 3',
    '  job 2 (job 2)',
    'Output: bscale logs --failed. To retry: bscale run --retry-failed',
  ]);
});

test.each([
  [5, 4, [5, 5], ['1.00 s (25%) above FIFO', 'equal to the best possible schedule']],
  [6, 6, [3, 4], ['equal to FIFO', '2.00 s to 3.00 s (50 to 100%) above the best possible schedule']],
  [4, 8, [2, 4], ['4.00 s (50%) below FIFO', 'at most 2.00 s (100%) above the best possible schedule']],
])(
  "a mean flow time of %s s is compared with FIFO's %s s and the optimum's interval %j",
  (actual, fifo, [low, high], comparisons) => {
    const averageJob = { actual, plainOrder: fifo, bestOrder: { low, high } };
    expect(describeMeanFlowTime(createSummary([1, 2], {}, { averageJob })).comparisons).toEqual(comparisons);
  },
);

test('the mean flow time is weighted, and counts from each release', () => {
  const summary = createSummary(
    [
      { runtime: 4, weight: 3 },
      { runtime: 8, release: 100 },
    ],
    { policy: 'fifo' },
  );
  expect(describeMeanFlowTime(summary)).toEqual({
    statement: 'Weighted mean flow time 5.00 s',
    comparisons: ['equal to the best possible schedule'],
  });
});

test('the optimum honours claims, and no guarantee is given for them', () => {
  const wide = { runtime: 5, cpus: 2 };
  const { optimum, guarantee } = createSummary([wide, wide], { cores: 2 });
  expect(optimum.upper).toBe(15);
  expect(guarantee).toBeNull();
});

function computeGain(jobs, overrides, realFlow) {
  const { workload, settings } = createReport(jobs, overrides).runData;
  return computePolicyGain(workload, settings, createRuntimeHistory([]), realFlow);
}

test('learned is advised where it gains and the default does not', () => {
  expect(computeGain([0.4, { runtime: 0.01, weight: 2 }], { policy: 'adaptive-scaling' }).options).toBe(
    '--policy learned',
  );
});

test('the default policy is advised first, and only for a clear gain', () => {
  const gain = computeGain([20, 20, 20, 20]);
  expect(gain.options).toBe('--policy adaptive-scaling');
  expect(gain.weightedFlow).toBeLessThan(0.9 * createSummary([20, 20, 20, 20]).weightedFlow);
  expect(computeGain([1, 5, 20], { policy: 'fifo' })).toBeUndefined();
  // FIFO is optimal for equal runtimes.
  expect(computeGain([20, 20, 20, 20], { policy: 'learned' })).toBeUndefined();
});

test("the reported saving excludes the run's overhead", () => {
  const { weightedFlow } = createSummary([20, 20, 20, 20]);
  const gain = computeGain([20, 20, 20, 20], {}, 2 * weightedFlow);
  expect(gain.saving).toBeCloseTo(1 - gain.weightedFlow / weightedFlow);
});

test.each([
  ['--policy learned', 'daemon', 'bscale set --policy learned'],
  ['--policy b-scaling --base 2 --strict', 'run', 'bscale config set policy b-scaling base 2 strict true'],
])('%s is adopted after a %s by its command', (options, source, command) => {
  expect(formatSaveOptionsCommand(options, source)).toBe(command);
});

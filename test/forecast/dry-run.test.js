import { expect, test } from 'vitest';
import { forecastBatchFromHistory } from '../../src/forecast/dry-run.ts';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { createRuntimeHistory } from '../../src/policies/prediction/runtime-history.ts';
import { formatBatchForecast } from '../../src/report/summary/forecast-text.ts';
import { computeIdentity } from '../../src/storage/rows/job-rows.ts';

const createHistoryEntry = (command, runtime) => ({
  identity: computeIdentity({ command }, '/a'),
  runtime,
  peakBytes: 2 ** 30,
});
const runtimeHistory = createRuntimeHistory([createHistoryEntry('fit', 600), createHistoryEntry('plot', 200)]);
const forecastJobs = (jobs, cwd = '/a') =>
  forecastBatchFromHistory(runtimeHistory, jobs, cwd, applyDefaultSettings({ policy: 'fifo', cores: 2 }));
const matchApproximately = (seconds) => expect.toSatisfy((value) => Math.abs(value / seconds - 1) < 0.15);

test.each([
  ['in parallel', {}, 600, 2],
  ['with after', { after: ['first'] }, 800, 1],
  ['with afterAny', { afterAny: ['first'] }, 800, 1],
  ['with cpus: all', { cpus: 'all' }, 800, 1],
  ['with a late release', { release: 5000 }, 5200, 1],
  ['with one held', { hold: true, release: 5000 }, 600, 1],
])('predicts the makespan and memory from earlier runs: %s', (_, fields, seconds, gibibytes) => {
  expect(
    forecastJobs([
      { name: 'first', command: 'fit' },
      { command: 'plot', ...fields },
    ]),
  ).toMatchObject({
    finish: { expected: matchApproximately(seconds) },
    memory: gibibytes * 2 ** 30,
  });
});

test('returns null for a command that has run only in another directory', () => {
  expect(forecastJobs([{ command: 'fit' }], '/b')).toBeNull();
});

test('an estimate gives a duration, but no memory', () => {
  expect(forecastJobs([{ command: 'new', estimate: 60 }])).toMatchObject({
    finish: { expected: matchApproximately(60) },
    memory: null,
  });
});

test('the forecast text omits an unknown memory', () => {
  const finish = { low: 40, expected: 60, high: 180 };
  expect(formatBatchForecast({ finish, memory: null })).toBe('Expected makespan: about 60 s (40 s to 3.0 min).');
  expect(formatBatchForecast({ finish, memory: 2 ** 30 })).toMatch(/min\); peak memory 1 GiB\.$/);
});

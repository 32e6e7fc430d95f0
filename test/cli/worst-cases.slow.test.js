import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

test('bounds --worst-cases gives ratios within the proven bounds', async ({ sandbox }) => {
  const { cases } = await sandbox.runJson('bounds', '--worst-cases', '--jobs=20');
  expect(cases[0].ratio).toBeCloseTo(5.98, 3);
  for (const { workload, ratio, atLeast = 1, atMost = Infinity } of cases) {
    expect(ratio, workload).toBeGreaterThanOrEqual(atLeast);
    expect(ratio, workload).toBeLessThanOrEqual(atMost);
  }
});

test.for([
  ['adversary --epsilon 0.2', '--strict', 2.8],
  ['worst-fifo', '--policy fifo', 60],
  ['worst-random-scaling -n 100', '--policy random-scaling --strict --first-budget 0 --trials 100', 2],
])('generate %s keeps its worst-case ratio after a CSV round trip', async ([kind, options, minRatio], { sandbox }) => {
  const { stdout } = await sandbox.runShell(`bscale generate ${kind} | bscale simulate - -j1 --json ${options}`);
  expect(JSON.parse(stdout).ratio.low).toBeGreaterThan(minRatio);
});

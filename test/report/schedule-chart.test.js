import { expect, test, vi } from 'vitest';
import { createGanttChart } from '../../src/report/html/schedule-chart.ts';

const EXTENT = { cores: 2, hasCorelessLane: false, end: 10 };
const SLICE = { job: 0, core: 0, started: 0, ended: 10, outcome: 'finished', suspended: false };

const createSchedule = (...slices) => vi.fn((onSlice) => slices.map((slice) => onSlice({ ...SLICE, ...slice })));

test('a schedule within the expected extent is read once', () => {
  const schedule = createSchedule({}, { core: 1 });
  expect(createGanttChart(schedule, EXTENT).extent).toEqual(EXTENT);
  expect(schedule).toHaveBeenCalledOnce();
});

test.each([
  [{ ended: 25 }, { end: 25 }],
  [{ cores: [1, 4] }, { cores: 5 }],
  [{ cores: [] }, { hasCorelessLane: true }],
])('the slice %j extends the chart to %j, and every slice is drawn', (slice, expected) => {
  const chart = createGanttChart(createSchedule({}, slice, { outcome: 'killed' }), EXTENT);
  expect(chart.extent).toEqual({ ...EXTENT, ...expected });
  expect(chart.kinds).toEqual(new Set(['finished', 'killed']));
});

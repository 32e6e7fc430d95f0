// Creates the figures on the page of `bscale compare`.
import { scaleLinear, scaleLog } from 'd3-scale';
import { line } from 'd3-shape';
import type { Comparison, PolicyResult } from '../../simulation/compare.ts';
import { getAt } from '../../util/arrays.ts';
import { renderXAxis, renderYAxis, type Tick } from '../html/axes.ts';
import { html, type Markup } from '../html/markup.ts';
import { truncateText } from '../text/display-width.ts';
import { NameShortener } from '../text/name-shortener.ts';
import {
  CHARACTER_WIDTH,
  createRatioAxis,
  FIGURE_WIDTH,
  type Figure,
  type Measurement,
  renderMeasurement,
  renderSeries,
  type Series,
  WIDE_RANGE,
} from './figure.ts';
import type { OverallResult } from './overall-ranking.ts';
import type { Panel } from './sweep-panels.ts';

export interface PlotMetric {
  readonly title: string;
  readonly getMeasurement: (result: PolicyResult, comparison?: Comparison) => Measurement;
}

type GetSeries = (result: PolicyResult) => Series;

const AREA = { height: 300, left: 44, right: FIGURE_WIDTH - 16, top: 30, bottom: 256 };
const TEXT_HEIGHT = 13;
const MAX_POINT_LABEL_LENGTH = 30;

const renderTitledXAxis = (ticks: readonly Tick[], title: string, bottom = AREA.bottom) =>
  html`${renderXAxis(ticks, { top: AREA.top, bottom: bottom + 3 })}<text x="${FIGURE_WIDTH / 2}" y="${bottom + 38}" text-anchor="middle">${title}</text>`;

type TextBox = Readonly<Record<'start' | 'end' | 'top', number>>;

const isOverlapping = (a: TextBox, b: TextBox) =>
  a.start < b.end && b.start < a.end && Math.abs(a.top - b.top) < TEXT_HEIGHT - 1;

/** Plots `metric` against the makespan, with one point per policy. */
export function createTradeOffFigure(results: readonly OverallResult[], metric: PlotMetric, getSeries: GetSeries) {
  const makespans = results.map(({ makespanRatio }) => ({ mean: makespanRatio }));
  const measurements = results.map((result) => metric.getMeasurement(result));
  const x = createRatioAxis(makespans, [AREA.left + 10, AREA.right]);
  const y = createRatioAxis(measurements, [AREA.bottom, AREA.top]);
  const points = results.map((result, index) => {
    const [series, measurement] = [getSeries(result), getAt(measurements, index)];
    return { series, measurement, left: x.scale(result.makespanRatio), top: y.scale(measurement.mean) };
  });
  const occupied = points.map(({ left, top }) => ({ start: left - 5, end: left + 5, top }));

  /** Renders a point's label, or nothing if every candidate position overlaps a marker or another label. */
  function renderLabel({ series, left, top }: (typeof points)[number]): Markup | undefined {
    const text = truncateText(series.label, MAX_POINT_LABEL_LENGTH);
    const width = text.length * CHARACTER_WIDTH;
    const box = [top, top - TEXT_HEIGHT, top + TEXT_HEIGHT]
      .flatMap((boxTop) => [left + 8, left - 8 - width].map((start) => ({ start, end: start + width, top: boxTop })))
      .filter(({ start, end, top }) => start >= AREA.left && end <= FIGURE_WIDTH && top <= AREA.bottom)
      .find((candidate) => !occupied.some((other) => isOverlapping(candidate, other)));
    if (!box) return undefined;
    occupied.push(box);
    const [anchorX, anchor] = box.start > left ? [box.start, 'start'] : [box.end, 'end'];
    return html`<text x="${anchorX}" y="${box.top + 4}" text-anchor="${anchor}" style="fill:${series.colour}">${text}</text>`;
  }

  const marks = points.map((point) => {
    const marker = renderMeasurement(point.series, point.measurement, (value) => [point.left, y.scale(value)]);
    return renderSeries(point.series, marker, renderLabel(point));
  });
  return {
    title: `${metric.title} against makespan`,
    height: AREA.height,
    content: html`${renderYAxis(y.ticks, AREA)}${renderTitledXAxis(x.ticks, 'makespan ÷ shortest')}${marks}`,
    series: points.map(({ series }) => series),
  };
}

/** Plots one row per comparison. Each of `allSeries` has its own height in a row, so equal values stay visible. */
export function createWorkloadFigure(
  comparisons: readonly Comparison[],
  metric: PlotMetric,
  getSeries: GetSeries,
  allSeries: readonly Series[],
): Figure {
  const measurements = comparisons.flatMap((row) => row.policies.map((result) => metric.getMeasurement(result, row)));
  const x = createRatioAxis(measurements, [12, AREA.right]);
  const [labelHeight, seriesHeight] = [23, 4];
  const rowHeight = labelHeight + seriesHeight * allSeries.length + 4;
  const bottom = AREA.top + comparisons.length * rowHeight;
  const shortener = new NameShortener(comparisons.map(({ workload }) => workload));
  const content = comparisons.map((comparison, index) => {
    const top = AREA.top + index * rowHeight;
    const name = shortener.shorten(comparison.workload, Math.floor((AREA.right - 20) / CHARACTER_WIDTH));
    const marks = comparison.policies.map((result) => {
      const series = getSeries(result);
      const y = top + labelHeight + seriesHeight * allSeries.findIndex(({ label }) => label === series.label);
      const measurement = metric.getMeasurement(result, comparison);
      const marker = renderMeasurement(series, measurement, (value) => [x.scale(value), y]);
      return renderSeries(series, marker);
    });
    return html`<path class="grid" d="M12 ${top}H${AREA.right}"/><text class="workload" x="18" y="${top + 14}">${name}</text>${marks}`;
  });
  return {
    title: `${metric.title} by workload`,
    height: bottom + AREA.height - AREA.bottom,
    content: html`${renderTitledXAxis(x.ticks, metric.title, bottom)}${content}`,
    series: allSeries,
  };
}

/** Plots one line per policy, with the varied condition or parameter on the x axis. */
export function createLineFigure({ title, axisTitle, lines }: Panel, metric: PlotMetric, getSeries: GetSeries): Figure {
  const points = [...lines.values()].flat();
  const x = createValueAxis([...new Set(points.flatMap((point) => point.x ?? []))]);
  const measurements = points.map(({ result }) => metric.getMeasurement(result));
  const y = createRatioAxis(measurements, [AREA.bottom, AREA.top]);
  const rendered = [...lines].map(([label, unsorted]) => {
    const sorted = unsorted.toSorted((a, b) => (a.x ?? 0) - (b.x ?? 0));
    const series = { ...getSeries(getAt(sorted, 0).result), label };
    const isLevel = getAt(sorted, 0).x === undefined;
    const vertices: [number, number][] = [];
    const markers = sorted.map((point) => {
      const measurement = metric.getMeasurement(point.result);
      const left = point.x === undefined ? AREA.right : x.scale(point.x);
      for (const offset of isLevel ? [AREA.left, left] : [left]) vertices.push([offset, y.scale(measurement.mean)]);
      return renderMeasurement(series, measurement, (value) => [left, y.scale(value)]);
    });
    const path = html`<path class="line${isLevel && ' level'}" d="${line().digits(1)(vertices) ?? ''}"/>`;
    return { series, markup: renderSeries(series, path, ...markers) };
  });
  return {
    title: [metric.title, title].filter(Boolean).join(': '),
    height: AREA.height,
    content: html`${renderYAxis(y.ticks, AREA)}${renderTitledXAxis(x.ticks, axisTitle)}${rendered.map(({ markup }) => markup)}`,
    series: rendered.map(({ series }) => series),
  };
}

/** Creates an axis with a tick at each of the values whose label does not overlap the previous label. */
function createValueAxis(unsorted: readonly number[]) {
  const values = unsorted.toSorted((a, b) => a - b);
  const [min, max] = [getAt(values, 0), getAt(values, values.length - 1)];
  const scale = min > 0 && max >= WIDE_RANGE * min ? scaleLog() : scaleLinear();
  scale.domain([min, max]).range([AREA.left + 16, AREA.right - 16]);
  const ticks: Tick[] = [];
  for (const value of values) {
    const [tick, previous] = [{ offset: scale(value), text: String(value) }, ticks.at(-1)];
    const minDistance = ((tick.text.length + (previous?.text.length ?? 0)) / 2 + 1) * CHARACTER_WIDTH;
    if (!previous || tick.offset - previous.offset > minDistance) ticks.push(tick);
  }
  return { scale, ticks };
}

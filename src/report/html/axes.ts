// Renders the axes of SVG charts. All coordinates are in pixels.
import { type ScaleLinear, scaleLinear } from 'd3-scale';
import { html, type Markup } from './markup.ts';

export interface Tick {
  readonly offset: number;
  readonly text: string;
}

/** The rectangle inside a chart's axes. */
type PlotArea = Readonly<Record<'left' | 'right' | 'top' | 'bottom', number>>;

export const renderXAxis = (ticks: readonly Tick[], { top, bottom }: Pick<PlotArea, 'top' | 'bottom'>): Markup[] =>
  ticks.map(
    ({ offset, text }) =>
      html`<path class="grid" d="M${offset} ${top}V${bottom}"/><text x="${offset}" y="${bottom + 16}" text-anchor="middle">${text}</text>`,
  );

export const renderYAxis = (ticks: readonly Tick[], { left, right }: Pick<PlotArea, 'left' | 'right'>): Markup[] =>
  ticks.map(
    ({ offset, text }) =>
      html`<path class="grid" d="M${left} ${offset}H${right}"/><text x="${left - 8}" y="${offset + 4}" text-anchor="end">${text}</text>`,
  );

export const TIME_CHART = { width: 960, left: 64, right: 930 } as const;
const SECONDS_BY_UNIT = { d: 86_400, h: 3600, min: 60, s: 1 };

export type TimeScale = ScaleLinear<number, number>;

export const createTimeScale = (end: number): TimeScale =>
  scaleLinear([0, end || 1], [TIME_CHART.left, TIME_CHART.right]);

/** Renders `content` over a time axis, which is labelled in the largest unit that fits it at least three times. */
export function renderTimeChart(id: string, label: string, x: TimeScale, top: number, bottom: number, content: Markup) {
  const end = x.domain()[1] ?? 1;
  const [unit, seconds] = Object.entries(SECONDS_BY_UNIT).find(([, length]) => end >= 3 * length) ?? ['ms', 0.001];
  const scale = scaleLinear([0, end / seconds], x.range());
  const ticks = scale.ticks(8).map((tick) => ({ offset: scale(tick), text: `${scale.tickFormat(8)(tick)} ${unit}` }));
  return html`<div class="scroll"><svg id="${id}" class="chart" viewBox="0 0 ${TIME_CHART.width} ${bottom + 24}" role="img" aria-label="${label}">
${renderXAxis(ticks, { top, bottom })}${content}</svg></div>`;
}

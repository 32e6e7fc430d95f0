// Renders the parts that all figures of a comparison share: series styles, axes, marks and the SVG download link.
import { scaleLinear, scaleLog } from 'd3-scale';
import { POLICY_NAMES } from '../../model/policy-names.ts';
import type { PolicyResult } from '../../simulation/compare.ts';
import type { Ratio } from '../../simulation/metrics.ts';
import { findMax, getAt } from '../../util/arrays.ts';
import { html, type Markup } from '../html/markup.ts';
import { truncateText } from '../text/display-width.ts';

export const FIGURE_WIDTH = 440;
export const CHARACTER_WIDTH = 6.5;
/** Values that span more than this factor get a logarithmic axis. */
export const WIDE_RANGE = 8;
const MAX_TITLE_LENGTH = 56;
const LEGEND_ROW_HEIGHT = 17;

const COLOURS = [
  '#7f8a96',
  '#e07b00',
  '#9467d6',
  '#1a9e6b',
  '#2f7ed8',
  '#d6455d',
  '#17a5b8',
  '#a9792f',
  '#d862b8',
  '#8fa31e',
  '#5b5fc7',
  '#c9a400',
];
/** The SVG paths of the markers, which keep series distinguishable in greyscale. */
const MARKERS = [
  'm-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0',
  'm-3.5-3.5h7v7h-7z',
  'm0-5l4.5 8h-9z',
  'm0-5l5 5l-5 5l-5-5z',
  'm0 5l4.5-8h-9z',
  'm-1-4.5h2v3.5h3.5v2h-3.5v3.5h-2v-3.5h-3.5v-2h3.5z',
  'm5 0l-8 4.5v-9z',
];

export interface Series {
  readonly label: string;
  readonly colour: string;
  readonly marker: string;
}

/**
 * Assigns a style to each of `variants`. A policy has one colour, fixed for the main policies, and its variants differ
 * in marker.
 */
export function assignSeries(variants: readonly PolicyResult[], getLabel: (result: PolicyResult) => string) {
  const getPolicyKey = ({ policy }: PolicyResult) => policy.file ?? policy.name;
  const sorted = variants.toSorted((a, b) => a.options.localeCompare(b.options, 'en', { numeric: true }));
  const policyKeys = [...new Set([...POLICY_NAMES, ...sorted.map(getPolicyKey)])];
  return (result: PolicyResult): Series => {
    const policyIndex = policyKeys.indexOf(getPolicyKey(result));
    const variantsOfPolicy = sorted.filter((variant) => getPolicyKey(variant) === getPolicyKey(result));
    const variantIndex = variantsOfPolicy.findIndex(({ options }) => options === result.options);
    const marker = getAt(MARKERS, (policyIndex + variantIndex) % MARKERS.length);
    return { label: getLabel(result), colour: getAt(COLOURS, policyIndex % COLOURS.length), marker };
  };
}

const renderMarker = ({ colour, marker }: Series, x: number, y: number) =>
  html`<path fill="${colour}" stroke="${colour}" d="M${x} ${y}${marker}"/>`;

export const renderLegendKey = (series: Series): Markup =>
  html`<svg class="key" width="12" height="12">${renderMarker(series, 6, 6)}</svg>`;

export interface Measurement {
  readonly mean: number;
  /** The 95% confidence interval of `mean`, from the variation between samples. */
  readonly interval?: Ratio;
  /** The range in which the true value lies, because the optimum is only bounded. */
  readonly range?: Ratio;
}

/** Creates an axis that starts at 1, the best value of every metric. Intervals beyond the axis are clamped. */
export function createRatioAxis(measurements: readonly Measurement[], pixels: readonly [number, number]) {
  const highest = findMax(measurements, ({ mean, interval }) => Math.min(interval?.high ?? mean, 2 * mean), 1.01);
  const isWide = highest > WIDE_RANGE;
  const linear = scaleLinear([1, highest], pixels).nice(5);
  const ticks = isWide ? computeLogTicks(highest) : linear.ticks(5).filter((tick) => tick >= 1);
  const domain = [1, Math.max(highest, ...ticks)];
  const scale = (isWide ? scaleLog(domain, pixels) : linear.domain(domain)).clamp(true);
  return { scale, ticks: [...new Set([1, ...ticks])].map((value) => ({ offset: scale(value), text: String(value) })) };
}

/** Returns 1, 2, 5, 10, … (or 1, 10, 100, … above 1000), ending with the first tick at or above `highest`. */
function computeLogTicks(highest: number): number[] {
  const digits = highest > 1000 ? [1] : [1, 2, 5];
  const ticks: number[] = [];
  for (let index = 0; (ticks.at(-1) ?? 0) < highest; index++)
    ticks.push(getAt(digits, index % digits.length) * 10 ** Math.floor(index / digits.length));
  return ticks;
}

type Point = readonly [x: number, y: number];

export const renderSeries = ({ label, colour }: Series, ...content: (Markup | undefined)[]): Markup =>
  html`<g class="series" stroke="${colour}" fill="${colour}"><title>${label}</title>${content}</g>`;

/** Renders a marker, a line for its confidence interval and a wide band for its range. */
export function renderMeasurement(series: Series, measurement: Measurement, toPoint: (value: number) => Point): Markup {
  const { mean, interval, range } = measurement;
  const renderSpan = (className: string, span: Ratio | undefined) => {
    if (!span || span.high - span.low <= 1e-9 * span.high) return undefined;
    const [[x1, y1], [x2, y2]] = [toPoint(span.low), toPoint(span.high)];
    return html`<path class="${className}" d="M${x1} ${y1}L${x2} ${y2}"/>`;
  };
  return html`${renderSpan('range', range)}${renderSpan('interval', interval)}<g class="point"><title>${series.label}: ${mean.toPrecision(4)}</title>${renderMarker(series, ...toPoint(mean))}</g>`;
}

export const FIGURE_STYLE = html`<style>
.line { fill: none; stroke-width: 1.8; }
.line.level { stroke-dasharray: 5 4; stroke-width: 1.2; }
.range { stroke-width: 8; stroke-opacity: .3; }
.series text { stroke: none; }
</style>`;

/** The style sheet of a saved figure. Its colours are fixed, because editors and typesetters lack CSS variables. */
const STANDALONE_STYLE = html`<style>
text { fill: #444; font: 12px sans-serif; }
.heading { fill: #000; font-size: 13px; font-weight: 600; }
.grid { stroke: #d8dee4; }
</style>`;

export interface Figure {
  readonly title: string;
  readonly height: number;
  readonly content: Markup;
  readonly series: readonly Series[];
}

/** Renders `figure` with a link to a standalone copy, which has a legend and `description` as its metadata. */
export function renderFigure({ title, height, content, series }: Figure, description: string): Markup {
  const body = html`<text class="heading" x="4" y="14">${truncateText(title, MAX_TITLE_LENGTH)}</text>${content}`;
  const legend = series.map((entry, index) => {
    const y = height + (index + 0.7) * LEGEND_ROW_HEIGHT;
    return html`${renderMarker(entry, 10, y)}<text x="22" y="${y + 4}">${entry.label}</text>`;
  });
  const totalHeight = height + (series.length + 0.5) * LEGEND_ROW_HEIGHT;
  const standalone = html`<svg xmlns="http://www.w3.org/2000/svg" width="${FIGURE_WIDTH}" height="${totalHeight}" viewBox="0 0 ${FIGURE_WIDTH} ${totalHeight}"><title>${title}</title><desc>${description}</desc>${FIGURE_STYLE}${STANDALONE_STYLE}<rect width="100%" height="100%" fill="#fff"/>${body}${legend}</svg>`;
  const fileName = (title.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).join('-');
  return html`<figure><svg class="plot" viewBox="0 0 ${FIGURE_WIDTH} ${height}" role="img" aria-label="${title}">${body}</svg>
<a download="${fileName}.svg" href="data:image/svg+xml;base64,${Buffer.from(standalone.source).toString('base64')}">Save as SVG</a></figure>`;
}

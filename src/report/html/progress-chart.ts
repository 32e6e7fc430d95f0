import { scaleLinear } from 'd3-scale';
import { curveStepAfter, line } from 'd3-shape';
import { hasEqualWeights } from '../../model/workload.ts';
import { getAt, sumBy } from '../../util/arrays.ts';
import type { Report } from '../summary/summary.ts';
import { renderTimeChart, renderYAxis, TIME_CHART, type TimeScale } from './axes.ts';
import { renderLegend } from './layout.ts';
import { html, type Markup } from './markup.ts';

interface Curve {
  readonly name: string;
  readonly style: 'run' | 'fifo' | 'optimum';
  readonly completions: ArrayLike<number>;
}

const [TOP, BOTTOM] = [10, 230];

/** Plots the fraction of the total weight finished over time. The area above a curve is its schedule's cost. */
export function renderProgressSection(report: Report, bestCompletions: ArrayLike<number>, x: TimeScale): Markup {
  const { run, policy, optimum } = report.summary;
  const jobs = report.runData.workload;
  const bestName = optimum.exact ? 'best possible schedule' : 'best schedule found';
  const curves: Curve[] = [
    { name: run === null ? policy.name : 'this run', style: 'run', completions: report.completions },
    { name: 'FIFO', style: 'fifo', completions: report.fifo.completions },
    { name: bestName, style: 'optimum', completions: bestCompletions },
  ];
  const totalWeight = sumBy(jobs, (job) => job.weight);
  const y = scaleLinear([0, 1], [BOTTOM, TOP]);
  const renderCurve = ({ name, style, completions }: Curve) => {
    const weightByPixel = new Float64Array(TIME_CHART.width);
    for (const [index, { weight }] of jobs.entries()) {
      const pixel = Math.round(x(getAt(completions, index)));
      weightByPixel[pixel] = getAt(weightByPixel, pixel) + weight;
    }
    const points: [number, number][] = [[TIME_CHART.left, BOTTOM]];
    let finishedWeight = 0;
    for (const [pixel, weight] of weightByPixel.entries()) {
      finishedWeight += weight;
      if (weight > 0) points.push([pixel, y(finishedWeight / totalWeight)]);
    }
    const path = line().curve(curveStepAfter).digits(1)([...points, [TIME_CHART.right, TOP]]) ?? '';
    return html`<path class="curve ${style}" d="${path}"><title>${name}</title></path>`;
  };
  const renderKey = ({ name, style }: Curve) =>
    html`<svg width="34" height="12"><path class="curve ${style}" d="M0 6h34"/></svg>${name}`;
  const ticks = y.ticks(5).map((share) => ({ offset: y(share), text: `${Math.round(100 * share)}%` }));
  const content = html`${renderYAxis(ticks, TIME_CHART)}${curves.map(renderCurve)}`;
  return html`<h2>Jobs finished over time${!hasEqualWeights(jobs) && ', by weight'}</h2>${renderLegend(curves.map(renderKey))}
${renderTimeChart('progress', 'The share of the jobs finished over time', x, TOP, BOTTOM, content)}`;
}

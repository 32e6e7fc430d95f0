import type { Comparison, Sweep } from '../../simulation/compare.ts';
import { renderLegend, renderPage } from '../html/layout.ts';
import { html } from '../html/markup.ts';
import { renderHtmlTable, renderPolicyTable } from '../html/tables.ts';
import { formatRatio } from '../text/format.ts';
import { createOverallTable, getPolicyLabel, hasArrivals } from './comparison-columns.ts';
import { formatComparisonHeadline, formatOverallHeadline } from './comparison-text.ts';
import { assignSeries, FIGURE_STYLE, type Figure, renderFigure, renderLegendKey } from './figure.ts';
import { computeMakespanRatio, formatRelativeDifferences, listOverallResults } from './overall-ranking.ts';
import type { Provenance } from './provenance.ts';
import { createConditionPanels, createParameterPanels, type Panel } from './sweep-panels.ts';
import { createLineFigure, createTradeOffFigure, createWorkloadFigure, type PlotMetric } from './sweep-plot.ts';

const SWEEP_STYLE = html`<style>
h1, summary, dd { overflow-wrap: anywhere; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 1rem 2rem; }
figure { margin: 0; max-width: 36rem; }
figure a { display: block; width: fit-content; margin-left: auto; font-size: .8rem; color: var(--muted); }
.plot { display: block; width: 100%; }
.plot:has(.series:hover) .series:not(:hover) { opacity: .2; }
.key { vertical-align: -1px; margin-right: .4rem; }
#overall { font-size: .9rem; }
#overall :is(th, td) { padding-inline: .3rem; }
@media (width < 30rem) { #overall .optional { display: none; } }
summary { cursor: pointer; margin: .4rem 0; }
</style>`;

const SLOWDOWN_METRIC: PlotMetric = {
  title: 'bounded slowdown',
  getMeasurement: ({ boundedSlowdown: mean, intervals }) => ({ mean, interval: intervals?.boundedSlowdown }),
};

const MAKESPAN_METRIC: PlotMetric = {
  title: 'makespan ÷ shortest',
  getMeasurement: (result, comparison) => ({ mean: comparison ? computeMakespanRatio(result, comparison) : 1 }),
};

/** Renders the overall result first, then the workloads and their tables. */
export function renderSweepPage(sweep: Sweep, provenance: Provenance, plotsParameters: boolean): string {
  const { version, seeds, command } = provenance;
  const comparisons = labelByBaseName(sweep.comparisons);
  const overall = listOverallResults(sweep);
  const allResults = [...overall, ...comparisons.flatMap(({ policies }) => policies)];
  const variants = [...new Map(allResults.map((result) => [result.options, result])).values()];
  const getSeries = assignSeries(variants, (result) => getPolicyLabel(result, variants));
  const metricName = hasArrivals(sweep) ? 'flow time' : 'cost';
  const ratioMetric: PlotMetric = {
    title: `${metricName} ÷ optimum`,
    getMeasurement: ({ flowRatio: range, intervals }) => ({ mean: range.high, interval: intervals?.flowRatio, range }),
  };
  const description = `bscale ${version}${seeds && `, seeds ${seeds}`}: ${command}`;

  const renderFigures = (figures: readonly Figure[]) =>
    html`${renderLegend(figures[0]?.series.map((entry) => html`${renderLegendKey(entry)}${entry.label}`) ?? [])}<div class="columns">${figures.map((figure) => renderFigure(figure, description))}</div>`;
  const renderPanels = (heading: string, panels: readonly Panel[]) =>
    panels.length > 0 &&
    html`<h2>${heading}</h2>${panels.map((panel) => renderFigures([ratioMetric, SLOWDOWN_METRIC].map((metric) => createLineFigure(panel, metric, getSeries))))}`;
  const conditionPanels = createConditionPanels(comparisons);
  const workloadFigures =
    conditionPanels.length === 0 &&
    comparisons.length > 1 &&
    [ratioMetric, MAKESPAN_METRIC].map((metric) =>
      createWorkloadFigure(comparisons, metric, getSeries, variants.map(getSeries)),
    );

  const [best] = overall;
  const headline = best
    ? `${getSeries(best).label} has the lowest ${metricName}: ${formatRatio(best.flowRatio)} × the optimum`
    : 'Policies compared';
  const [onlyComparison] = comparisons.length === 1 ? comparisons : [];
  const scope = onlyComparison
    ? `${onlyComparison.workload}: ${formatComparisonHeadline(onlyComparison)}`
    : formatOverallHeadline(sweep);
  const { columns, rows } = createOverallTable(sweep);
  const overallTable = renderHtmlTable('overall', columns, rows, {
    renderIcon: ({ result }) => result && renderLegendKey(getSeries(result)),
  });
  const body = html`<h1>${headline}</h1>
${
  best &&
  html`<p class="assessment">${formatRelativeDifferences(overall, metricName, (result) => getSeries(result).label).join(' ')}</p>
<p class="note">${scope}.</p>
<div class="columns">${overallTable}${renderFigure(createTradeOffFigure(overall, ratioMetric, getSeries), description)}</div>`
}
<p class="note">Simulated; lower is better. The ${metricName} is the sum of weight × ${hasArrivals(sweep) ? 'time from arrival to completion' : 'completion time'}, and a makespan is divided by the shortest among these policies. A thin line is a 95% confidence interval over workloads, batches or seeds.${comparisons.some(({ optimum }) => !optimum.exact) && ' Where the optimum is only bounded, a wide band is the range of the true ratio, and the marker is at its upper end.'}</p>
${workloadFigures && html`<h2>By workload</h2>${renderFigures(workloadFigures)}`}
${renderPanels('By condition', conditionPanels)}
${plotsParameters && renderPanels('By parameter', createParameterPanels(comparisons))}
<h2>Results</h2>
${comparisons.map(renderComparisonDetails)}
<h2>Method</h2>
<dl id="provenance"><dt>version</dt><dd>bscale ${version}</dd><dt>seeds</dt><dd>${seeds || 'none: every result is deterministic'}</dd><dt>command</dt><dd><code>${command}</code></dd></dl>`;
  return renderPage(headline, body, FIGURE_STYLE, SWEEP_STYLE);
}

const renderComparisonDetails = (comparison: Comparison, index: number) =>
  html`<details${index === 0 && html` open`}><summary>${comparison.workload}: ${formatComparisonHeadline(comparison)}</summary>${renderPolicyTable(comparison)}</details>`;

/** Replaces each workload's path by its base name, with as many parent directories as it needs to be unique. */
function labelByBaseName(comparisons: readonly Comparison[]): Comparison[] {
  const paths = [...new Set(comparisons.map(({ workload }) => workload))];
  const getSuffix = (path: string, depth: number) => path.split('/').slice(-depth).join('/');
  return comparisons.map((comparison) => {
    const { workload } = comparison;
    let depth = 1;
    while (paths.some((other) => other !== workload && getSuffix(other, depth) === getSuffix(workload, depth))) depth++;
    return { ...comparison, workload: workload === '-' ? 'standard input' : getSuffix(workload, depth) };
  });
}

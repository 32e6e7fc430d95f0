// Renders the section of a run's page that has its table of results and their plots.
import { scaleLinear, scaleLog, scalePoint } from 'd3-scale';
import { isFailure, type Status } from '../../model/job.ts';
import type { History } from '../../storage/db/history.ts';
import { findMax, findMin, getAt } from '../../util/arrays.ts';
import { formatValue, type ResultColumn, ResultTable } from '../results/result-table.ts';
import { type DisplayRow, toDisplayColumns, toDisplayRow } from '../results/result-text.ts';
import { isNumeric } from '../text/csv.ts';
import { truncateText } from '../text/display-width.ts';
import { formatCount } from '../text/format.ts';
import { renderXAxis, renderYAxis } from './axes.ts';
import { html, type Markup } from './markup.ts';
import { renderHtmlTable } from './tables.ts';

const MAX_ROWS = 1000;
const MAX_COLUMNS = 30;
const MAX_PLOTTED_RESULTS = 3;
const MAX_PLOTTED_PARAMETERS = 4;
/** A text parameter with more distinct values than this is not plotted, because its axis would be illegible. */
const MAX_CATEGORIES = 8;
/** Positive values that span this ratio get a logarithmic axis. */
const MIN_LOG_RATIO = 100;
const PLOT = { width: 470, height: 270, left: 64, right: 450, top: 26, bottom: 226 } as const;

/** A column with its text in each succeeded job. */
type Series = ResultColumn & { readonly values: readonly string[] };

/** Renders the results table and plots of `run`, or nothing if no job has parameters or JSON output. */
export function renderResultsSection(history: History, run: number): Markup {
  const table = new ResultTable(history, run, MAX_ROWS);
  const columns = table.columns.slice(0, MAX_COLUMNS);
  const rows: DisplayRow[] = [];
  const plottedRows: string[][] = [];
  let hasData = false;
  for (const job of table.readJobs()) {
    hasData ||= job.parameters.size > 0 || job.fields !== undefined;
    const row = toDisplayRow(columns, job);
    const getPlottedValue = ({ name, getValue }: ResultColumn, index: number) =>
      name === 'stdout' ? getAt(row, index).trim() : formatValue(getValue(job));
    rows.push(row);
    if (job.status === 'succeeded') plottedRows.push(columns.map(getPlottedValue));
  }
  if (!hasData) return html``;
  const series = columns.map((column, index) => ({ ...column, values: plottedRows.map((row) => getAt(row, index)) }));
  const isTruncated = table.isTruncated || columns.length < table.columns.length;
  const statusIndex = columns.findIndex(({ name }) => name === 'status');
  return html`<h2>Results</h2>
<div id="plots">${renderPlots(series)}</div>
<p class="note">${isTruncated && `The table and the plots cover only the first ${formatCount(MAX_ROWS)} rows and ${MAX_COLUMNS} columns. `}To export all: <code>bscale results ${run} --csv</code></p>
${renderHtmlTable('results', toDisplayColumns(columns, rows), rows, { isFailure: (row) => isFailure(row[statusIndex] as Status) })}`;
}

const isNumericSeries = ({ values }: Series) =>
  values.some(isFiniteNumber) &&
  values.every((value) => !value || isNumeric(value) || /^(?:NaN|-?Infinity)$/.test(value));

const isFiniteNumber = (text: string) => isNumeric(text) && Number.isFinite(Number(text));

/** Plots each numeric result, or else the runtime, against each parameter that varies. */
function renderPlots(series: readonly Series[]): Markup[][] {
  const parameters = series.filter((column) => {
    const valueCount = new Set(column.values).size;
    return column.source === 'parameter' && valueCount > 1 && (isNumericSeries(column) || valueCount <= MAX_CATEGORIES);
  });
  const numeric = series.filter(isNumericSeries);
  const outputs = numeric.filter(({ name, source }) => source === 'output' || name === 'stdout');
  const results = outputs.length > 0 ? outputs : numeric.filter(({ name }) => name === 'runtime');
  return results
    .slice(0, MAX_PLOTTED_RESULTS)
    .map((result) => parameters.slice(0, MAX_PLOTTED_PARAMETERS).map((parameter) => renderPlot(parameter, result)));
}

/** Creates an axis for `series` over the pixel `range`. `getOffset` returns NaN for a value that cannot be plotted. */
function createAxis(series: Series, range: [number, number]) {
  if (!isNumericSeries(series)) {
    const scale = scalePoint(series.values, range).padding(0.5);
    const getOffset = (value: string) => scale(value) ?? 0;
    const labelWidth = Math.floor(scale.step() / 7);
    const toTick = (value: string) => ({ offset: getOffset(value), text: truncateText(value, labelWidth) });
    return { getOffset, ticks: scale.domain().map(toTick) };
  }
  const numbers = series.values.filter(isFiniteNumber).map(Number);
  const [min, max] = [findMin(numbers, Number), findMax(numbers, Number, -Infinity)];
  const isLogarithmic = min > 0 && max / min >= MIN_LOG_RATIO;
  const scale = isLogarithmic ? scaleLog([min, max], range).nice() : scaleLinear([min, max], range).nice(5);
  const formatTick = scale.tickFormat(5, isLogarithmic ? '.3~g' : undefined);
  return {
    getOffset: (value: string) => (isFiniteNumber(value) ? scale(Number(value)) : Number.NaN),
    ticks: scale.ticks(5).flatMap((tick) => (formatTick(tick) ? { offset: scale(tick), text: formatTick(tick) } : [])),
  };
}

/** Renders a scatter plot with a point for each succeeded job. */
function renderPlot(parameter: Series, result: Series): Markup {
  const { width, height, left, right, top, bottom } = PLOT;
  const [x, y] = [createAxis(parameter, [left, right]), createAxis(result, [bottom, top])];
  const points = parameter.values.map((argument, index) => {
    const value = getAt(result.values, index);
    const [cx, cy] = [x.getOffset(argument), y.getOffset(value)];
    const title = truncateText(`${parameter.name} ${argument}: ${value}`, 100);
    const circle = html`<circle class="finished" cx="${cx}" cy="${cy}" r="4"><title>${title}</title></circle>`;
    return Number.isFinite(cx + cy) && circle;
  });
  return html`<svg viewBox="0 0 ${width} ${height}" role="img" aria-label="${result.name} against ${parameter.name}">
<text class="heading" x="${left}" y="14">${result.name}</text>
<text class="heading" x="${(left + right) / 2}" y="${height - 6}" text-anchor="middle">${parameter.name}</text>
${renderXAxis(x.ticks, PLOT)}${renderYAxis(y.ticks, PLOT)}${points}</svg>`;
}

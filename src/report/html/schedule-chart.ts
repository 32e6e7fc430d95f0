// Charts the actual schedule above the optimal one, on a shared time axis.
import type { Slice } from '../../model/attempt.ts';
import { isCompletedStatus } from '../../model/job.ts';
import type { JobResult, RecordedSlice } from '../../model/result.ts';
import { usesFluidLimit } from '../../policies/traits.ts';
import { findMax, getAt } from '../../util/arrays.ts';
import type { AnySummary } from '../summary/assessment.ts';
import { getJobNames } from '../summary/slowdown-text.ts';
import type { Report } from '../summary/summary.ts';
import { NameShortener } from '../text/name-shortener.ts';
import { createTimeScale, renderTimeChart, TIME_CHART } from './axes.ts';
import { type ChartExtent, GanttChart, type MarkKind } from './gantt.ts';
import { renderLegend } from './layout.ts';
import { html, type Markup } from './markup.ts';

/** A slice to chart. Only the slices of a real run have `failed` and `isNonPreemptible`. */
type ChartSlice = RecordedSlice & { readonly failed?: boolean; readonly isNonPreemptible?: boolean };

/**
 * Streams the slices of a schedule to `onSlice`, because all slices may not fit in memory. The function may be called
 * twice.
 */
export type Schedule = (onSlice: (slice: ChartSlice) => void) => void;

const LEGEND: readonly [MarkKind, string][] = [
  ['finished', 'succeeded'],
  ['failed', '✕ failed or timed out'],
  ['killed', 'killed or cancelled: the work is lost'],
  ['suspended', 'suspended: the work is kept'],
  ['best', 'in the best schedule'],
];

/**
 * Charts `schedule` within `extent`. The schedule is read again with a larger extent if a slice lies outside it, as
 * when a real run had more cores temporarily, or has incomplete jobs that ended after the makespan.
 */
export function createGanttChart(schedule: Schedule, extent: ChartExtent): GanttChart {
  const chart = new GanttChart(extent);
  let { cores, hasCorelessLane, end } = extent;
  const isWithinExtent = () =>
    cores === extent.cores && hasCorelessLane === extent.hasCorelessLane && end === extent.end;
  schedule((slice) => {
    end = Math.max(end, slice.ended);
    cores = findMax(slice.cores ?? [slice.core], (core) => core + 1, cores);
    hasCorelessLane ||= slice.cores?.length === 0;
    if (isWithinExtent()) chart.addMark(toMark(slice));
  });
  return isWithinExtent() ? chart : createGanttChart(schedule, { cores, hasCorelessLane, end });
}

/**
 * Renders the schedule chart. Also returns the chart's time scale and the best schedule's completion times, for the
 * rest of the page.
 */
export function renderScheduleChart({ summary, runData, solution }: Report, schedule: Schedule) {
  const { cores, makespan, fifo, duration = 0 }: AnySummary = summary;
  const bestSlices: Slice[] = [];
  const bestCompletions = solution.simulate((slice) => bestSlices.push(slice));
  const end = Math.max(findMax(bestCompletions, Number), makespan, fifo.makespan, duration);
  const hasCorelessLane = runData.workload.some((job) => job.cpus === 0);
  const actual = createGanttChart(schedule, { cores, hasCorelessLane, end });
  const best = new GanttChart({ ...actual.extent, cores });
  for (const slice of bestSlices) best.addMark({ slice, kind: 'best' });

  const shortener = new NameShortener(getJobNames(summary.jobs));
  const renderChart = (id: string, heading: string, chart: GanttChart, top: number, jobs: readonly JobResult[]) =>
    html`<g id="${id}"><text class="heading" x="${TIME_CHART.left + 4}" y="${top - 8}">${heading}</text>${chart.render(top, (job, width) => shortener.shorten(getAt(jobs, job).name, width))}</g>`;
  const completeJobs = summary.jobs.filter((job) => isCompletedStatus(job.status));
  const top = 24;
  const bestTop = top + actual.height + 34;
  const bestHeading = `The best ${summary.optimum.exact ? 'possible schedule' : 'schedule found'}, with all runtimes known in advance`;
  const content = html`${renderChart('real', getScheduleHeading(runData), actual, top, summary.jobs)}
${renderChart('hindsight', bestHeading, best, bestTop, completeJobs)}`;
  const keys = LEGEND.filter(([kind]) => actual.kinds.has(kind) || best.kinds.has(kind)).map(renderLegendKey);
  const label = 'The schedule above the best one, on one time axis';
  const timeScale = createTimeScale(actual.extent.end);
  const scheduleChart = html`${renderLegend(keys)}
${renderTimeChart('schedule', label, timeScale, top, bestTop + best.height + 6, content)}
${(actual.isAggregated || best.isAggregated) && html`<p class="note">There are too many jobs or cores to draw individually, so each column shows how a lane's time was spent.</p>`}`;
  return { scheduleChart, timeScale, bestCompletions };
}

const renderLegendKey = ([kind, meaning]: [MarkKind, string]): Markup =>
  html`<svg width="26" height="14"><rect class="${kind}" x="1" y="1" width="24" height="12"/></svg>${meaning}`;

function getScheduleHeading({ run, settings }: Report['runData']): string {
  if (usesFluidLimit(settings)) return 'Under --strict all jobs share the cores at once, which cannot be drawn';
  return run === null ? 'Simulated schedule' : 'Actual schedule';
}

function toMark(slice: ChartSlice): { slice: Slice; kind: MarkKind; outcomeLabel: string } {
  const { outcome, suspended, failed, isNonPreemptible } = slice;
  const isLost = outcome !== null && outcome !== 'finished' && outcome !== 'timed_out';
  const outcomeText = outcome === 'finished' ? (failed ? 'failed' : 'succeeded') : outcome?.replace('_', ' ');
  const isSuccess = outcomeText === 'succeeded';
  if (suspended) {
    const outcomeLabel = outcomeText && !isSuccess ? `suspended, later ${outcomeText}` : 'suspended';
    return { slice, kind: isLost ? 'killed' : 'suspended', outcomeLabel };
  }
  const outcomeLabel = `${isNonPreemptible ? 'not preempted, then ' : ''}${outcomeText}`;
  return { slice, kind: isLost ? 'killed' : isSuccess ? 'finished' : 'failed', outcomeLabel };
}

// Writes the HTML page of a real or simulated run.
import { isFailure } from '../../model/job.ts';
import type { RuntimeHistory } from '../../policies/prediction/runtime-history.ts';
import { runExperiment } from '../../simulation/compare.ts';
import { countSimulatedJobs, createExperiment } from '../../simulation/experiment.ts';
import { simulateWorkload } from '../../simulation/simulate.ts';
import { createSliceListener } from '../../simulation/slices.ts';
import { sampleWorkload } from '../../simulation/workload-transforms.ts';
import type { History } from '../../storage/db/history.ts';
import { loadSlices } from '../../storage/read/results.ts';
import { openRuntimeHistory } from '../../storage/read/runtime-history.ts';
import { getAt } from '../../util/arrays.ts';
import { formatComparisonHeadline } from '../experiments/comparison-text.ts';
import { openProgressLine } from '../experiments/simulation-progress.ts';
import { writeOutputFile } from '../output.ts';
import {
  type AnySummary,
  describeMeanFlowTime,
  formatAdvice,
  formatHeadline,
  formatRetries,
  formatShowAllCommand,
} from '../summary/assessment.ts';
import { groupIncidents } from '../summary/incident-text.ts';
import type { RunReport } from '../summary/run-report.ts';
import { formatSlowJobs, getJobNames } from '../summary/slowdown-text.ts';
import type { Report } from '../summary/summary.ts';
import { formatSummaryFields } from '../summary/summary-fields.ts';
import { formatCount } from '../text/format.ts';
import { bindUnitsToNumbers } from '../text/paragraphs.ts';
import { renderDefinitions, renderPage } from './layout.ts';
import { html, type Markup } from './markup.ts';
import { renderProgressSection } from './progress-chart.ts';
import { renderResultsSection } from './results.ts';
import { renderScheduleChart, type Schedule } from './schedule-chart.ts';
import { renderFailureTable, renderJobTable, renderPolicyTable } from './tables.ts';

/** The maximum number of slow jobs, and of jobs per incident kind. */
const MAX_LISTED_JOBS = 20;

/** The sample on which policies are compared. Using all jobs of a large run would make the page ten times slower. */
const COMPARISON_SAMPLE = { jobCount: 1000, seeds: 3 };

type ReplayOptions = { readonly runtimeHistory: RuntimeHistory; readonly launchCost?: number };

export function writeRunPage(path: string, report: RunReport, history: History): void {
  const { run, jobs } = report.summary;
  const schedule: Schedule = (onSlice) => {
    for (const slice of loadSlices(history.db, run, jobs)) onSlice(slice);
  };
  const options = { runtimeHistory: openRuntimeHistory(history.db, run) };
  writeOutputFile(path, renderReportPage(report, schedule, options, renderResultsSection(history, run)));
}

/** Writes the page of a simulation, which is repeated with the same `options` to obtain its slices. */
export function writeSimulationPage(path: string, report: Report, options: ReplayOptions): void {
  const { workload, settings } = report.runData;
  const schedule: Schedule = (onSlice) =>
    simulateWorkload(workload, settings, { ...options, listener: createSliceListener(onSlice) });
  writeOutputFile(path, renderReportPage(report, schedule, options));
}

function renderReportPage(report: Report, schedule: Schedule, options: ReplayOptions, resultsSection?: Markup) {
  const summary: AnySummary = report.summary;
  const hasCompleteJobs = report.runData.workload.length > 0;
  const { scheduleChart, timeScale, bestCompletions } = renderScheduleChart(report, schedule);
  const headline = formatHeadline(summary);
  const hasFailures = summary.jobs.some((job) => isFailure(job.status));
  const retries = formatRetries(summary.retried);
  const advice = formatAdvice(summary);
  const body = html`<h1${hasFailures && html` class="failure"`}>${bindUnitsToNumbers(headline)}</h1>
${retries && html`<p>${retries}</p>`}${renderFailureTable(summary.jobs)}
<p class="assessment">${bindUnitsToNumbers(formatAssessment(summary))}</p>
${resultsSection}
<h2>The schedule</h2>
${scheduleChart}
${hasCompleteJobs && renderProgressSection(report, bestCompletions, timeScale)}
${renderIncidentSection(summary)}
<h2>Metrics</h2>
<dl>${renderDefinitions(formatSummaryFields(summary))}</dl>
${hasCompleteJobs && renderComparisonSection(report.runData, options)}
${advice && html`<p>${advice} <code>${summary.advice?.command}</code></p>`}
<h2>Jobs</h2>
${renderJobTable(summary.jobs, bestCompletions)}`;
  return renderPage(headline, body);
}

function formatAssessment(summary: AnySummary): string {
  const assessment = describeMeanFlowTime(summary);
  if (!assessment) return 'No job has run to completion, so there is nothing to compare.';
  const { statement, comparisons, makespanSentence = '' } = assessment;
  return `${statement}: ${comparisons.join(', and ')}. ${makespanSentence}`.trimEnd();
}

/** Simulates the other policies on the run's runtimes, and renders their comparison. */
function renderComparisonSection({ workload, settings }: Report['runData'], options: ReplayOptions): Markup {
  const { runtimeHistory, launchCost } = options;
  const jobs = sampleWorkload(workload, COMPARISON_SAMPLE.jobCount);
  const isSampled = jobs.length < workload.length;
  const input = { name: '', jobs, history: [], runtimeHistory, settings: { ...settings, strict: false } };
  const experiment = createExperiment([input], { launchCost, seeds: isSampled ? COMPARISON_SAMPLE.seeds : undefined });
  using progress = openProgressLine(countSimulatedJobs(experiment));
  const comparison = getAt(runExperiment(experiment, progress.listener).comparisons, 0);
  const basis = isSampled
    ? `a random sample of ${formatCount(jobs.length)} of the ${formatCount(workload.length)} jobs (bscale compare uses all)`
    : 'the same runtimes';
  return html`<h2>Policy comparison</h2><p class="note">Simulated on ${basis}: ${formatComparisonHeadline(comparison)}.</p>${renderPolicyTable(comparison)}`;
}

function renderIncidentSection({ run, source, jobs, incidents = [], slowdowns = [] }: AnySummary) {
  if (incidents.length === 0 && slowdowns.length === 0) return undefined;
  const slowJobs = formatSlowJobs(slowdowns, getJobNames(jobs), Infinity, MAX_LISTED_JOBS);
  const options = { maxJobs: MAX_LISTED_JOBS, showAllCommand: formatShowAllCommand(run), inQueue: source === 'daemon' };
  const groups = groupIncidents(incidents, options).map(
    ({ heading, lines, remedy }) =>
      html`<h3>${heading}</h3><ul>${lines.map((line) => html`<li>${line}</li>`)}</ul>${remedy && html`<p class="remedy">${remedy}</p>`}`,
  );
  return html`<h2>Incidents</h2><div id="incidents">${slowJobs.map((line) => html`<p>${line}</p>`)}${groups}</div>`;
}

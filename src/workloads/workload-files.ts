import { findHeader, hasField } from '../input/text/headers.ts';
import { iterateLines, readSource, type Source } from '../input/text/source.ts';
import { createValueError, quoteValue, UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import { type LoadedWorkload, validateWorkloadHeapUsage, type WorkloadReadOptions } from './collector.ts';
import { findWorkloadHeader } from './column-names.ts';
import {
  findSacctColumns,
  isGoTest,
  isMochaOrJest,
  isNextflowHeader,
  isSacctHeader,
  JOBLOG_ROW,
  SWF_ROW,
  skipLeadingJsonComments,
} from './format-detection.ts';

interface WorkloadFormat {
  readonly description: string;
  /** Detects the format from the start of a file. */
  readonly matches: (start: string) => boolean;
  /** The file extensions that select this format if no format matches the content. `--format` accepts them too. */
  readonly extensions?: readonly string[];
  /** Whether this format overrides `--format json` for files that it matches, which the JSON reader would misread. */
  readonly isJson?: true;
  /** Whether a job may span many lines, so that the line count does not indicate the job count. */
  readonly isNested?: true;
  /** Matches at least the lines that continue the job of an earlier line. */
  readonly continuationLine?: RegExp;
  /** Describes how a replay differs from the recorded run. */
  readonly describeLimitation?: (options: WorkloadReadOptions) => string;
  readonly loadParser: () => Promise<(source: Source, options: WorkloadReadOptions) => LoadedWorkload>;
}

const describeMissingDependencies = () => 'the format has no dependencies, so all jobs are released at time 0';
const describeMissingFixtures = () => 'each test is a separate job, and shared fixtures are not counted';
const describeMissingNodes = ({ widths }: WorkloadReadOptions) =>
  widths ? 'all cores count as one machine' : 'every job claims one core (--widths uses the recorded core counts)';

/** The formats by `--format` name. The first matching format reads the file. */
const FORMATS: Record<string, WorkloadFormat> = {
  ninja: {
    description: "ninja's .ninja_log",
    matches: (start) => /^\s*# ninja log v\d/.test(start) || /^(\d+\t){3}[^\t\n]+\t[\da-f]{12,16}\n/.test(start),
    extensions: ['ninja_log'],
    describeLimitation: describeMissingDependencies,
    loadParser: async () => (await import('./ninja.ts')).parseNinjaLog,
  },
  junit: {
    description: 'JUnit XML',
    matches: (start) => /^\s*</.test(start) && /<test(suites?|case)[\s/>]/.test(start),
    describeLimitation: describeMissingFixtures,
    isNested: true,
    loadParser: async () => (await import('./junit.ts')).parseJunitXml,
  },
  'pytest-split': {
    description: "pytest-split's .test_durations",
    matches: (start) => /^(\{|\[\s*\[)(\s|\/\/.*\n)*"[^"\n]*::/.test(skipLeadingJsonComments(start)),
    extensions: ['test_durations'],
    describeLimitation: describeMissingFixtures,
    isNested: true,
    loadParser: async () => (await import('./test-reports.ts')).parsePytestDurations,
  },
  mocha: {
    description: "Mocha's or Jest's JSON report",
    matches: isMochaOrJest,
    extensions: ['jest'],
    isJson: true,
    describeLimitation: describeMissingFixtures,
    isNested: true,
    loadParser: async () => (await import('./test-reports.ts')).parseMochaOrJestReport,
  },
  'go-test': {
    description: 'the output of go test -json',
    matches: isGoTest,
    isJson: true,
    describeLimitation: describeMissingFixtures,
    isNested: true,
    loadParser: async () => (await import('./test-reports.ts')).parseGoTestEvents,
  },
  json: {
    description: 'JSON or JSON Lines records',
    matches: (start) => /^(\{\s*["}/]|\[\s*([{\]"/]|[\d.]+\s*,))/.test(skipLeadingJsonComments(start)),
    extensions: ['jsonl', 'ndjson', 'jsonc'],
    isNested: true,
    loadParser: async () => (await import('./json.ts')).parseJsonWorkload,
  },
  joblog: {
    description: "GNU parallel's --joblog",
    matches: isJoblog,
    loadParser: async () => (await import('./joblog.ts')).parseParallelJoblog,
  },
  nextflow: {
    description: "Nextflow's trace",
    matches: (start) => findHeader(start, isNextflowHeader) !== undefined,
    // A row starts with its task id by default, and the lines of its script do not.
    continuationLine: /^\D/,
    describeLimitation: describeMissingDependencies,
    loadParser: async () => (await import('./nextflow.ts')).parseNextflowTrace,
  },
  sacct: {
    description: "Slurm's sacct with its header",
    matches: (start) => (findSacctColumns(start) ?? findHeader(start, isSacctHeader)) !== undefined,
    // A step has an id such as 7.0 or 7.batch. If the id is truncated, the step's name identifies the row.
    continuationLine: /\d\.\w|batch|extern/,
    describeLimitation: describeMissingNodes,
    loadParser: async () => (await import('./sacct.ts')).parseSacctOutput,
  },
  swf: {
    description: 'the Standard Workload Format',
    // A table may also have 18 numeric columns. SWF comments start with `;`, which parses as an empty first cell.
    matches: (start) =>
      SWF_ROW.test(start) && !findHeader(start, (fields) => fields[0] !== '' && fields.includes('runtime')),
    describeLimitation: describeMissingNodes,
    loadParser: async () => (await import('./swf.ts')).parseSwfTrace,
  },
  csv: {
    description: 'a table with a "runtime" column',
    matches: (start) => findWorkloadHeader(start) !== undefined,
    loadParser: async () => (await import('./csv.ts')).parseCsvWorkload,
  },
};

export const WORKLOAD_FORMATS: readonly string[] = Object.keys(FORMATS);

const getPrefix = (text: string) => text.slice(0, 1 << 16);

function isJoblog(text: string): boolean {
  return findHeader(text, hasField('jobruntime')) !== undefined || JOBLOG_ROW.test(getPrefix(text));
}

/** Reads a workload in any format. The format's limitations are reported only with `isReplayed`, not for a history. */
export async function readWorkloadFile(
  path: string,
  options: WorkloadReadOptions & { readonly isReplayed?: boolean } = {},
): Promise<LoadedWorkload> {
  const source = await readSource(path, { ...options, allowsNul: isJoblog });
  const { description, describeLimitation, isNested, continuationLine, loadParser } = selectFormat(
    source,
    options.format,
  );
  if (!isNested) validateLineCount(source, continuationLine);
  const { jobs, skipped } = (await loadParser())(source, options);
  if (describeLimitation && options.isReplayed)
    options.notify?.(`${source.name}: read as ${description}: ${describeLimitation(options)}`);
  const counts = Object.entries(skipped).map(
    ([reason, count]) => `${count} ${count === 1 ? 'row' : 'rows'}: ${reason}`,
  );
  if (counts.length > 0) options.notify?.(`${source.name}: skipped ${counts.join('; ')}`);
  return { jobs, skipped };
}

/** Throws before parsing if the lines would fill the heap. The parser reports a count above `LIMITS.workloadJobs`. */
function validateLineCount({ name, text }: Source, continuationLine: RegExp | undefined): void {
  let lineCount = 0;
  for (const [line] of iterateLines(text)) {
    if (line !== '' && !continuationLine?.test(line) && ++lineCount > LIMITS.workloadJobs) return;
  }
  validateWorkloadHeapUsage(name, lineCount, 'lines');
}

function selectFormat({ name, text, extension }: Source, requestedFormat: string | undefined): WorkloadFormat {
  const formats = Object.entries(FORMATS);
  const findByName = (formatName: string) =>
    formats.find(([key, { extensions }]) => key === formatName || extensions?.includes(formatName))?.[1];
  const start = getPrefix(text);
  if (requestedFormat !== undefined) {
    const format = findByName(requestedFormat);
    if (!format) throw createValueError('--format', `one of ${WORKLOAD_FORMATS.join(', ')}`, requestedFormat);
    const testReportFormat =
      format === FORMATS.json && Object.values(FORMATS).find(({ isJson, matches }) => isJson && matches(start));
    return testReportFormat || format;
  }
  const detected =
    formats.find(([, { matches }]) => matches(start))?.[1] ?? (extension === 'csv' ? undefined : findByName(extension));
  if (detected) return detected;
  const accepted = formats.map(([, { description }]) => description).join('; ');
  throw new UserError(
    `${name}: expected a workload, got ${text.trim() ? quoteValue(start.trim().split('\n', 1)[0]) : 'an empty file'}. These are accepted: ${accepted}`,
  );
}

export function validateNonEmptyWorkload<T extends LoadedWorkload>(workload: T, name: string): T {
  if (workload.jobs.length > 0) return workload;
  throw new UserError(`${name}: the workload is empty: expected at least one job with a runtime, got none`);
}

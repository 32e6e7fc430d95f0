// Detects the logs of other tools. This module is separate from their readers, which are loaded on demand.
import { type HeaderPredicate, toFieldName } from '../input/text/headers.ts';
import { findRuntimeColumn } from './column-names.ts';

const NEXTFLOW_FIELDS = ['task_id', 'hash', 'native_id', 'process', 'exit', '%cpu', 'peak_rss', 'peak_vmem', 'rchar'];
const SACCT_FIELDS =
  /^(jobid(raw)?|jobname|elapsed(raw)?|exitcode|(alloc|req|n)cpus|maxrss|reqmem|partition|timelimit|submit|start|end)$/;

/** Whether `fields` has no `weight` or `release`, and its runtime column, if any, is in `toolRuntimeFields`. */
function isToolOutput(fields: readonly string[], ...toolRuntimeFields: string[]): boolean {
  const runtimeField = fields[findRuntimeColumn(fields)];
  const hasBscaleColumns = fields.includes('weight') || fields.includes('release');
  return !hasBscaleColumns && (runtimeField === undefined || toolRuntimeFields.includes(runtimeField));
}

export const isNextflowHeader: HeaderPredicate = (fields) => {
  const hasNextflowFields = fields.includes('realtime')
    ? NEXTFLOW_FIELDS.some((field) => fields.includes(field))
    : fields.includes('native_id') || (fields.includes('task_id') && fields.includes('hash'));
  return hasNextflowFields && isToolOutput(fields, 'realtime', 'duration', 'time');
};

export const isSacctHeader: HeaderPredicate = (fields) =>
  ['jobid', 'jobidraw', 'jobname', 'alloccpus', 'ncpus', 'elapsedraw'].some((field) => fields.includes(field)) &&
  fields.filter((field) => SACCT_FIELDS.test(field)).length > 1 &&
  isToolOutput(fields, 'elapsed');

/** The line of dashes under sacct's column names. */
export const SACCT_RULE = /^\s*-{2,}(\s+-+)*\s*$/;

/** Finds the header of sacct's default fixed-width output. */
export function findSacctColumns(text: string): { line: number; columnNames: string[]; rule?: string } | undefined {
  const lines = text.slice(0, 1 << 16).split('\n', 50);
  for (const [index, content] of lines.entries()) {
    const columnNames = content.trim().split(/\s+/);
    if (/[\t,;|]/.test(content) || !isSacctHeader(columnNames.map(toFieldName), columnNames)) continue;
    const rule = lines.slice(index + 1).find((next) => next.trim() !== '');
    return { line: index + 1, columnNames, rule: rule && SACCT_RULE.test(rule) ? rule : undefined };
  }
  return undefined;
}

/** Matches a joblog row, because a joblog that was written only with `--joblog +FILE` has no header. */
export const JOBLOG_ROW = /^\s*\d+ *\t[^\t\n]+\t *\d+[.,]\d+ *\t *-?\d+[.,]\d+ *(\t *-?\d+ *){4}\t/;

export const SWF_ROW = /^[ \t]*(-?[\d.]+[ \t]+){17}-?\d/m;

export const skipLeadingJsonComments = (text: string): string => text.replace(/^(\s|\/\/.*|\/\*[\s\S]*?\*\/)+/, '');

/** Returns a predicate for text that matches `keys` and has no `runtime` key, which marks a user's records. */
const createKeyMatcher = (keys: RegExp) => (start: string) => keys.test(start) && !/"runtime"\s*:/.test(start);

export const isMochaOrJest = createKeyMatcher(/"(fullTitle|ancestorTitles|numTotalTests)"\s*:/);
export const isGoTest = createKeyMatcher(
  /"Action"\s*:\s*"[\w-]+"[^{}]*"(Package|Test|Output)"|"(Package|Test)"[^{}]*"Action"\s*:/,
);
/** Matches Jasmine, Dart and Rust reports, which mix suite times with test times. */
export const isOtherTestReport = createKeyMatcher(/"(failedExpectations|testID)"\s*:|"type"\s*:\s*"suite"/);

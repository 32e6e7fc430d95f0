// Reads the JSON reports of test runners. Each test is one job.
import type { Source } from '../input/text/source.ts';
import { validateNestingDepth } from '../input/text/trees.ts';
import { createValueError } from '../model/errors.ts';
import { parseNumber } from '../model/quantities.ts';
import { parseCell } from './cells.ts';
import { type LoadedWorkload, TEST_NOT_RUN, WorkloadCollector } from './collector.ts';
import { isRecord, parseJsonValues, toCellText } from './json-values.ts';

/** Mocha lists each test again under its result, and mochawesome lists hooks in the same shape as tests. */
const IGNORED_KEYS = ['passes', 'failures', 'pending', 'beforeHooks', 'afterHooks'];
const NOT_RUN_STATUS = /^(pending|skipped|todo|disabled)$/;

/** Reads the tests of Mocha, Jest and compatible tools such as mochawesome and Vitest, at any suite depth. */
export function parseMochaOrJestReport(source: Source): LoadedWorkload {
  const collector = new WorkloadCollector(source.name);

  function addTest(test: Record<string, unknown>, file: string | undefined): void {
    const title = toCellText(test.fullTitle ?? test.fullName ?? [test.ancestorTitles, test.title].flat());
    const duration = toCellText(test.duration);
    const didRun = duration !== '' && !NOT_RUN_STATUS.test(toCellText(test.status ?? test.state));
    const kind = { expected: 'milliseconds', read: parseNumber };
    const milliseconds = didRun ? parseCell(kind, duration, () => `${source.name}: ${title}: duration`) : undefined;
    if (milliseconds === undefined) collector.skip(TEST_NOT_RUN);
    else collector.addTest(file, title, milliseconds / 1000);
  }

  function visitNode(value: unknown, outerFile: string | undefined, depth: number): void {
    validateNestingDepth(depth, source.name);
    if (Array.isArray(value)) for (const item of value) visitNode(item, outerFile, depth + 1);
    if (!isRecord(value)) return;
    const file = toCellText(value.file ?? value.testFilePath ?? (value.assertionResults && value.name)) || outerFile;
    if ('fullTitle' in value || 'ancestorTitles' in value) addTest(value, file);
    else for (const key in value) if (!IGNORED_KEYS.includes(key)) visitNode(value[key], file, depth + 1);
  }

  visitNode(parseEmbeddedJsonValues(source), undefined, 0);
  return collector;
}

/** Reads the events of `go test -json`. A test with subtests is omitted, because its time includes theirs. */
export function parseGoTestEvents(source: Source): LoadedWorkload {
  const results = parseEmbeddedJsonValues(source)
    .flat()
    .filter(isRecord)
    .filter(({ Test, Action }) => Test && /^(pass|fail|skip)$/.test(toCellText(Action)));
  const formatName = (group: unknown, test: string) => [toCellText(group), test].filter(Boolean).join('::');
  const parentNames = new Set<string>();
  for (const { Package, Test } of results) {
    for (const { index, input } of toCellText(Test).matchAll(/\//g))
      parentNames.add(formatName(Package, input.slice(0, index)));
  }

  const collector = new WorkloadCollector(source.name);
  const kind = { expected: 'seconds', read: parseNumber };
  for (const { Package, Test, Action, Elapsed } of results) {
    const name = formatName(Package, toCellText(Test));
    const parseRuntime = () => parseCell(kind, toCellText(Elapsed), () => `${source.name}: ${name}: Elapsed`);
    if (parentNames.has(name)) continue;
    if (Action === 'skip') collector.skip(TEST_NOT_RUN);
    else collector.addTest(toCellText(Package), toCellText(Test), parseRuntime());
  }
  return collector;
}

/** Reads pytest-split's `.test_durations`: seconds by test, as a map or, in early versions, a list of pairs. */
export function parsePytestDurations(source: Source): LoadedWorkload {
  // The files of several shards may be concatenated. A test's last entry wins, as in pytest-split.
  const runtimes = new Map<string, number | undefined>();
  for (const entry of parseJsonValues(source).flatMap((value) => (isRecord(value) ? Object.entries(value) : value))) {
    const [test, seconds] = Array.isArray(entry) ? entry : [];
    if (typeof test !== 'string')
      throw createValueError(source.name, "a test's name and its seconds", toCellText(entry));
    runtimes.set(test, parseNumber(toCellText(seconds)));
  }
  const collector = new WorkloadCollector(source.name);
  for (const [name, runtime] of runtimes)
    collector.add(
      runtime === undefined ? undefined : { name, runtime, weight: 1, release: 0, tag: name.split('::')[0] },
    );
  return collector;
}

const INDENTED_START = /^[{[]\s*\n\s*["{]/m;
const NON_RECORD_LINE = /^(?![ \t]*(\{\s*"|\[\s*["{])).+/gm;

/**
 * Parses a test runner's JSON, ignoring other output before an indented document or between single-line values. Ignored
 * lines are blanked, not removed, to preserve line numbers in errors.
 */
function parseEmbeddedJsonValues(source: Source): unknown[] {
  const { text } = source;
  const start = text.search(INDENTED_START);
  const cleaned =
    start < 0 ? text.replace(NON_RECORD_LINE, '') : text.slice(0, start).replace(/.+/g, '') + text.slice(start);
  return parseJsonValues({ ...source, text: cleaned });
}

import sax from 'sax';
import { createNumberNormalizer, type NumericCell } from '../input/text/decimals.ts';
import type { Source } from '../input/text/source.ts';
import { validateNestingDepth } from '../input/text/trees.ts';
import { UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import { parseDuration } from '../model/quantities.ts';
import { parseCell } from './cells.ts';
import { type LoadedWorkload, TEST_NOT_RUN, WorkloadCollector } from './collector.ts';

interface TestCase {
  readonly group: string | undefined;
  readonly title: string;
  readonly time: NumericCell;
  didRun: boolean;
}

/** Matches the status of a skipped test in GoogleTest and CTest. Other tools add a `skipped` element. */
const NOT_RUN = /^(notrun|disabled|skipped|suppressed)$/i;

/** Reads JUnit XML: one job per `testcase`. A file may contain several concatenated reports. */
export function parseJunitXml(source: Source): LoadedWorkload {
  const cases = parseTestCases(source);
  // Java tools format times in the machine's locale, as `1,234.5` or `0,25`.
  const normalizeNumber = createNumberNormalizer(source.name, () => cases.map(({ time }) => time));
  const kind = { expected: 'seconds', read: (text: string) => parseDuration(normalizeNumber(text)) };
  const collector = new WorkloadCollector(source.name);
  for (const { group, title, time, didRun } of cases) {
    const getLocation = () => `${source.name}:${time.line}: time`;
    if (didRun) collector.addTest(group, title, parseCell(kind, time.text, getLocation));
    else collector.skip(TEST_NOT_RUN);
  }
  return collector;
}

/** Parses the `testcase` elements. sax ignores DTDs, so a declared entity is rejected, not fetched or expanded. */
function parseTestCases({ name, text }: Source): TestCase[] {
  const parser = sax.parser(true, { multipleDocuments: true });
  const cases: TestCase[] = [];
  const suites: (string | undefined)[] = [];
  let depth = 0;
  let isReport = false;
  let openCase: TestCase | undefined;
  const createParseError = (cause: string) => new UserError(`${name}:${parser.line + 1}: ${cause}`);

  parser.onerror = ({ message }) => {
    throw createParseError(`not valid XML: ${message.split('\n', 1)[0]?.toLowerCase()}`);
  };
  parser.onopentag = (tag) => {
    const getAttribute = (key: string) => String(Object.hasOwn(tag.attributes, key) ? tag.attributes[key] : '').trim();
    validateNestingDepth(++depth, `${name}:${parser.line + 1}`);
    isReport ||= /^test(suites?|case)$/.test(tag.name);
    if (tag.name === 'testsuite') {
      suites.push(getAttribute('name') || undefined);
    } else if (tag.name === 'testcase') {
      const [title, className] = [getAttribute('name'), getAttribute('classname')];
      // Jest and CTest repeat the test name as the class name.
      openCase = {
        group: (className !== title && className) || getAttribute('file') || suites.at(-1),
        title,
        time: { text: getAttribute('time'), line: parser.line + 1, field: 'time' },
        didRun: !NOT_RUN.test(getAttribute('status')) && !NOT_RUN.test(getAttribute('result')),
      };
      if (cases.push(openCase) > LIMITS.workloadJobs)
        throw createParseError(`too many tests: the limit is ${LIMITS.workloadJobs}`);
    } else if (openCase && tag.name === 'skipped' && getAttribute('type') !== 'pytest.xfail') {
      // pytest reports an expected failure as skipped, although it ran.
      openCase.didRun = false;
    }
  };
  parser.onclosetag = (tagName) => {
    depth--;
    if (tagName === 'testsuite') suites.pop();
    if (tagName === 'testcase') openCase = undefined;
  };
  // Some tools write terminal escape codes as character references that XML does not allow.
  parser.write(text.replace(/&#(x0*1?[\da-f]|0*[12]?\d|0*3[01]);/gi, ' ')).close();
  if (!isReport) throw new UserError(`${name}: expected JUnit XML, got XML without a testsuite or testcase element`);
  return cases;
}

import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect } from 'vitest';
import { UserError } from '../../src/model/errors.ts';
import { LIMITS } from '../../src/model/limits.ts';
import { readWorkloadFile } from '../../src/workloads/workload-files.ts';
import { test } from '../helpers/fixtures.js';
import { LOGS } from './sample-logs.js';

const readLog = (sandbox, content, options) => readWorkloadFile(sandbox.writeFile('log', content), options);
const readNamesAndRuntimes = async (sandbox, content) =>
  (await readLog(sandbox, content)).jobs.map(({ name, runtime }) => [name, runtime]);

const FILE_VARIANTS = {
  'as it is': (text) => text,
  'with a byte-order mark and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'without its last line end': (text) => text.trimEnd(),
  'in UTF-16': (text) => iconv.encode(text, 'utf-16le', { addBOM: true }),
  gzipped: (text) => gzipSync(text),
};

const CORRUPTION_TOKENS = [
  ...'"\t\n\0|,;#<>&{}[]:-+. \\',
  '',
  'NA',
  '-1',
  '1e999',
  '1:30',
  '1,234',
  '9'.repeat(400),
  '__proto__',
];
const edit = fc.tuple(fc.nat(2000), fc.oneof(fc.nat(3), fc.nat(200)), fc.constantFrom(...CORRUPTION_TOKENS));

function corruptText(text, edits) {
  return edits.reduce((result, [offset, length, token]) => {
    const start = offset % (result.length + 1);
    return result.slice(0, start) + token + result.slice(start + length);
  }, text);
}

const isValidJob = ({ runtime, weight, release, cpus = 1, memory = 0, estimate = 1 }) =>
  [runtime, weight, estimate].every((value) => value > 0 && value <= LIMITS.seconds) &&
  [release, memory].every((value) => value >= 0 && Number.isFinite(value)) &&
  Number.isInteger(cpus);

describe.for(Object.entries(LOGS))('%s', ([, { text, jobs, skipped }]) => {
  test('yields the same jobs in every encoding and line ending', async ({ sandbox }) => {
    const expected = { jobs: jobs.map((job) => ({ weight: 1, release: 0, ...job })), skipped };
    for (const [variant, encode] of Object.entries(FILE_VARIANTS))
      expect(await readLog(sandbox, encode(text)), variant).toEqual(expected);
  });

  test('yields valid jobs or an error that names the file, for any corruption', async ({ sandbox }) => {
    const property = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 4 }), async (edits) => {
      const result = await readLog(sandbox, corruptText(text, edits), { widths: true }).catch((error) => error);
      if (result instanceof UserError) expect(result.message).toContain(sandbox.resolvePath('log'));
      else if (result instanceof Error) throw result;
      else expect(result.jobs.filter((job) => !isValidJob(job))).toEqual([]);
    });
    await fc.assert(property, { seed: 16, numRuns: 150 });
  });
});

const EXPECTED_PAIRS = [
  ['a', 90],
  ['b', 0.5],
];

test.for([
  ['a raw trace', 'task_id,name,realtime,peak_rss\n2,b,500,0\n1,a,90000,1024'],
  ['a trace with scripts', 'task_id\tname\tscript\trealtime\n1\ta\t\n\techo "x\n\tls\n\t1m 30s\n2\tb\ttrue\t500ms'],
  ['a trace that ends in scripts', 'task_id\tname\trealtime\tscript\n1\ta\t1m 30s\t\n\tls\n2\tb\t0,5s\ttrue'],
  [
    'joined JUnit reports',
    '<?xml version="1.0"?><testcase name="a" time="90,0"/>\n<?xml version="1.0"?><testcase name="b" time="0,5"/>',
  ],
  [
    'joined JUnit reports with byte-order marks and no declarations',
    '\ufeff<testsuite><testcase name="a" time="90"/></testsuite>\n\ufeff<testsuite><testcase name="b" time="0.5"/></testsuite>',
  ],
  ['sacct with raw seconds', 'JobID,JobName,Elapsed,ElapsedRaw\n1,a,1-00+,90\n2+0,b,,0.5'],
  [
    'sacct in shifted columns',
    '$ sacct\nJobID JobName Elapsed\n----- ----- -----\n1234567 a 00:01:30\n1234567.0 00:01:30\n2 b 00:00.5',
  ],
  ['a joblog without a header', '1\t:\t17.0\t90.000\t0\t0\t0\t0\ta\n1\t:\t200.0\t0.500\t0\t0\t0\t0\tb'],
  ['a user-made table with sacct column names', 'JobID,JobName,runtime_ms\n1,a,90000\n2,b,500'],
  ['a user-made table with Nextflow column names', 'name,status,realtime\na,ok,90\nb,ok,0.5'],
  [
    "Mocha's stream",
    '["start",{"total":2}]\n["pass",{"fullTitle":"a","duration":90000}]\n[info] noise\n["fail",{"fullTitle":"b","duration":500}]',
  ],
  [
    "mochawesome's suites",
    '{"results":[{"beforeHooks":[{"fullTitle":"hook","duration":7}],"tests":[{"fullTitle":"a","duration":90000}],"suites":[{"tests":[{"fullTitle":"b","duration":500}]}]}]}',
  ],
  ['user-made records with Mocha keys', '[{"name":"a","fullTitle":"x","runtime":90},{"name":"b","runtime":0.5}]'],
  ['a map of names', '{"a": 90, "b": 0.5}'],
  ['a map of records', '{"a": {"seconds": 90}, "b": {"seconds": 0.5}}'],
  ['records under a key', '{"duration": 91, "tests": [{"id": "a", "elapsed": 90}, {"id": "b", "elapsed": 0.5}]}'],
  ["pandas' columns", '{"name": {"0": "a", "1": "b"}, "runtime": {"0": 90, "1": 0.5}}'],
  ["pandas' split", '{"columns": ["name", "runtime"], "index": [0, 1], "data": [["a", 90], ["b", 0.5]]}'],
  [
    'JSON with NaN and a comment',
    '[{"name": "a", "runtime": 90}, // slow\n{"runtime": NaN}, {"name": "b", "runtime": 0.5},]',
  ],
  ['a series of pandas', ',runtime\na,0 days 00:01:30\nb,0 days 00:00:00.500000'],
  ["R's write.csv", '"","name","elapsed"\n"1","a",90\n"2","b",0.5\n"3","c",NA'],
  ["R's write.table", '"name" "runtime.s"\n"1" "a" 90\n"2" "b" 0.5'],
  ["NumPy's header", '# id,seconds\na,9e+01\nb,5e-01'],
  ['a unit in the column name', 'Timings\n\n#;Job;Run time [min]\n1;a;1,5\n2;b;500ms'],
  ['a clock format in the column name', 'name,Duration (mm:ss)\na,1:30\nb,0:00.5'],
  ['an exact runtime column after an ambiguous one', 'time,name,runtime_s\n09:00,a,90\n09:02,b,0.5'],
  ['an average on top', 'name,runtime\nAverage,7\na,90\nb,0.5'],
  ['a label in every row', 'name,runtime,statistic\na,90,min\nb,0.5,min'],
  ['summary rows', 'name,runtime\na,90\nb,0.5\n\nTotal,90.5\nmean,45\nMax,90'],
  ['a row that is commented out', 'name,runtime\na,90\n#c,5\n# it\'s "odd\nb,0.5'],
  ['a Markdown table', '| name | runtime |\n|---|--:|\n| a | 90 |\n| b | 0.5 |'],
])('%s is read', async ([, text], { sandbox }) => {
  expect(await readNamesAndRuntimes(sandbox, text)).toEqual(EXPECTED_PAIRS);
});

test('jobs that are only named like a summary or a comment are kept', async ({ sandbox }) => {
  const names = (await readLog(sandbox, 'name,runtime,grade\ntotal,4\n#12,4,Average\nb,4\nsum,1\nmean,9')).jobs.map(
    (job) => job.name,
  );
  expect(names).toEqual(['total', '#12', 'b', 'sum', 'mean']);
});

test("pytest-split's early list of pairs is read", async ({ sandbox }) => {
  expect(await readNamesAndRuntimes(sandbox, '[["t.py::a", 2], ["t.py::b", 3]]')).toEqual([
    ['t.py::a', 2],
    ['t.py::b', 3],
  ]);
});

test.for(['mocha', 'jest', 'go test'])('%s is also read correctly with --format json', async (kind, { sandbox }) => {
  expect((await readLog(sandbox, LOGS[kind].text, { format: 'json' })).jobs).toMatchObject(LOGS[kind].jobs);
});

test('sacct without Elapsed takes the time from Start to End', async ({ sandbox }) => {
  const text = 'JobID|Start|End\n1|2025-01-31T23:59:00|2025-02-01T00:00:30\n2|2025-01-31T09:00:00|Unknown';
  expect(await readNamesAndRuntimes(sandbox, text)).toEqual([['1', 90]]);
});

test('fixed-width sacct output truncates the seconds of a ten-day job', async ({ sandbox }) => {
  expect(await readNamesAndRuntimes(sandbox, 'JobID    Elapsed\n----- ----------\n1     10-00:01:+')).toEqual([
    ['1', 864_060],
  ]);
});

test('XML that is not UTF-8 requires --encoding', async ({ sandbox }) => {
  const xml = '<?xml version="1.0" encoding="windows-1251"?><testcase name="привет" time="1"/>';
  const bytes = iconv.encode(xml, 'windows-1251');
  await expect(readLog(sandbox, bytes)).rejects.toThrow(/log:1: .*--encoding/);
  expect((await readLog(sandbox, bytes, { encoding: 'windows-1251' })).jobs).toMatchObject([
    { name: 'привет', runtime: 1 },
  ]);
});

test.for([
  ['sacct', [4, 1]],
  ['swf', [8, 2]],
])('%s jobs get their recorded cores with widths', async ([kind, cpus], { sandbox }) => {
  expect((await readLog(sandbox, LOGS[kind].text, { widths: true })).jobs.map((job) => job.cpus)).toEqual(cpus);
});

test('an external entity is rejected, not read', async ({ sandbox }) => {
  const doctype = `<!DOCTYPE testcase [<!ENTITY outside SYSTEM "file://${sandbox.writeFile('other', 'text')}">]>`;
  await expect(readLog(sandbox, `${doctype}\n<testcase name="&outside;" time="1"/>`)).rejects.toThrow(
    /:2: not valid XML: .*entity/,
  );
});

test.for([
  [
    'prose',
    'Dear diary',
    /got "Dear diary"\. These are accepted: ninja.*JUnit.*pytest-split.*JSON.*joblog.*Nextflow.*sacct/,
  ],
  ['an empty file', '', /got an empty file/],
  ['a binary file', 'runtime\n1\0', /:2: expected text/],
  [
    'an ambiguous clock time',
    'runtime\n1:30',
    /:2: runtime: .*could be minutes and seconds or hours and minutes: write 1m30s or 1h30m/,
  ],
  ['an ambiguous number', 'runtime\n1.234\n0,5', /:2: runtime: "1.234" could hold a decimal mark/],
  ['an ambiguous time in XML', '<testsuite>\n<testcase time="1,234"/></testsuite>', /:2: time: "1,234" could hold/],
  ['truncated XML', '<testsuite>\n<testcase time="1"/>', /:2: not valid XML/],
  ['a truncated second XML report', '<testsuite/>\n<testsuite><testcase time="1"/>', /:2: not valid XML/],
  ['deep XML', '<testsuite>'.repeat(100_000), /nested too deeply/],
  ['truncated JSON', '[{"runtime": 1},\n{"runt', /:2: not valid JSON/],
  [
    'deep JSON',
    `[{"runtime": ${'['.repeat(100_000)}${']'.repeat(100_000)}}]`,
    /record 1: runtime: expected a duration/,
  ],
  ['records without runtimes', '[{"command": "ls"}]', /expected records with a "runtime", got only the keys command/],
  ["Jasmine's report", '[{"fullName":"a","failedExpectations":[],"duration":9}]', /JUnit reporter/],
  ["Dart's events", '{"type":"start","time":0}\n{"testID":1,"type":"testDone","time":237}', /JUnit reporter/],
  ['a report with only a total duration', '{"duration":9,"tests":[{"call":{"duration":9}}]}', /JUnit reporter/],
  ['a report without durations', '{"config":{},"suites":[]}', /JUnit reporter/],
  ["sacct's default columns", 'JobID JobName Partition\n1 a b', /no Elapsed column: use sacct --parsable2/],
  ['a trace without times', 'task_id\thash\n1\tab/cd', /add it to trace.fields/],
  ['too many rows', `runtime\n${'1\n'.repeat(LIMITS.workloadJobs)}bad`, /too many rows: the limit is 5000000/],
])('%s is rejected with its cause', async ([, text, cause], { sandbox }) => {
  await expect(readLog(sandbox, text)).rejects.toThrow(cause);
});

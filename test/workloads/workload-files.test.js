import { gzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { readWorkloadFile } from '../../src/workloads/workload-files.ts';
import { test } from '../helpers/fixtures.js';

const formatSwfRow = (number, submitted, runtime) =>
  `  ${number}   ${submitted} 0  ${runtime} 1 -1 -1 1 60 -1 1 7 1 3 1 -1 -1 -1`;
const SWF = [
  '; Version: 2.2',
  formatSwfRow(1, 100, 12.5),
  formatSwfRow(2, 105, -1),
  formatSwfRow(3, 110, 0),
  formatSwfRow(4, 130, 3),
  '5 140',
].join('\n');
const FEATURES = { command: 'job --user 7 --executable 3 --processors 1 --queue 1', estimate: 60 };

test.for([
  ['trace.swf', SWF],
  ['trace.swf.gz', gzipSync(SWF)],
  ['trace', SWF],
])('the trace %s keeps its usable rows and counts the others', async ([name, content], { sandbox }) => {
  expect(await readWorkloadFile(sandbox.writeFile(name, content))).toEqual({
    jobs: [
      { name: 'j1', runtime: 12.5, weight: 1, release: 0, tag: 'u7-e3', ...FEATURES },
      { name: 'j4', runtime: 3, weight: 1, release: 30, tag: 'u7-e3', ...FEATURES },
    ],
    skipped: { 'unknown (negative) runtime': 1, 'runtime of 0': 1, 'too few columns': 1 },
  });
});

test.for(['\t', ';', ','])('a joblog with %j is read in the order of submission', async (delimiter, { sandbox }) => {
  const log = [
    'Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand',
    '2\t:\t1700000000.1\t     0.250\t0\t0\t0\t0\tgzip b',
    '1\t:\t1700000000.0\t     4.000\t0\t0\t0\t0\tgzip a',
  ];
  expect(
    (await readWorkloadFile(sandbox.writeFile('log', log.join('\n').replaceAll('\t', delimiter)))).jobs,
  ).toMatchObject([
    { name: 'gzip a', runtime: 4, release: 0, tag: 'gzip' },
    { name: 'gzip b', runtime: 0.25, release: 0, tag: 'gzip' },
  ]);
});

test.for([
  'runtime,weight\n1234.5,2\n0.25,1',
  'name,runtime,weight\n,1234.5,2\n,0.25,1\nTotal,1234.75,3',
  '\ufeffLast week\r\n\r\n Runtime ;WEIGHT\r\n1.234,5;2\r\n;\r\n0,25;1\r\n',
  'runtime\tweight\n1234,5\t2\n250ms\t',
  'runtime,weight\n"1,234.5",2\n0.25,1',
])('the CSV %j gives the same workload', async (text, { sandbox }) => {
  expect((await readWorkloadFile(sandbox.writeFile('jobs.csv', text))).jobs).toEqual([
    { runtime: 1234.5, weight: 2, release: 0 },
    { runtime: 0.25, weight: 1, release: 0 },
  ]);
});

test.for([
  ['name,size\na,1', /got "name,size". These are accepted: .*a table with a "runtime" column/],
  ['runtime\n1\nsoon', /:3: runtime: expected a duration.*got "soon"/],
  ['runtime,weight\n1,0', /:2: weight: expected a number greater than 0/],
])('the CSV %j is rejected with its cause', async ([text, cause], { sandbox }) => {
  await expect(readWorkloadFile(sandbox.writeFile('jobs.csv', text))).rejects.toThrow(cause);
});

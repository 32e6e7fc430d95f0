import { mkdirSync } from 'node:fs';
import { expect } from 'vitest';
import { readHistory } from '../../src/index.ts';
import { renderCsvRow } from '../../src/report/text/csv.ts';
import { test } from '../helpers/fixtures.js';
import { ROOT } from '../helpers/sandbox.js';

/** Joins the values of `columns` in each of `rows` with colons. */
const pickColumns = (rows, ...columns) => rows.map((row) => columns.map((column) => row[column]).join(':'));

const readResults = (sandbox, run) => Array.fromAsync(readHistory({ home: sandbox.env.BSCALE_HOME }).results(run));

test('a retried sweep has one table, and history, report and logs agree about it', async ({ sandbox }) => {
  sandbox.writeFile('trial', 'test -e fixed -o $1 != 4 || { echo "KeyError: rate" >&2; exit 3; }; echo $(($1 * $2))');
  const command = `: ${'padding '.repeat(20)}; sh trial {rate} {size}`;
  const { stderr } = await sandbox.runShell(`bscale run -k --header : '${command}' ::: rate 4 3 ::: size 1 2`);
  expect(stderr).toContain('job 2 (rate=4 size=2) failed');
  expect(stderr).toContain('job 1 (rate=4 size=1): exit 3');
  expect(pickColumns(await readResults(sandbox, 1), 'rate', 'size', 'status', 'exit_code', 'stdout')).toEqual([
    '4:1:failed:3:',
    '4:2:failed:3:',
    '3:1:succeeded:0:3',
    '3:2:succeeded:0:6',
  ]);

  sandbox.writeFile('fixed');
  await sandbox.runOk('run', '--retry-failed');
  const rows = await sandbox.runJson('results');
  expect(Object.keys(rows[0])).toEqual(['rate', 'size', 'status', 'exit_code', 'runtime', 'peak_memory', 'stdout']);
  expect(pickColumns(rows, 'rate', 'size', 'stdout')).toEqual(['4:1:4', '4:2:8', '3:1:3', '3:2:6']);
  expect(await readResults(sandbox, 1)).toEqual(rows);
  expect(await sandbox.runOk('logs', '--run=1')).toBe('4\n8\n3\n6');
  for (const args of [['history'], ['report', 1]])
    expect(await sandbox.runOk(...args)).toContain('Retried in run 2: 2 succeeded.');
});

test('jobs that --skip-done skipped keep their position, and prune keeps their output', async ({ sandbox }) => {
  const runSweep = (...values) => sandbox.runOk('run', '--skip-done', 'echo', ':::', ...values);
  await runSweep('b', 'd');
  await runSweep('a', 'b', 'c', 'd');
  await sandbox.runOk('prune', '--older-than=0s', '--keep=1');
  expect(pickColumns(await readResults(sandbox, 2), 1, 'stdout')).toEqual(['a:a', 'b:b', 'c:c', 'd:d']);

  // No job runs, and only the first of the following two sweeps is recorded.
  await runSweep('d', 'a');
  await runSweep('d', 'a');
  expect(sandbox.queryColumn('SELECT id FROM runs')).toEqual([1, 2, 3]);
  expect(await sandbox.runOk('results')).toMatch(/^1 +status .*\nd +succeeded .* d\na +succeeded .* a$/);
  expect(await sandbox.runOk('report')).toContain('Run 3: --skip-done skipped 2 jobs, and none ran.');

  await sandbox.runOk('add', '--wait', '--skip-done', 'echo', ':::', 'a', 'e', 'b');
  expect(pickColumns(await readResults(sandbox, 4), 'stdout')).toEqual(['a', 'e', 'b']);
});

test('the keys of a last line of JSON become columns', async ({ sandbox }) => {
  const lines = [
    '{"loss": -0.5, "ok": false, "status": "=1+1", "1": "a"}',
    '{"loss": NaN, "id": 12345678901234567890, "shape": [1, 2], "__proto__": "NaN"}',
    '{"loss": 1} and more',
  ];
  for (const [index, line] of lines.entries()) sandbox.writeFile('abc'[index], `epoch 1\r${line}\r\n\n`);
  await sandbox.runOk('run', 'cat', ':::', 'a', 'b', 'c');
  const csv = await sandbox.runOk('results', '--csv');
  expect(csv).toMatch(/^1,status,exit_code,runtime,peak_memory,stdout,loss,ok,stdout.status,id,shape,__proto__\n/);
  expect(csv).toContain(`",-0.5,false,'=1+1,,,\nb,`);
  expect(csv).toContain('",NaN,,,12345678901234567890,"[1,2]",NaN\nc,');
  expect((await readResults(sandbox, 1)).map(({ loss }) => loss)).toEqual([-0.5, 'NaN', null]);
});

test('a job without parameters has its name, and a long output is cut to its end', async ({ sandbox }) => {
  await sandbox.runJobs([{ name: 'long', command: `seq 300000; echo '{"n": 1}'` }], '--quiet');
  const [row] = await readResults(sandbox, 1);
  expect(row).toMatchObject({ name: 'long', n: 1 });
  expect(row.stdout).toHaveLength(2 ** 20);
  expect(row.stdout[0]).toBe('…');
});

test('--retry-failed, --resume and results default to the current directory', async ({ sandbox }) => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => ({ cwd: sandbox.resolvePath(name) }));
  for (const { cwd } of [a, b, c]) mkdirSync(cwd);
  await sandbox.runBscale('run', 'echo {}; false', ':::', 'a', a);
  await sandbox.runBscale('run', '-j1', '--halt=now,fail=1', 'false', ':::', 'b1', 'b2', b);
  expect(pickColumns(JSON.parse(await sandbox.runOk('results', '--json', a)), 1)).toEqual(['a']);
  expect((await sandbox.runBscale('run', '--resume', c)).stderr).toContain(
    'no unfinished run to resume in this directory; for the latest in another: bscale run --resume 2',
  );
  expect((await sandbox.runBscale('run', '--retry-failed', a)).stdout).toBe('a');
});

test('in CSV a number stays a number, and other text never becomes a formula', () => {
  expect(renderCsvRow(['-0.5', '+2', '-1e-3', '-.5'])).toBe('-0.5,+2,-1e-3,-.5\n');
  expect(renderCsvRow(['-1+1', '-O2', '-', '=1', '-1\n=2'])).toBe(`'-1+1,'-O2,'-,'=1,"'-1\n=2"\n`);
});

test('the example sweep ends in a table and a page with its plots', async ({ sandbox }) => {
  const { stdout, stderr } = await sandbox.spawn(`${ROOT}/examples/sweep/sweep.sh`, []);
  expect(stdout, stderr).toMatch(/^rate +momentum +status .* loss +slope\n0\.01 +0 +succeeded/);
  expect(sandbox.getStatuses()).toHaveLength(6);
  expect(
    sandbox
      .readFile('results.csv')
      .match(/^[\d.]+,[\d.]+(?=,succeeded)/gm)
      .join(' '),
  ).toBe('0.01,0 0.01,0.8 0.1,0 0.1,0.8 1,0 1,0.8');
  const [plot] = sandbox.readFile('sweep.html').match(/aria-label="loss against rate".*?<\/svg>/s);
  expect(plot.match(/<circle/g)).toHaveLength(6);
  expect(plot).not.toContain('NaN');
});

test('the page keeps parameters and output as text', async ({ sandbox }) => {
  await sandbox.runOk('run', `echo '{"<i>": {#}}'; :`, '{}', ':::', '<script>', '</svg>');
  await sandbox.runOk('report', '--html=page.html');
  expect(sandbox.readFile('page.html')).toContain('aria-label="&#60;i&#62; against 1"');
  expect(sandbox.readFile('page.html')).not.toMatch(/<script>|<i>/);
});

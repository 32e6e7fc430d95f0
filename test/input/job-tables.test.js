import { homedir } from 'node:os';
import { stringify } from 'csv-stringify/sync';
import * as fc from 'fast-check';
import { expect } from 'vitest';
import { readJobFiles } from '../../src/input/jobs/job-files.ts';
import { readParameterTable } from '../../src/input/template/parameter-table.ts';
import { splitRows } from '../../src/input/text/rows.ts';
import { toJobRecord } from '../../src/model/job.ts';
import { test } from '../helpers/fixtures.js';

async function readJobTable(sandbox, text, name = 'jobs.csv') {
  const notices = [];
  const notify = (notice) => notices.push(notice.replace(`${sandbox.directory}/`, ''));
  return { jobs: (await readJobFiles([sandbox.writeFile(name, text)], { notify })).map(toJobRecord), notices };
}

test('rows written by a CSV library round-trip', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'a",;\t\n# é') }).map((text) => text.trim());
  const table = fc.array(fc.array(cell, { minLength: 2, maxLength: 4 }), { maxLength: 5 });
  const property = fc.property(table, fc.constantFrom(',', ';', '\t'), fc.boolean(), (rows, delimiter, quoted) => {
    const text = stringify(rows, { delimiter, quoted });
    expect(Array.from(splitRows({ name: 'rows', text }, { delimiter }), ({ cells }) => cells)).toEqual(rows);
  });
  await fc.assert(property, { seed: 16, numRuns: 500 });
});

test('a cell may contain millions of escaped quotes', () => {
  const [{ cells }] = splitRows({ name: 'rows', text: `"${'a""'.repeat(5e6)}",b` }, { delimiter: ',' });
  expect(cells.map((cell) => cell.length)).toEqual([1e7, 1]);
});

test('unknown columns are reported and ignored', async ({ sandbox }) => {
  expect(await readJobTable(sandbox, ',command,Notes,comment,x-wieght\n0,echo a,mine,slow,2')).toEqual({
    jobs: [{ command: 'echo a' }],
    notices: ['jobs.csv: ignored the columns Notes, comment, which are not fields of a job'],
  });
});

test.for([
  ['wieght', 'weight'],
  ['tags', 'tag'],
  ['retry', 'retries'],
  ['time out', 'timeout'],
  ['timeout (s)', 'timeout'],
  ['memory_gb', 'memory'],
  ['onfnish', 'on_finish'],
])('the column %j is rejected as a misspelling of %j', async ([columnName, field], { sandbox }) => {
  await expect(readJobTable(sandbox, `command,${columnName}\ntrue,1`)).rejects.toThrow(
    `:1: unknown field "${columnName}": did you mean "${field}"?`,
  );
});

test('a row that starts with # does not run, unless the cell is quoted', async ({ sandbox }) => {
  expect(await readJobTable(sandbox, 'name,command\n# first, "the, cheap ones\n#old,rm x\n"#1",true')).toEqual({
    jobs: [{ name: '#1', command: 'true' }],
    notices: [expect.stringMatching(/^jobs.csv:3: skipped this row, which starts with #/)],
  });
});

test.for([
  ["R's write.csv", '"","command","cwd","timeout"\n"1","true",NA,NA'],
  ["R's write.table", '"command"\t"timeout"\n"1"\t"true"\tNA'],
  ['readr', 'command,weight,restart\ntrue,NA,NA'],
])('NA from %s is an empty cell', async ([, text], { sandbox }) => {
  expect((await readJobTable(sandbox, text)).jobs).toEqual([{ command: 'true' }]);
});

test('NA stays text where it is a valid value', async ({ sandbox }) => {
  expect((await readJobTable(sandbox, 'command,tag\ntrue,NA')).jobs).toEqual([{ command: 'true', tag: 'NA' }]);
});

test('durations may be written as H:MM:SS, but an ambiguous form is rejected', async ({ sandbox }) => {
  const { jobs } = await readJobTable(sandbox, 'command,timeout,release\ntrue,1-02:00:00,0:01:30');
  expect(jobs).toEqual([{ command: 'true', timeout: 93_600, release: 90 }]);
  await expect(readJobTable(sandbox, '- {command: a, timeout: 1:30}', 'jobs.yaml')).rejects.toThrow(
    /write 1m30s or 1h30m/,
  );
});

test('~ at the start of cwd is the home directory', async ({ sandbox }) => {
  const { jobs } = await readJobTable(sandbox, 'command,cwd\ntrue,~/d\ntrue,~\ntrue,~d');
  expect(jobs.map((job) => job.cwd)).toEqual([`${homedir()}/d`, homedir(), '~d']);
});

test('a variable in env stays literal, with one warning that omits the value', async ({ sandbox }) => {
  const job = { command: 'true', env: { PATH: '/opt/secret:$PATH', PRICE: '$5' } };
  const { jobs, notices } = await readJobTable(sandbox, [job, job], 'jobs.json');
  expect(jobs).toEqual([job, job]);
  expect(notices).toEqual([expect.stringMatching(/^jobs.json:1: env: the \$ in the value of PATH is literal/)]);
  expect(notices[0]).not.toContain('secret');
});

test('line numbers are correct after a multi-line cell', async ({ sandbox }) => {
  await expect(readJobTable(sandbox, 'command,weight\n"a\nb",1\nc,none')).rejects.toThrow(/jobs.csv:4: weight/);
});

test('claims and hints are read from cells', async ({ sandbox }) => {
  const { jobs } = await readJobTable(
    sandbox,
    'command,cpus,memory,needs,estimate,input_bytes\ntrue,all,1k,gpu=2 db,2m,3k',
  );
  expect(jobs).toEqual([
    { command: 'true', cpus: 'all', memory: 1024, needs: { gpu: 2, db: 1 }, estimate: 120, input_bytes: 3072 },
  ]);
});

test.for([
  ['cpus', 1.5],
  ['memory', 'much'],
  ['needs', 'gpu gpu'],
  ['needs', { gpu: 0 }],
  ['needs', ['a b']],
  ['needs', true],
  ['estimate', 0],
])('%s: %j is rejected', async ([field, value], { sandbox }) => {
  await expect(readJobTable(sandbox, [{ command: 'true', [field]: value }], 'jobs.json')).rejects.toThrow(
    `:1: ${field}: expected`,
  );
});

test('a parameter table keeps its column names, and every row that is neither empty nor a repeated header', () => {
  const source = { name: 'table', text: '\nN;n\n1,5;"a;b"\n;\nN;n\nn;N\n#1;NA\n' };
  const { names, rows } = readParameterTable(source, undefined, []);
  expect(names).toEqual(['N', 'n']);
  expect(rows.map(({ values }) => values.join(' '))).toEqual(['1,5 a;b', 'n N', '#1 NA']);
});

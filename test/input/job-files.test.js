import { truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect } from 'vitest';
import { readJobFiles } from '../../src/input/jobs/job-files.ts';
import { validateBatch } from '../../src/model/batch.ts';
import { toJobRecord } from '../../src/model/job.ts';
import { LIMITS } from '../../src/model/limits.ts';
import { test } from '../helpers/fixtures.js';

async function readJobRecords(sandbox, name, content, options) {
  const jobs = await readJobFiles([sandbox.writeFile(name, content)], options);
  validateBatch(jobs);
  return jobs.map(toJobRecord);
}

const JOBS = [
  { name: 'café', command: 'echo "a, b; c" €', weight: 1.5, restart: false },
  { name: 'b', command: 'true', timeout: 90 },
];
const QUOTED = '"echo ""a, b; c"" €"';

const FILES = {
  'jobs.json': JSON.stringify({ jobs: JOBS }, null, 2),
  'jobs.jsonl': JOBS.map((job) => JSON.stringify(job)).join('\n'),
  'jobs.yaml': `- {name: café, weight: 1.5, restart: no, command: 'echo "a, b; c" €'}\n- name: b\n  command: true\n  timeout: 1m30s\n`,
  'jobs.csv': `name,command,weight,restart,timeout\ncafé,${QUOTED},1.5,false,\nb,true,,,90\n`,
};

const ENCODERS = {
  unchanged: (text) => text,
  'with a byte-order mark': (text) => `\ufeff${text}`,
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'in UTF-16': (text) => iconv.encode(text, 'utf-16le', { addBOM: true }),
  'in UTF-32': (text) => iconv.encode(text, 'utf-32le', { addBOM: true }),
  gzipped: (text) => gzipSync(text),
};

describe.for(Object.entries(ENCODERS))('saved %s,', ([, encode]) => {
  test.for(Object.keys(FILES))('%s gives the same jobs', async (name, { sandbox }) => {
    expect(await readJobRecords(sandbox, name, encode(FILES[name]))).toEqual(JOBS);
  });

  test('text gives the same commands', async ({ sandbox }) => {
    expect(await readJobRecords(sandbox, 'jobs', encode('# note\n\n echo café\ntrue'))).toEqual([
      { command: 'echo café' },
      { command: 'true' },
    ]);
  });
});

test.for(Object.keys(FILES))('%s under another name is not run as shell lines', async (name, { sandbox }) => {
  expect(await readJobRecords(sandbox, 'jobs.txt', FILES[name])).toEqual(JOBS);
});

test.for([
  ['semicolons and decimal commas', `name;command;weight;restart;timeout\ncafé;${QUOTED};1,5;FALSE;\nb;true;;yes;90`],
  ['tabs', `name\tcommand\tweight\trestart\ttimeout\ncafé\techo "a, b; c" €\t1.5\tno\t\nb\ttrue\t\tTRUE\t90`],
  ['padded headers in another case', FILES['jobs.csv'].replace('name,command,weight', ' Name ,COMMAND, Weight')],
  ['a title and empty rows', `Jobs for Monday,,,,\n\n${FILES['jobs.csv'].replaceAll('\n', '\n,,,,\n\n')}`],
])('CSV with %s gives the same jobs', async ([, text], { sandbox }) => {
  expect(await readJobRecords(sandbox, 'jobs.csv', text)).toEqual(JOBS);
});

test.for([
  ['jobs.json', '[{"command": ["echo", 1.10, 1e3]}]'],
  ['jobs.yaml', '- command: [echo, 1.10, 1e3]'],
])('numbers in the command of %s are not reformatted', async ([name, text], { sandbox }) => {
  expect(await readJobRecords(sandbox, name, text)).toEqual([{ command: ['echo', '1.10', '1e3'] }]);
});

test('another code page is rejected unless --encoding names it', async ({ sandbox }) => {
  const bytes = iconv.encode('true\necho привет', 'windows-1251');
  await expect(readJobRecords(sandbox, 'jobs', bytes)).rejects.toThrow(/jobs:2: .*--encoding/);
  expect((await readJobRecords(sandbox, 'jobs', bytes, { encoding: 'windows-1251' }))[1].command).toBe('echo привет');
});

const aliasBomb = Array.from({ length: 12 }, (_, n) => `x-${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join(
  '\n',
);

test.for([
  [
    'a command split by the delimiter',
    'jobs.csv',
    'name,command\na,rm -r build,old',
    /:2: the cell "old" has no column/,
  ],
  ['an unclosed quote', 'jobs.csv', 'name,command\na,"rm x\nb,true', /:2: malformed quotes/],
  ['an ambiguous number', 'jobs.csv', 'command\tweight\ntrue\t1,500', /:2: weight: "1,500" could hold a decimal mark/],
  ['a duplicate column', 'jobs.csv', 'command,Command\na,b', /appears twice/],
  ['a duplicate key', 'jobs.json', '[{"command": "a",\n"command": "b"}]', /:2: the key "command" appears twice/],
  ['truncated JSON', 'jobs.json', '[{"command": "a"},\n{"comm', /:2: not valid JSON/],
  ['a word that YAML would drop', 'jobs.yaml', '- command: ! grep x', /:1: put this text in quotes/],
  ['a continued line', 'jobs.txt', 'rm -r \\\n  build', /:1: the line ends in a backslash/],
  ['a coloured comment', 'jobs.txt', '\x1b[32m# not this; rm x\x1b[0m', /:1: .*terminal colour code/],
  ['a binary file', 'jobs.txt', 'true\nbinary\0data', /:2: expected text/],
  ['a workbook', 'jobs.csv', 'PK\x03\x04', /save it as CSV/],
  ['retries without restart', 'jobs.yaml', '- {command: a, restart: false, retries: 1}', /never runs twice/],
  ['deep JSON', 'jobs.json', '['.repeat(100_000), /nested too deeply: the limit is 32/],
  ['deep YAML', 'jobs.yaml', '['.repeat(100_000), /nested too deeply: the limit is 32/],
  [
    'an invalid value that aliases expand to gigabytes',
    'jobs.yaml',
    `x-0: &a0 ${'x'.repeat(1e5)}\nx-1: &a1 [${Array(300).fill('*a0')}]\njobs:\n- command: [${Array(300).fill('*a1')}]`,
    /command: expected .*, got \[\["x+…$/,
  ],
  ['exponentially expanding aliases', 'jobs.yaml', `x-0: &a0 lol\n${aliasBomb}\njobs: []`, /aliases expand too far/],
  ['an overlong command', 'jobs.txt', `echo ${'x'.repeat(LIMITS.argumentBytes)}`, /:1: command: too long/],
  ['too many jobs', 'jobs.txt', ':\n'.repeat(LIMITS.batchJobs + 1), /too many jobs: the limit is 1000000/],
])('%s is rejected with its cause', async ([, name, content, expectedError], { sandbox }) => {
  await expect(readJobRecords(sandbox, name, content)).rejects.toThrow(expectedError);
});

test('a file that is too large, before or after decompression, is rejected', async ({ sandbox }) => {
  truncateSync(sandbox.writeFile('huge'), LIMITS.fileBytes + 1);
  await expect(readJobFiles([sandbox.resolvePath('huge')])).rejects.toThrow(/the limit for a file is 256 MiB/);
  const bomb = Buffer.concat(Array(500).fill(gzipSync(Buffer.alloc(1 << 20, '\n'))));
  await expect(readJobRecords(sandbox, 'bomb.gz', bomb)).rejects.toThrow(/the limit once unpacked is 480 MiB/);
});

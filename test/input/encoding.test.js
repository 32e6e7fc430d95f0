import iconv from 'iconv-lite';
import { describe, expect } from 'vitest';
import { readJobFiles } from '../../src/input/jobs/job-files.ts';
import { readWorkloadFile } from '../../src/workloads/workload-files.ts';
import { expandTemplate } from '../helpers/expand-template.js';
import { test } from '../helpers/fixtures.js';

const readArgumentList = async (path, options) =>
  (await expandTemplate(['rm', '::::', path], options)).map((job) => job.arguments[1]);

/** The sample text of each reader has the name `café` in its second record. */
const READERS = {
  'a job file': {
    text: 'a\ncafé\n',
    readNames: async (path, options) => (await readJobFiles([path], options)).map((job) => job.command),
  },
  'an argument list': { text: 'a\ncafé\n', readNames: readArgumentList },
  'a delimited argument list': {
    text: 'a,café,',
    readNames: (path, options) => readArgumentList(path, { ...options, delimiter: ',' }),
  },
  'a workload': {
    text: 'name,runtime\ncafé,1\n',
    readNames: async (path, options) => (await readWorkloadFile(path, options)).jobs.map((job) => job.name),
  },
};

describe.for(Object.entries(READERS))('%s', ([, { text, readNames }]) => {
  test('that is not UTF-8 is rejected with its line number', async ({ sandbox }) => {
    const path = sandbox.writeFile('input', iconv.encode(text, 'windows-1252'));
    await expect(readNames(path, {})).rejects.toThrow(/input:2: the text is not UTF-8: .*--encoding/);
  });

  test.for(['windows-1252', 'cp850', 'utf-16be'])('is decoded with --encoding %s', async (encoding, { sandbox }) => {
    const path = sandbox.writeFile('input', iconv.encode(text, encoding));
    expect((await readNames(path, { encoding })).at(-1)).toBe('café');
  });

  test.for(['utf-8', 'utf-16le', 'utf-16be'])('with a %s mark overrides --encoding', async (encoding, { sandbox }) => {
    const path = sandbox.writeFile('input', iconv.encode(text, encoding, { addBOM: true }));
    const expected = await readNames(sandbox.writeFile('plain', text), {});
    expect(await readNames(path, { encoding: 'windows-1251' })).toEqual(expected);
  });
});

test.for([
  ['UTF-16 without a byte-order mark', iconv.encode('a\nb', 'utf-16le'), {}, /input:1: .*NUL byte.*--encoding/],
  ['truncated UTF-16', Buffer.from('fffe61000a0062', 'hex'), {}, /input:2: the text is not UTF-16LE/],
  ['an unknown encoding', 'a', { encoding: 'klingon' }, /--encoding: expected .*klingon/],
])('%s is rejected', async ([, content, options, expectedError], { sandbox }) => {
  await expect(readArgumentList(sandbox.writeFile('input', content), options)).rejects.toThrow(expectedError);
});

test('standard input is decoded with --encoding', async ({ sandbox }) => {
  const input = iconv.encode('café\0', 'windows-1252');
  expect(await sandbox.runOk('run', '--dry-run', '-0', '--encoding=windows-1252', 'echo', { input })).toBe(
    "echo 'café'",
  );
});

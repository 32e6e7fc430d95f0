import { execFileSync } from 'node:child_process';
import { closeSync, openSync, writeSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { streamJobFiles } from '../../src/input/jobs/job-files.ts';
import { streamTemplateJobs } from '../../src/input/template/template.ts';
import { test } from '../helpers/fixtures.js';

/** Creates a FIFO that contains `initialData`, and opens a reader on it. */
function createFifo(sandbox, createReader, initialData) {
  const path = sandbox.resolvePath('pipe');
  execFileSync('mkfifo', [path]);
  const writer = openSync(path, 'r+');
  writeSync(writer, initialData);
  const chunks = createReader(path);
  return {
    write: (bytes) => writeSync(writer, bytes),
    close: () => closeSync(writer),
    async next() {
      const { items, isLast, error } = (await chunks.next()).value;
      return { commands: items.map(({ command }) => command), isLast, error: error?.message };
    },
  };
}

const createTemplateReader = (command, options) => (path) =>
  streamTemplateJobs([command, '::::', path], { streams: true, ...options });
const readJobList = (path) => streamJobFiles([path], { streams: true });

describe('a pipe that stays open', () => {
  test('yields complete lines as they arrive, with consecutive job numbers', async ({ sandbox }) => {
    const pipe = createFifo(sandbox, createTemplateReader('f {#} {}'), 'a\nb\nc');
    expect(await pipe.next()).toEqual({ commands: ['f 1 a', 'f 2 b'], isLast: false });
    pipe.write('d\ne');
    expect(await pipe.next()).toEqual({ commands: ['f 3 cd'], isLast: false });
    pipe.close();
    expect(await pipe.next()).toEqual({ commands: ['f 4 e'], isLast: true });
  });

  test('keeps its header, and a quoted cell that continues on the next line', async ({ sandbox }) => {
    const pipe = createFifo(sandbox, createTemplateReader('f {b}', { header: true }), 'a,b\n1,2\n3,"x\n');
    expect((await pipe.next()).commands).toEqual(['f 2']);
    pipe.write('y"\n');
    expect((await pipe.next()).commands).toEqual(["f 'x\ny'"]);
    pipe.close();
    expect(await pipe.next()).toEqual({ commands: [], isLast: true });
  });

  test('yields the valid lines before an invalid one, and reports its line number', async ({ sandbox }) => {
    const pipe = createFifo(sandbox, createTemplateReader('f', { delimiter: '\n' }), 'a\nb\n');
    await pipe.next();
    pipe.write(Buffer.from('c\n\xe9\nd\n', 'latin1'));
    expect(await pipe.next()).toEqual({ commands: ['f c'], isLast: true, error: expect.stringMatching(/pipe:4: /) });
    pipe.close();
  });

  test('buffers a job until its dependency has been read', async ({ sandbox }) => {
    const pipe = createFifo(sandbox, readJobList, '{"command": "a"}\n');
    expect((await pipe.next()).commands).toEqual(['a']);
    pipe.write('{"command": "c", "after": ["b"]}\n');
    const next = pipe.next();
    setTimeout(() => pipe.write('{"command": "b", "name": "b"}\n'), 50);
    expect((await next).commands).toEqual(['c', 'b']);
    pipe.close();
    await pipe.next();
  });

  test('is read to its end if its jobs span several lines', async ({ sandbox }) => {
    const pipe = createFifo(sandbox, readJobList, '- command: a\n');
    const next = pipe.next();
    setTimeout(() => {
      pipe.write('  name: first\n- b\n');
      pipe.close();
    }, 1500);
    expect(await next).toEqual({ commands: ['a', 'b'], isLast: true });
  });
});

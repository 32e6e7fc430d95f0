import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { addInputSizes } from '../../src/input/jobs/input-sizes.ts';

const directory = mkdtempSync(join(tmpdir(), 'bscale-sizes-'));
mkdirSync(join(directory, 'sub'));
for (const [name, bytes] of Object.entries({ a: 1, b: 20, 'c d': 300, out: 4000, 'sub/a': 50_000 })) {
  writeFileSync(join(directory, name), Buffer.alloc(bytes));
}
afterAll(() => rmSync(directory, { recursive: true }));

const getInputBytes = (job, timeoutMs) => addInputSizes([job], directory, timeoutMs)[0].inputBytes;

test.each([
  ['cat a b a', 21],
  [['cat', 'c d', 'a'], 301],
  [`cat 'c d' "b"`, 320],
  ['cat c\\ d', 300],
  ['sort<b|uniq', 20],
  ['fit --data=b', 20],
  ['dd if=b of=out', 20],
  ['sort b > out', 20],
  ['sort b 2>>out', 20],
  ['cc -o out b', 20],
  ['cat sub missing /dev/zero', undefined],
  ["cat 'unfinished", undefined],
])('%j names %j bytes of input', (command, bytes) => {
  expect(getInputBytes({ command })).toBe(bytes);
});

test("paths are resolved against the job's cwd", () => {
  expect(getInputBytes({ command: 'cat a', cwd: 'sub' })).toBe(50_000);
});

test('an explicit inputBytes is kept', () => {
  expect(getInputBytes({ command: 'cat a', inputBytes: 7 })).toBe(7);
});

test('a job gets no inputBytes after the timeout', () => {
  expect(getInputBytes({ command: 'cat a' }, 0)).toBeUndefined();
});

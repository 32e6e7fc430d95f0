import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

const SMALL_HEAP = { env: { NODE_OPTIONS: '--max-old-space-size=64' } };

test('a dry run prints more combinations than fit in the heap, in order', async ({ sandbox }) => {
  const { stdout } = await sandbox.runShell('bscale run --dry-run echo {#} {} ::: {1..400} ::: {1..400}', SMALL_HEAP);
  const lines = stdout.split('\n');
  expect(lines).toHaveLength(160_000);
  expect(lines[10_000]).toBe('echo 10001 26 1');
  expect(lines.at(-1)).toBe('echo 160000 400 400');
});

test.for([
  ['combinations', 'bscale run touch ran ::: {1..400} ::: {1..400}'],
  ['a job file', "yes 'touch ran' | head -n 50000 > jobs.txt; bscale run jobs.txt"],
  ['YAML', "yes -- '- touch ran' | head -n 100000 > jobs.yaml; bscale run jobs.yaml"],
  ['a list', 'yes ran | head -c 30M > list; bscale run touch :::: list'],
])('input that would fill the heap is rejected before any job starts: %s', async ([, script], { sandbox }) => {
  const { exitCode, stderr } = await sandbox.runShell(script, SMALL_HEAP);
  expect(exitCode).toBe(2);
  expect(stderr).toMatch(/too large for Node's heap limit of 64 MiB: set NODE_OPTIONS=--max-old-space-size=\d+/);
  expect(await sandbox.runShell('test -e ran')).toMatchObject({ exitCode: 1 });
});

test('the steps in the output of sacct do not count as jobs', async ({ sandbox }) => {
  const createLog = (jobCount, stepCount) =>
    Array.from({ length: jobCount }, (_, id) => `${id}|00:01\n${`${id}.0|00:01\n`.repeat(stepCount)}`).join('');
  const simulateLog = (rows) => {
    sandbox.writeFile('log', `JobID|Elapsed\n${rows}`);
    return sandbox.runShell('bscale simulate --policy fifo log', SMALL_HEAP);
  };
  expect((await simulateLog(createLog(100, 1000))).exitCode).toBe(0);
  expect((await simulateLog(createLog(100_000, 0))).stderr).toContain("100001 lines: too large for Node's heap limit");
});

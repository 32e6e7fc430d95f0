import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

const createThrowingPolicy = (condition) =>
  `export default { name: 'bad', rank(job) { if (${condition}) throw new Error('oops'); return 0; } };`;

test("the daemon survives a policy's rejected promise, and reports the policy file", async ({ sandbox }) => {
  const file = sandbox.writeFile(
    'bad.mjs',
    "export default { name: 'bad', rank: () => 0, async observe() { throw 'late'; } };",
  );
  await sandbox.runOk('daemon', 'start', '--policy=./bad.mjs');
  await sandbox.runOk('wait', await sandbox.runOk('add', 'true'));
  expect(await sandbox.runOk('daemon', 'status')).toContain(`${file}: observe of job "true"`);
  await sandbox.runOk('wait');
  await sandbox.runOk('wait', await sandbox.runOk('add', 'true'));
  expect(sandbox.queryColumn('SELECT policy FROM runs')).toEqual(['bad', 'fifo']);
});

test('a batch whose policy throws before any job starts names the file, and can be resumed', async ({ sandbox }) => {
  const file = sandbox.writeFile('bad.mjs', createThrowingPolicy('job.position > 0'));
  const { stderr, exitCode, timedOut } = await sandbox.runBscale(
    'run',
    '--policy=./bad.mjs',
    'touch',
    ':::',
    'a',
    'b',
    {
      timeout: 20_000,
    },
  );
  expect(stderr).toContain(`${file}: rank of job "touch b": oops (line 1)`);
  expect(timedOut).toBe(false);
  expect(exitCode).toBe(1);
  await sandbox.runOk('run', '--resume', '--policy=fifo');
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'succeeded']);
});

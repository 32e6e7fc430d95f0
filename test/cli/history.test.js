import { existsSync } from 'node:fs';
import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';

test('sql prints a table, CSV and JSON', async ({ sandbox }) => {
  await sandbox.runJobs([{ name: "=1+1'); DROP TABLE jobs; --", command: 'true' }]);
  const query = 'SELECT name, -1.5 AS number, tag FROM jobs';
  expect(await sandbox.runOk('sql', query)).toMatch(/^name +number +tag\n=1\+1.* -1.5 +NULL$/);
  expect(await sandbox.runOk('sql', '--csv', query)).toBe(`name,number,tag\n"'=1+1'); DROP TABLE jobs; --",-1.5,`);
  expect(await sandbox.runJson('sql', query)).toEqual([
    { name: "=1+1'); DROP TABLE jobs; --", number: -1.5, tag: null },
  ]);
});

test.for([
  'DELETE FROM jobs',
  'DELETE FROM jobs RETURNING id',
  'SELECT 1; DELETE FROM jobs',
  "ATTACH 'copy.db' AS other",
  "VACUUM INTO 'copy.db'",
  'SELEKT',
])('sql rejects %s', async (query, { sandbox }) => {
  await sandbox.runJobs(['true']);
  const { exitCode, stderr } = await sandbox.runBscale('sql', query);
  expect(exitCode).toBe(2);
  expect(sandbox.getStatuses()).toEqual(['succeeded']);
  expect(existsSync(sandbox.resolvePath('copy.db'))).toBe(false);
  expect(stderr).toMatch(/^bscale: sql: .*$/);
});

test('prune deletes old runs with their output, and keeps an active run', async ({ sandbox }) => {
  await sandbox.runJobs(['echo 1']);
  await sandbox.runJobs(['echo 2']);
  const running = sandbox.runJobs([`echo $$ > pids; ${waitForFile('open')}`]);
  await sandbox.getPids('pids');
  expect((await sandbox.runJson('prune')).runs).toEqual([]);
  expect((await sandbox.runJson('prune', '--keep=0', '--unfinished', '--dry-run')).runs).toEqual([1, 2]);
  expect((await sandbox.runJson('prune', '--keep=2')).runs).toEqual([1]);
  sandbox.writeFile('open');
  await running;
  expect((await sandbox.runJson('history')).map((run) => run.id)).toEqual([2, 3]);
  expect(existsSync(sandbox.resolvePath('home/output/1'))).toBe(false);
  expect(await sandbox.runOk('logs', 2)).toBe('2');
  expect(sandbox.queryColumn('SELECT count(*) FROM attempts JOIN slices ON attempt_id = id')).toEqual([2]);
});

test.for([
  [['report'], 'no run has been recorded yet'],
  [['report', '7'], 'there is no run 7'],
  [['logs', 'x'], 'no job has the id or name "x"'],
  [['run', '--resume'], 'there is no unfinished run to resume'],
])('%j reports an empty history', async ([args, message], { sandbox }) => {
  expect(await sandbox.runBscale(...args)).toMatchObject({ exitCode: 2, stderr: `bscale: ${message}` });
});

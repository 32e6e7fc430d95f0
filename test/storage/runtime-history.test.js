import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { createRuntimeHistory, RuntimeHistoryCache } from '../../src/policies/prediction/runtime-history.ts';
import { Database } from '../../src/storage/db/database.ts';
import { HISTORY_MIGRATIONS } from '../../src/storage/db/schema.ts';
import { loadRuntimeHistorySnapshot, openRuntimeHistory } from '../../src/storage/read/runtime-history.ts';
import { test } from '../helpers/fixtures.js';

function openDatabase(sandbox) {
  const db = new Database(join(sandbox.env.BSCALE_HOME, 'history.db'), HISTORY_MIGRATIONS);
  onTestFinished(() => db.close());
  return db;
}

test('the runtime history has the features of each job, and excludes failures and later runs', async ({ sandbox }) => {
  sandbox.writeFile('input', '12345');
  const jobs = [{ command: 'cat input', estimate: 7 }, 'false'];
  await sandbox.runJobs(jobs, '--policy=fifo');
  await sandbox.runJobs(jobs, '--policy=fifo');
  const db = openDatabase(sandbox);
  const [first] = sandbox.queryRows('SELECT identity, kind, runtime FROM jobs');
  const expected = [
    { ...first, name: 'cat input', commandLine: 'cat input', estimate: 7, inputBytes: 5, unfinished: false },
  ];

  const runtimeHistory = new RuntimeHistoryCache();
  runtimeHistory.add(loadRuntimeHistorySnapshot(db, [first], 2));
  expect(runtimeHistory.getLatestRecords()).toEqual(expected);
  expect(runtimeHistory.getKindRecords('cat')).toEqual(expected);
  expect(runtimeHistory.getJobHistory(first.identity).runtimes).toEqual([first.runtime]);
  expect(openRuntimeHistory(db).getJobHistory(first.identity).runtimes).toHaveLength(2);
});

test('an interrupted job contributes its running time as a lower bound', async ({ sandbox }) => {
  await sandbox.runJobs(['true']);
  const db = openDatabase(sandbox);
  db.run("UPDATE jobs SET status = 'cancelled', runtime = NULL, survived = 9");
  expect(openRuntimeHistory(db).getLatestRecords()).toMatchObject([{ runtime: 9, unfinished: true }]);
  expect(openRuntimeHistory(db).getKindRecords('true')).toEqual([]);
});

test.for([
  [[0, 1], true],
  [[1, 0], false],
  [[1, null], undefined],
  [[0, null], false],
])('after runs with side_effect_free %j, a job is free of side effects: %s', async ([flags, expected], { sandbox }) => {
  await sandbox.runJobs(['true', 'true'], '--policy=fifo');
  const db = openDatabase(sandbox);
  for (const [index, flag] of flags.entries())
    db.run('UPDATE attempts SET side_effect_free = ? WHERE job_id = ?', flag, index + 1);
  const [identity] = sandbox.queryColumn('SELECT identity FROM jobs');
  expect(openRuntimeHistory(db).getJobHistory(identity).isSideEffectFree).toBe(expected);
  const records = flags.map((flag) => ({
    identity,
    runtime: 1,
    isSideEffectFree: flag === null ? undefined : flag === 1,
  }));
  expect(createRuntimeHistory(records).getJobHistory(identity).isSideEffectFree).toBe(expected);
});

test('a retry does not erase a runtime', async ({ sandbox }) => {
  await sandbox.runOk('wait', await sandbox.runOk('add', 'true'));
  const [{ identity, runtime }] = sandbox.queryRows('SELECT identity, runtime FROM jobs');
  await sandbox.runOk('pause');
  await sandbox.runOk('retry', 1);
  const runtimeHistory = openRuntimeHistory(openDatabase(sandbox));
  expect(runtimeHistory.getJobHistory(identity).runtimes).toEqual([runtime]);
  expect(runtimeHistory.getKindRecords('true')).toMatchObject([{ runtime }]);
});

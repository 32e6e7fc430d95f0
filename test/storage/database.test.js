import { expect, vi } from 'vitest';
import { Database, selectJournalMode } from '../../src/storage/db/database.ts';
import { test } from '../helpers/fixtures.js';

const FIRST_MIGRATION = 'CREATE TABLE notes (text)';

test('migrations run once, in order, and keep the rows', ({ sandbox }) => {
  const old = new Database(sandbox.resolvePath('db'), [FIRST_MIGRATION]);
  old.run("INSERT INTO notes VALUES ('kept')");
  old.close();
  const db = new Database(sandbox.resolvePath('db'), [FIRST_MIGRATION, 'ALTER TABLE notes ADD COLUMN stars DEFAULT 5']);
  expect(db.all('SELECT * FROM notes')).toEqual([{ text: 'kept', stars: 5 }]);
  expect(db.listValues('PRAGMA user_version')).toEqual([2]);
  db.close();
});

test('a migration that fails changes nothing', ({ sandbox }) => {
  new Database(sandbox.resolvePath('db'), [FIRST_MIGRATION]).close();
  expect(() => new Database(sandbox.resolvePath('db'), [FIRST_MIGRATION, 'DROP TABLE notes; nonsense'])).toThrow();
  const db = new Database(sandbox.resolvePath('db'), [FIRST_MIGRATION]);
  expect(db.all('SELECT * FROM notes')).toEqual([]);
  db.close();
});

test.for([
  ['ext4', 0xef53, 'wal'],
  ['NFS', 0x6969, 'delete'],
  ['Lustre', 0x0bd00bd0, 'delete'],
  ['WekaFS', 0x18031977, 'delete'],
  ['a VirtualBox shared directory', 0x786f4256, 'delete'],
  ['CIFS, as a signed number', 0xff534d42 | 0, 'delete'],
])('the journal on %s', ([, type, mode]) => {
  expect(selectJournalMode(type, '')).toBe(mode);
});

test.for(['wal', 'delete'])('a batch runs with the journal mode %s', async (mode, { sandbox }) => {
  await sandbox.runJobs(['true', 'true'], { env: { BSCALE_JOURNAL: mode } });
  expect(sandbox.queryColumn('PRAGMA journal_mode')).toEqual([mode]);
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'succeeded']);
});

test.for(
  Object.entries({
    runs: 'id, started_at, finished_at, policy, cores, weighted_completion, optimum_lower, optimum_upper',
    jobs: 'id, run_id, name, command, tag, weight, release, runtime, completion, status, exit_code',
    attempts: 'id, job_id, number, budget, started, ended, outcome, cpu_seconds, peak_rss_bytes',
    slices: 'attempt_id, core, started, ended',
  }),
)('the public table %s has its documented columns', async ([table, columns], { sandbox }) => {
  await sandbox.runJobs(['true']);
  expect(sandbox.queryRows(`SELECT ${columns} FROM ${table}`)).toHaveLength(1);
});

test('a rollback journal syncs its directory too', ({ sandbox }) => {
  vi.stubEnv('BSCALE_JOURNAL', 'delete');
  const db = new Database(sandbox.resolvePath('db'), [FIRST_MIGRATION]);
  vi.unstubAllEnvs();
  const SYNCHRONOUS_EXTRA = 3;
  expect(db.listValues('PRAGMA synchronous')).toEqual([SYNCHRONOUS_EXTRA]);
  db.close();
});

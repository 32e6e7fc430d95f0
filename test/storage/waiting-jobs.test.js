import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { Database } from '../../src/storage/db/database.ts';
import { HISTORY_MIGRATIONS } from '../../src/storage/db/schema.ts';
import { WaitingJobList } from '../../src/storage/read/waiting-jobs.ts';
import { test } from '../helpers/fixtures.js';
import { SocketClient } from '../helpers/socket-client.js';

test('the waiting list excludes held and ended jobs', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '--paused');
  const client = new SocketClient(sandbox);
  const ids = await client.add(Array.from({ length: 100 }, () => ({ command: 'true' })));
  await client.request('POST hold', { jobs: ids.filter((id) => id % 3 === 0) });
  await client.request('POST cancel', { jobs: ids.filter((id) => id % 5 === 0) });
  const waiting = ids.filter((id) => id % 3 !== 0 && id % 5 !== 0);
  const db = new Database(join(sandbox.env.BSCALE_HOME, 'history.db'), HISTORY_MIGRATIONS);
  onTestFinished(() => db.close());

  const waitingJobs = new WaitingJobList(db, 1);
  expect(waitingJobs.length).toBe(waiting.length);
  expect(waitingJobs.getIds([0, 1, 20, 52, 53])).toEqual([waiting[0], waiting[1], waiting[20], waiting[52]]);
});

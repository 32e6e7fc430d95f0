import { expect, vi } from 'vitest';
import { StorageThread } from '../../src/queue/storage-thread.ts';
import { History } from '../../src/storage/db/history.ts';
import { Home } from '../../src/storage/db/home.ts';
import { test } from '../helpers/fixtures.js';

function createStorageThread({ sandbox, onTestFinished }) {
  const history = new History(new Home(sandbox.resolvePath('home')));
  const thread = new StorageThread(history, () => {});
  onTestFinished(() => thread.close().then(() => history.close()));
  return { history, thread };
}

test.for([
  ['on this thread if the queue stops first', true, 0],
  ['on the storage thread while the queue runs', false, 1],
])('a commit runs %s', async ([, stopsQueue, expectedCallCount], { sandbox, onTestFinished }) => {
  const { thread } = createStorageThread({ sandbox, onTestFinished });
  const call = vi.spyOn(thread, 'call');
  const committed = thread.commitChanges([], false);
  if (stopsQueue) thread.allowBlocking();
  expect(await committed).toEqual([]);
  expect(call).toHaveBeenCalledTimes(expectedCallCount);
});

test('a commit runs on this thread if the process limit allows no other', async ({ sandbox, onTestFinished }) => {
  const { thread } = createStorageThread({ sandbox, onTestFinished });
  vi.spyOn(thread, 'start').mockImplementation(() => {
    throw Object.assign(new Error('EAGAIN'), { code: 'ERR_WORKER_INIT_FAILED' });
  });
  expect(await thread.commitChanges([], false)).toEqual([]);
});

test('a commit on this thread uses a short busy timeout, and restores the default', async ({
  sandbox,
  onTestFinished,
}) => {
  const { history, thread } = createStorageThread({ sandbox, onTestFinished });
  using lockHolder = new History(history.home);
  lockHolder.db.run('BEGIN IMMEDIATE');
  const getBusyTimeout = () => history.db.getValue('SELECT timeout FROM pragma_busy_timeout');
  const write = history.db.write.bind(history.db);
  let commitTimeoutMs;
  history.db.write = (callback) => {
    commitTimeoutMs = getBusyTimeout();
    return write(callback);
  };
  thread.allowBlocking();
  await expect(thread.commitChanges([], false)).rejects.toThrow('is locked by another program');
  expect(commitTimeoutMs).toBe(250);
  expect(getBusyTimeout()).toBe(5000);
});

// RLIMIT_NPROC does not apply to root.
test.runIf(process.platform === 'linux' && process.getuid() !== 0)(
  'a small batch finishes although its supervisor can start no thread',
  async ({ sandbox }) => {
    // The job outlasts the delay after which the storage thread would start.
    const command = 'prlimit --pid $PPID --nproc=1: && sleep 0.5 && echo done';
    expect(await sandbox.runJobs([command], '--preempt=none')).toMatchObject({ exitCode: 0, stdout: 'done' });
  },
);

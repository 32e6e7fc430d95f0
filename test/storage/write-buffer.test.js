import { expect, test } from 'vitest';
import { UserError } from '../../src/model/errors.ts';
import { WriteBuffer } from '../../src/storage/write/write-buffer.ts';

const createChange = (job) => ['setStatus', 'running', job];

/** Creates a write buffer whose commits are recorded, and fail while `disk.errorMessage` is set. */
function createBuffer() {
  const disk = { commits: [], errorMessage: undefined };
  const storage = new WriteBuffer(async (changes, durably) => {
    if (disk.errorMessage) throw new UserError(disk.errorMessage);
    disk.commits.push({ jobs: changes.map((each) => each.at(-1)), durably });
  });
  return { storage, disk };
}

test('the changes of one step share one commit, which is durable only on request', async () => {
  const { storage, disk } = createBuffer();
  storage.record(createChange(1));
  storage.record(createChange(2));
  await storage.flush();
  storage.record(createChange(3));
  await Promise.all([storage.flush({ durably: true }), storage.flush()]);
  expect(disk.commits).toEqual([
    { jobs: [1, 2], durably: false },
    { jobs: [3], durably: true },
  ]);
});

test('a change overwrites the one with its key in the same commit, and keeps that position', async () => {
  const { storage, disk } = createBuffer();
  storage.record(createChange(1), 'key');
  storage.record(createChange(2));
  storage.record(createChange(3), 'key');
  await storage.flush();
  storage.record(createChange(4), 'key');
  await storage.flush();
  expect(disk.commits.map(({ jobs }) => jobs)).toEqual([[3, 2], [4]]);
});

test('a failed commit is retried, and the order of changes is preserved', async () => {
  const { storage, disk } = createBuffer();
  disk.errorMessage = 'the disk is full';
  storage.record(createChange(1));
  await expect(storage.flushWithin(0)).rejects.toThrow('the disk is full');
  storage.record(createChange(2));
  disk.errorMessage = undefined;
  expect(await storage.waitUntilCommitted()).toBe(true);
  expect(disk.commits.flatMap(({ jobs }) => jobs)).toEqual([1, 2]);
  expect(storage.errorMessage).toBeUndefined();
});

test('a wait for abandoned changes resolves to false, even if it starts later', async () => {
  const { storage, disk } = createBuffer();
  disk.errorMessage = 'locked';
  storage.record(createChange(1));
  const written = storage.waitUntilCommitted();
  storage.abandon();
  expect(await written).toBe(false);
  expect(await storage.flush()).toBe(false);
});

test.for([0, 1, 2])(
  'no commit separates a job’s end from its attempt’s, however long the step (offset %i)',
  async (offset) => {
    const commits = [];
    const storage = new WriteBuffer(async (changes) => void commits.push(changes.map(([name]) => name)));
    for (let job = 0; job < offset; job++) storage.record(createChange(job));
    for (let job = 0; job < 5000; job++)
      for (const name of ['endSlice', 'endAttempt', 'endJob']) storage.record([name]);
    await storage.flush();
    expect(commits.length).toBeGreaterThan(1);
    for (const names of commits) expect(names.at(-1)).toBe('endJob');
  },
);

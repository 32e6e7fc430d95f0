import { expect, test } from 'vitest';
import { FileChanges } from '../../src/incremental/file-changes.ts';

const toFingerprint = (changedAt) => `1 10 ${changedAt}`;
let lastJobId = 0;

/** Returns a succeeded job. `changeTimes` has the ctime of each of its files, as recorded after its end. */
function createResult(kind, [startedAt, endedAt], changeTimes = {}) {
  const id = ++lastJobId;
  const fingerprints = Object.fromEntries(
    Object.entries(changeTimes).map(([path, time]) => [path, toFingerprint(time)]),
  );
  const times = { startedAt, endedAt, earliestWriteAt: startedAt - 260, firstAttemptId: startedAt };
  return { id, identity: id, kind, status: 'succeeded', batch: 1, fingerprints, ...times };
}

/** Returns why the first of `results` must run again, if the file `/data` last changed at `changedAt`. */
function findRerunReason(changedAt, ...results) {
  const changes = new FileChanges({ listSuccesses: () => results.toSorted((a, b) => a.endedAt - b.endedAt) });
  const file = { usage: 'named', fingerprint: toFingerprint(changedAt), trees: [] };
  const files = Object.entries(results[0].fingerprints).map(([path, fingerprint]) => [path, { ...file, fingerprint }]);
  return changes.findChange(new Map([...files, ['/data', file]]), results[0])?.problem;
}

test('writers share a file, even if they wrote before their recorded starts', () => {
  const first = createResult('trial', [1000, 1002], { '/data': 998 });
  const second = createResult('trial', [1003, 1005], { '/data': 1002 });
  expect(findRerunReason(9000, first, second)).toBeUndefined();
});

test('writers share a file, even if the fingerprint of the first includes the write of the second', () => {
  const first = createResult('trial', [1000, 1002], { '/data': 1004 });
  const second = createResult('trial', [1003, 1005], { '/data': 1004 });
  expect(findRerunReason(9000, first, second)).toBeUndefined();
  expect(findRerunReason(9000, second, first)).toBeUndefined();
});

test('a job that started later explains no write, even if its recorded start is earlier', () => {
  const first = { ...createResult('trial', [1010, 1020], { '/data': 1005 }), firstAttemptId: 1 };
  const unrelated = { ...createResult('plot', [1008, 1012]), firstAttemptId: 2 };
  const second = createResult('trial', [2000, 2010], { '/data': 2005 });
  expect(findRerunReason(2005, first, unrelated, second)).toBeUndefined();
});

test('readers do not share a file that changed before their fingerprints were computed', () => {
  const first = createResult('fit', [1000, 1010], { '/data': 1025 });
  const second = createResult('fit', [1011, 1020], { '/data': 1025 });
  expect(findRerunReason(1025, first, second)).toBe('has changed');
  expect(findRerunReason(1025, first, createResult('download', [1021, 1030], { '/data': 1025 }))).toBe('has changed');
});

test.for([
  ['of another kind, which does not name the file', 'download', 20, () => ({})],
  ['of the same kind, which names the file at another index', 'fit', 20, (time) => ({ '/in': 0, '/data': time })],
  ['of the same kind, which ran for a long time', 'fit', 900, (time) => ({ '/data': time })],
])('readers do not share a file that each read just after a job %s', ([, kind, duration, getChangeTimes]) => {
  const createPipeline = (time) => [
    createResult('fit', [time + 5, time + 500], { '/data': time }),
    createResult(kind, [time - duration, time + 2], getChangeTimes(time)),
  ];
  expect(findRerunReason(5000, ...createPipeline(1000), ...createPipeline(5000))).toBe('has changed');
});

test('an input that changed just before the recorded start is outdated, unless an earlier job made it', () => {
  const reader = createResult('fit', [1000, 2000], { '/data': 995 });
  const files = new Map([['/data', { usage: 'read', fingerprint: toFingerprint(995), trees: [] }]]);
  const findChange = (...results) => new FileChanges({ listSuccesses: () => results }).findChange(files, reader);
  expect(findChange(reader)?.problem).toBe('changed while it ran');
  expect(findChange(createResult('download', [900, 998]), reader)).toBeUndefined();
});

test('readers do not share a file that was edited once during their batch', () => {
  const endedBefore = createResult('fit', [1000, 1010], { '/data': 1025 });
  const concurrent = createResult('fit', [1011, 1030], { '/data': 1025 });
  const later = createResult('fit', [2000, 2010], { '/data': 1025 });
  expect(findRerunReason(1025, endedBefore, concurrent, later)).toBe('has changed');
  expect(findRerunReason(9000, concurrent, endedBefore, later)).toBe('has changed');
});

/** Returns the indexes of the outdated jobs among peers that name a directory, whose files have these ctimes. */
function listOutdatedDirectoryUsers(intervals, fileTimes) {
  const results = intervals.map((interval) => ({ ...createResult('fit', interval), fingerprints: { '/data': '1 1' } }));
  const tree = { changedAt: fileTimes.at(-1), fileTimes };
  const changes = new FileChanges({ listSuccesses: () => results }, () => tree);
  const files = new Map([['/data', { usage: 'named', fingerprint: '1 1', trees: ['/data'] }]]);
  return results.flatMap((result, index) => (changes.findChange(files, result) ? index : []));
}

test.for([
  ['are readers if one file changed in the middle of their batch', [2500, 9000], [0, 1, 2, 3]],
  ['share it if each wrote a file', [1500, 2500, 2950, 4500, 9000], []],
  ['share it if each overwrote the same file', [4500], []],
  ['share it if they wrote a file, even if the last job wrote none', [1500, 2500, 9000], [3]],
])('jobs that name a directory %s', ([, fileTimes, expected]) => {
  const intervals = [
    [1000, 1900],
    [2000, 2900],
    [2000, 3000],
    [4000, 4900],
  ];
  expect(listOutdatedDirectoryUsers(intervals, fileTimes)).toEqual(expected);
});

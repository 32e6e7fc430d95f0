import * as fc from 'fast-check';
import measureWidth from 'string-width';
import { expect, test } from 'vitest';
import { renderFrame } from '../../src/report/live/live-frame.ts';
import { formatExpectedFinish, formatShortPrediction } from '../../src/report/text/approximate-time.ts';
import { NameShortener } from '../../src/report/text/name-shortener.ts';
import { assertProperty } from '../helpers/workloads.js';

const JOB = {
  name: 'job',
  cores: [0],
  attempt: 1,
  elapsed: 2,
  budget: 3,
  isNonPreemptible: false,
  progress: null,
  finish: null,
};
const RUN = { title: 'Run 1', cores: 4, interruption: 'kill', wasted: 0, finish: null };

function renderTestFrame(jobs, run = {}, viewport = {}) {
  const running = jobs.map((job) => ({ ...JOB, ...job }));
  const snapshot = { ...RUN, running, counts: { running: running.length, queued: 5 }, ...run };
  const shortener = new NameShortener(running.map((job) => job.name));
  return renderFrame(snapshot, shortener, { columns: 120, rows: 24, colour: false, ...viewport });
}

const splitCells = (line) => line.split(/ {2,}/);

test('the columns are labelled, and the time to a kill is a countdown without a bar', () => {
  const [, headers, job] = renderTestFrame([{ attempt: 2 }]);
  expect(splitCells(headers)).toEqual(['core', 'job', 'attempt', 'elapsed', 'ends in', 'preemption']);
  expect(splitCells(job)).toEqual(['0', 'job', '2', '2.0 s', 'unknown', 'kill in 1.0 s']);
});

test('a job has a bar only for its own progress', () => {
  expect(renderTestFrame([{ progress: 0.37 }])[2]).toContain('37%  ███░░░░░░░');
});

test.each([
  [{ isNonPreemptible: true, budget: Infinity }, 'kill', 'not preemptible'],
  [{ budget: Infinity }, 'kill', 'no time limit'],
  [{}, 'suspend', 'suspend in 1.0 s'],
])('%j under a policy that would %s reads "%s"', (job, interruption, expected) => {
  expect(splitCells(renderTestFrame([job], { interruption })[2]).at(-1)).toBe(expected);
});

test('there is no countdown while no job waits, or under a non-preemptive policy', () => {
  expect(renderTestFrame([{}], { counts: { running: 1 } }).join()).not.toMatch(/preemption|kill/);
  expect(renderTestFrame([{}], { interruption: 'none' }).join()).not.toMatch(/preemption|kill/);
});

test('a wide job shows all its cores, and none of them counts as idle', () => {
  const lines = renderTestFrame(
    [
      { name: 'wide', cores: [0, 1, 2, 5] },
      { name: 'waiter', cores: [] },
    ],
    { cores: 6 },
  );
  expect(lines.slice(2, 5).map((line) => splitCells(line).slice(0, 2))).toEqual([
    ['0-2,5', 'wide'],
    ['none', 'waiter'],
    ['3-4', 'idle'],
  ]);
});

test('skipped and cancelled jobs are not counted as failed', () => {
  const counts = { succeeded: 1, failed: 2, skipped: 30, cancelled: 4, running: 1, suspended: 1, queued: 1 };
  const lines = renderTestFrame([{}], { counts });
  expect(lines[0]).toContain('37 of 40 ended');
  expect(lines.at(-2)).toBe('1 succeeded, 2 failed, 4 cancelled, 30 skipped, 1 running, 2 waiting');
});

test('the footer shows the expected finish, "unknown", or why the queue is blocked', () => {
  const finish = { low: 50, expected: 150, high: 400 };
  expect(renderTestFrame([{}], { finish }).at(-1)).toBe('Expected finish: in about 2.5 min (50 s to 6.7 min)');
  expect(renderTestFrame([{}]).at(-1)).toBe('Expected finish: unknown');
  expect(renderTestFrame([{}], { finish, blockedMessage: 'Paused' }).at(-1)).toBe('Paused');
  expect(renderTestFrame([{ finish }], { blockedMessage: 'Paused' }).join()).not.toMatch(/ends in|kill in/);
  expect(formatShortPrediction(finish)).toBe('2.5 min (0.8–6.7)');
});

test('a distant finish includes the time of day', () => {
  const noon = new Date(2025, 0, 1, 12).getTime();
  expect(formatExpectedFinish({ low: 1200, expected: 1800, high: 3000 }, noon)).toMatch(/, at 12:30$/);
});

test('running jobs that do not fit the terminal are counted', () => {
  const jobs = Array.from({ length: 64 }, (_, core) => ({ cores: [core] }));
  const lines = renderTestFrame(jobs, { cores: 64 }, { rows: 12 });
  expect(lines[0]).toMatch(/^Run 1/);
  expect(lines).toContain(`… and ${64 - lines.filter((line) => line.includes('kill in')).length} more running`);
});

test('a frame fits any terminal size, for any job names', () =>
  assertProperty(
    fc.property(
      fc.array(fc.string({ unit: 'binary', maxLength: 80, size: 'max' }), { maxLength: 9 }),
      fc.integer({ min: 2, max: 140 }),
      fc.integer({ min: 2, max: 15 }),
      (names, columns, rows) => {
        const jobs = names.map((name, core) => ({ name, cores: [core], progress: core % 2 ? 0.5 : null }));
        const lines = renderTestFrame(jobs, { cores: 10, wasted: 4, blockedMessage: names[0] }, { columns, rows });
        expect(lines.length).toBeLessThan(rows);
        expect(lines.filter((line) => measureWidth(line) >= columns || /\p{Cc}/u.test(line))).toEqual([]);
      },
    ),
  ));

test('the footer gives the commonest causes of failure as plain text, and says when jobs wait for memory', () => {
  const failures = [{ count: 31, cause: 'CUDA \x1b[2Jout of memory' }];
  const lines = renderTestFrame([{}], { failures, throttleReason: 'low-memory' });
  expect(lines).toContain('  31 jobs: CUDA \\x1b[2Jout of memory');
  expect(lines.join('\n')).toMatch(/^Jobs wait for memory: .*--memfree/m);
  expect(renderTestFrame([{}], { throttleReason: 'delay' }).join()).not.toContain('memory');
});

test('slow jobs are named in a line each, which fits the window', () => {
  const slow = [1, 2, 3, 4].map((id) => ({
    id,
    name: `train ${'x'.repeat(90)}`,
    seconds: 60,
    usual: 5,
    isRunning: true,
  }));
  const lines = renderTestFrame([{}], { slowdowns: slow, names: [] }, { columns: 80 });
  expect(
    lines.filter((line) => /^Job \d \(train.*\) has run 60 s, far longer than its usual 5.0 s\.$/.test(line)),
  ).toHaveLength(3);
  expect(lines).toContain('… and 1 more slow job.');
});

test.each([
  [24, ['id  waiting job  waits for', ' 9  b            a core', '10  a            job 9 (b)', '… and 3 more waiting']],
  [10, ['id  waiting job  waits for', ' 9  b            a core', '… and 4 more waiting']],
  [9, []],
])('waiting jobs take only the free rows of a terminal with %i rows', (rows, expected) => {
  const waiting = [
    { id: 9, name: 'b', waitsFor: 'a core' },
    { id: 10, name: 'a', waitsFor: 'job 9 (b)' },
  ];
  const lines = renderTestFrame([{}], { waiting }, { rows });
  expect(lines[0]).toContain('Run 1');
  expect(lines.slice(4, -2)).toEqual(expected);
});

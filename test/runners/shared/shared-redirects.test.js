import { expect, test, vi } from 'vitest';
import { SharedRedirects } from '../../../src/runners/shared/shared-redirects.ts';

const WRITER = { id: 0, command: 'solver > results/run-7.out', cwd: '/data' };

function createJobs(...jobs) {
  const byId = new Map([WRITER, ...jobs].map((job, id) => [id, { id, ...job }]));
  return { byId, revision: 0, listJobs: vi.fn(() => [...byId.values()]), getJob: (id) => byId.get(id) };
}

test.for([
  { command: 'cat results/run-7.out' },
  { command: 'cat $INPUT', ownEnv: { INPUT: 'results/run-7.out' } },
  { command: 'cat', stdin: 'results/run-7.out' },
  { command: 'cat results/*.out' },
  { command: 'cd results; cat *' },
  { command: 'cat $DIR/run-?.out' },
  { command: 'cat */run-[0-9].out' },
  { command: 'cat results/run-{1..9}.out' },
  { command: 'cat results/$NAME*.out' },
  { command: ['find', '.', '-name', 'r*-*.out'] },
])('a redirection is shared with the job %j', (job) => {
  expect(new SharedRedirects().findBlocker(WRITER, createJobs(job)).detail).toMatch('which job 1 names too');
});

test.for(['solver > results/run-77.out', 'cat *.log', 'cat inputs/*', 'cat run-*x*.out', 'true; echo $? $*'])(
  'a redirection is not shared with the job %s',
  (command) => {
    expect(new SharedRedirects().findBlocker(WRITER, createJobs({ command }))).toBeUndefined();
  },
);

test('the jobs are listed again only after one is added, and those that have ended are ignored', () => {
  const jobs = createJobs({ command: 'cat results/run-7.out *.out' });
  const redirects = new SharedRedirects();
  expect(redirects.findBlocker(WRITER, jobs)).toBeDefined();
  jobs.byId.delete(1);
  expect(redirects.findBlocker(WRITER, jobs)).toBeUndefined();
  expect(jobs.listJobs).toHaveBeenCalledTimes(1);
  jobs.byId.set(2, { id: 2, command: 'cat *.out' });
  jobs.revision++;
  expect(redirects.findBlocker(WRITER, jobs)).toBeDefined();
});

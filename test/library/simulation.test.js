import { describe, expect } from 'vitest';
import { compare, optimum, readWorkload, simulate } from '../../src/index.ts';
import { test } from '../helpers/fixtures.js';

const jobs = [{ runtime: 5 }, { runtime: 0.5 }];
const getCompletionTimes = (...args) => simulate(...args).jobs.map((job) => job.completion);

test('readWorkload and simulate match the CLI’s report', async ({ sandbox }) => {
  const rows = ['a,9,0,,1G,db', 'b,2,4,,1G,db', 'c,4,8,a,2G,', 'd,3,10,,,', 'late,1,99,,,', 'none,0,0,,,'];
  const file = sandbox.writeFile('w.csv', ['name,runtime,release,after,memory,needs', ...rows].join('\n'));
  const flags = '-j2 --policy=srpt --noise=1 --seed=3 --trials=4 --load=2 --window=..50 --launch-cost=0.25';
  const { skipped, ...cliReport } = await sandbox.runJson(
    'simulate',
    file,
    ...flags.split(' '),
    '--total-memory=2G',
    '--resource=db=1',
  );
  const warnings = [];
  const workload = await readWorkload(file, { onWarning: (message) => warnings.push(message) });
  const options = {
    cores: 2,
    policy: 'srpt',
    noise: 1,
    seed: 3,
    trials: 4,
    load: 2,
    window: [0, 50],
    launchCost: 0.25,
  };
  expect(simulate(workload, { ...options, totalMemory: 2 ** 31, resources: { db: 1 } })).toEqual(cliReport);
  expect(warnings).toEqual([`${file}: skipped 1 row: runtime of 0`]);
});

test('dependencies are given by name or by index', () => {
  const chain = [
    { runtime: 1, after: ['last'] },
    { runtime: 2, after: [2] },
    { runtime: 4, name: 'last' },
  ];
  expect(getCompletionTimes(chain, { policy: 'fifo', cores: 3 })).toEqual([5, 6, 4]);
});

test('a seed may be a timestamp, and a command may be an array', () => {
  const random = { policy: 'random-scaling' };
  expect(getCompletionTimes(jobs, { ...random, seed: 2 ** 40 + 7 })).toEqual(
    getCompletionTimes(jobs, { ...random, seed: 7 }),
  );
  const policy = { name: 'by-length', rank: (job) => job.command.length };
  const commandJobs = [
    { runtime: 2, command: ['a', 'b'] },
    { runtime: 1, command: 'cd' },
  ];
  expect(getCompletionTimes(commandJobs, { policy })).toEqual([3, 1]);
});

test('the optimum respects the pool’s resources', () => {
  const competingJobs = [1, 2].map((runtime) => ({ runtime, needs: { db: 1 } }));
  expect(optimum(competingJobs, { cores: 2, resources: { db: 1 } }).upper).toBe(4);
  expect(() => optimum(competingJobs, 2)).toThrow(/job 1: it needs 1 of "db"/);
});

test('slices are returned on request', () => {
  expect(simulate(jobs)).not.toHaveProperty('slices');
  expect(simulate(jobs, { slices: true }).slices).toEqual([
    { job: 1, cores: [0], started: 0, ended: 1, outcome: 'killed' },
    { job: 2, cores: [0], started: 1, ended: 1.5, outcome: 'finished' },
    { job: 1, cores: [0], started: 1.5, ended: 6.5, outcome: 'finished' },
  ]);
});

test.for([
  ['lifo.mjs', 'export default'],
  ['lifo.cjs', 'module.exports ='],
])('a policy may be the path of %s', ([name, start], { sandbox }) => {
  const file = sandbox.writeFile(name, `${start} { name: 'lifo', rank: (job) => -job.position };`);
  expect(simulate(jobs, { policy: file })).toMatchObject({ policy: { name: 'lifo', file }, weightedCompletion: 6 });
});

test('compare accepts a policy object together with names', () => {
  const lifo = { name: 'lifo', rank: (job) => -job.position };
  expect(compare(jobs, { policies: ['fifo', lifo] }).policies).toMatchObject([
    { policy: { name: 'lifo' }, weightedCompletion: 6 },
    { policy: { name: 'fifo' }, weightedCompletion: 10.5 },
  ]);
});

describe('an invalid value is rejected by name', () => {
  const shared = ['cores', 'base', 'firstBudget', 'quantum', 'seed', 'strict', 'preempt', 'aim', 'maxSuspended'];
  const otherOptions = ['totalMemory', 'resources', 'launchCost', 'load', 'noise', 'window', 'widths', 'history'];
  const invalidValues = [Number.NaN, -1, Infinity, 'text', null, 5n, Symbol('odd')];

  test.for([
    ['simulate', simulate, [...shared, ...otherOptions, 'policy', 'trials', 'slices']],
    ['compare', compare, [...shared, ...otherOptions, 'policies', 'seeds', 'batch']],
    ['optimum', optimum, ['cores', 'totalMemory', 'resources', 'load', 'window', 'widths']],
  ])('in the options of %s', ([, call, names]) => {
    for (const name of names) {
      for (const value of name === 'resources' ? invalidValues.filter((it) => it !== 'text') : invalidValues)
        expect(() => call(jobs, { [name]: value }), `${name}: ${String(value)}`).toThrow(`${name}: expected`);
    }
    expect(() => call(jobs, { core: 2 })).toThrow('unknown setting "core"');
  });

  test.for([
    [[{ runtime: '5' }], 'job 1: runtime: expected'],
    [[{ runtime: 1 }, null], 'job 2: expected an object with a runtime'],
    [[{ runtime: 1, release: -1 }], 'job 1: release: expected'],
    [[{ runtime: 1, after: ['gone'] }], 'job 1: after: expected the name of another job'],
    [[{ runtime: 1, after: [0] }], 'job 1: after: the dependencies form a cycle'],
    ['w.csv', 'jobs: expected a list of jobs'],
  ])('in the jobs %j', ([args, message]) => {
    expect(() => simulate(args)).toThrow(message);
  });

  test('in the arguments of readWorkload', async ({ sandbox }) => {
    await expect(readWorkload(sandbox.resolvePath('gone.csv'))).rejects.toThrow(/gone.csv: no such file/);
    await expect(readWorkload(7)).rejects.toThrow('file: expected');
    await expect(readWorkload('w.csv', { width: true })).rejects.toThrow('unknown option "width"');
  });
});

import { expect } from 'vitest';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { RuntimeHistoryCache } from '../../src/policies/prediction/runtime-history.ts';
import { loadPolicy } from '../../src/settings/load-policy.ts';
import { runExperiment } from '../../src/simulation/compare.ts';
import { createExperiment } from '../../src/simulation/experiment.ts';
import { generateWorkload } from '../../src/simulation/generate.ts';
import { chooseThreadCount, runExperimentInThreads } from '../../src/simulation/worker-pool.ts';
import { test } from '../helpers/fixtures.js';
import { LOGS } from '../workloads/sample-logs.js';

const getFifoCompletions = async (sandbox, ...options) =>
  (await sandbox.runJson('simulate', 'w.csv', '--policy=fifo', ...options)).jobs.map((job) => job.completion);

test.for([
  ['cores', '2', ['-j3'], ['-j3', '--no-widths']],
  ['memory', '600M', ['-j2', '--total-memory=1G'], ['-j2']],
  ['needs', 'db', ['-j2', '--resource=db=1'], ['-j2', '--resource=db=2']],
  ['needs', 'gpu', ['-j2', '--gpus=0'], ['-j2', '--gpus=0,1']],
])(
  'two jobs with %s %s run sequentially with %j, and in parallel with %j',
  async ([column, claim, smallPool, largePool], { sandbox }) => {
    sandbox.writeFile('w.csv', `runtime,${column}\n4,${claim}\n1,${claim}\n`);
    expect(await getFifoCompletions(sandbox, ...smallPool)).toEqual([4, 5]);
    expect(await getFifoCompletions(sandbox, ...largePool)).toEqual([4, 1]);
    const { optimum } = await sandbox.runJson('compare', 'w.csv', '--policies=fifo', ...smallPool);
    expect(optimum).toMatchObject({ upper: 6, makespan: 5 });
  },
);

test.for([
  ['cpus\n1,a,3\n1,b,8', '-j2', /job 2 \("b"\) can never start, nor can 1 more: .*--cores 8, or .* --no-widths$/],
  ['memory\n1,a,2G\n1,b,3G', '--total-memory=1G', /job 2 .*--total-memory 3072M$/],
  ['needs\n1,a,db=2', '-j1', /job 1 .*--resource db=2$/],
])(
  'oversized jobs are rejected with an option that fits all of them: %j',
  async ([rows, option, cause], { sandbox }) => {
    const { exitCode, stderr } = await sandbox.runBscale(
      'compare',
      sandbox.writeFile('w.csv', `runtime,name,${rows}`),
      option,
    );
    expect(stderr).toMatch(cause);
    expect(exitCode).toBe(2);
  },
);

test('without --cores, the pool is wide enough for the widest job', async ({ sandbox }) => {
  const { stdout, stderr } = await sandbox.runBscale(
    'simulate',
    sandbox.writeFile('w.csv', 'runtime,cpus\n1,5000'),
    '--json',
  );
  expect(JSON.parse(stdout).cores).toBe(5000);
  expect(stderr).toContain('simulating 5000 cores');
});

test('a log can be passed as --history, and import warnings are printed only for the workload', async ({ sandbox }) => {
  sandbox.writeFile('durations', { 't.py::long': 500, 't.py::short': 5 });
  const { stdout, stderr } = await sandbox.runBscale(
    'simulate',
    'durations',
    '--history=durations',
    '-j1',
    '--policy=learned',
    '--json',
  );
  expect(JSON.parse(stdout).jobs[1].completion).toBeLessThan(5.5);
  expect(stderr).toMatch(/^bscale: durations: read as pytest-split.*shared fixtures are not counted$/);
});

test('--format names a format that is not recognised', async ({ sandbox }) => {
  sandbox.writeFile('log', LOGS.ninja.text.replace('# ninja log v5', '# copied'));
  expect((await sandbox.runBscale('simulate', 'log')).stderr).toContain('These are accepted');
  expect((await sandbox.runJson('simulate', 'log', '--format=ninja')).jobs).toHaveLength(3);
});

test('with arrivals, compare leads with flow time', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', 'runtime,release\n1,0\n100,100000\n1,100001\n');
  const runCompare = (...options) => sandbox.runOk('compare', 'w.csv', '-j1', '--policies=fifo,wsetf', ...options);
  const fifo = JSON.parse(await runCompare('--json')).policies.at(-1);
  expect(fifo.ratio.high).toBeCloseTo(1, 2);
  expect(fifo.flowRatio.high).toBeCloseTo(201 / 103, 9);
  expect(await runCompare()).toMatch(/ranked by flow time\.\n\npolicy +flow ratio.*\nfifo +1\.95 /s);
});

test("compare's advice is a command that works", async ({ sandbox }) => {
  sandbox.writeFile('w.csv', 'runtime\n100\n1\n1\n');
  const advice = await sandbox.runOk('compare', 'w.csv', '-j1', '--policies=fifo,b-scaling', '--bases=8');
  await sandbox.runShell(advice.split('\n').at(-1));
  expect((await sandbox.runJson('simulate', 'w.csv')).policy).toMatchObject({ name: 'b-scaling', base: 8 });
});

test('compare recommends --preempt kill only if it was requested', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', `runtime\n${'0.9\n'.repeat(20)}`);
  const runCompare = (...options) => sandbox.runJson('compare', 'w.csv', '-j1', '--policies=learned', ...options);
  const { advice } = await runCompare('--launch-cost=0', '--quantum=1ms');
  expect(advice.options).not.toContain('--preempt kill');
  expect((await runCompare('--preempt=kill')).advice.options).toContain('--preempt kill');
});

test('a run is named by its id, unless a file has that name, and is replayed in its own pool', async ({ sandbox }) => {
  const job = { command: 'sleep 0.05', needs: 'db' };
  await sandbox.runJobs([job, job], '--cores=2', '--resource=db=1', '--policy=fifo');
  const [first, second] = (await sandbox.runJson('simulate', '1')).jobs;
  expect(second.completion).toBeCloseTo(first.runtime + second.runtime, 9);
  expect(await sandbox.runJson('compare', '1')).toEqual(await sandbox.runJson('compare', 'run:1'));
  sandbox.writeFile('1', 'runtime\n7\n');
  expect((await sandbox.runJson('simulate', '1')).jobs).toMatchObject([{ runtime: 7 }]);
});

const jobs = generateWorkload('pareto', { jobs: 300, maxWeight: 3 }).map((job, index) => ({
  ...job,
  name: `job ${index}`,
}));
const settings = applyDefaultSettings({ cores: 2 });
const createTestExperiment = (input, design) =>
  createExperiment([{ name: 'w', jobs, history: [], settings, ...input }], { seeds: 2, ...design });

const excerpt = { jobs: new Map([['job 7', [0.1]]]), peaks: new Map(), kinds: new Map() };
const runtimeHistory = new RuntimeHistoryCache();
runtimeHistory.add(excerpt);

test.for([
  ['a history', { history: jobs }, {}],
  ["a recorded run's history", { runtimeHistory, readHistoryExcerpt: () => excerpt }, {}],
  ['batches and a launch cost', {}, { batchSize: 70, launchCost: 0.1 }],
  ['lists and noise', {}, { policies: ['sjf', 'random-scaling'], cores: [1, 3], base: [2, 4], noise: [0, 1] }],
])('worker threads give the same result as a single thread, with %s', async ([, input, design]) => {
  const experiment = createTestExperiment(input, design);
  expect(await runExperimentInThreads(experiment, 3)).toEqual(runExperiment(experiment));
});

test('worker threads load a policy file', async ({ sandbox }) => {
  const file = sandbox.writeFile('lots.mjs', "export default (_, random) => ({ name: 'lots', rank: () => random() });");
  const { policy } = await loadPolicy({ ...settings, policy: { name: 'lots.mjs', file } });
  const experiment = createTestExperiment({}, { policies: [policy] });
  expect(await runExperimentInThreads(experiment, 2)).toEqual(runExperiment(experiment));
});

test('worker threads report progress, and propagate a UserError', async () => {
  let endedJobCount = 0;
  await runExperimentInThreads(
    createTestExperiment({ jobs: generateWorkload('uniform', { jobs: 3000 }) }, { policies: ['fifo'] }),
    2,
    (count) => {
      endedJobCount += count;
    },
  );
  expect(endedJobCount).toBeGreaterThan(1500);
  const tooWide = createTestExperiment({ jobs: [{ ...jobs[0], cpus: 3 }] });
  await expect(runExperimentInThreads(tooWide, 2)).rejects.toMatchObject({ name: 'UserError' });
});

test('threads are used for large comparisons, within the cores and the memory', () => {
  const getThreadCount = (length, memory) =>
    chooseThreadCount(createTestExperiment({ jobs: { length } }), { cores: 4, memory });
  expect(getThreadCount(100, 1e10)).toBe(1);
  expect(getThreadCount(100_000, 1e10)).toBe(4);
  expect(getThreadCount(1_000_000, 1e10)).toBe(2);
});

test('a replay runs a cancelled job until its cancellation', async ({ sandbox }) => {
  const cancelItself = 'bscale cancel "$BSCALE_JOB" & sleep 60';
  await sandbox.runJobs([cancelItself, 'sleep 0.1'], '-j1', '--policy=fifo');
  const [{ ended }] = sandbox.queryRows("SELECT ended FROM attempts WHERE outcome = 'cancelled'");
  const { jobs: replayed } = await sandbox.runJson('simulate', 'last');
  expect(replayed).toHaveLength(1);
  expect(replayed[0].completion).toBeCloseTo(ended + replayed[0].runtime, 6);
  expect((await sandbox.runJson('report')).fifo.weightedCompletion).toBeCloseTo(replayed[0].completion, 6);
});

test('no policy preempts a job whose preemptible column is false', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', 'runtime,release,preemptible\n100,0,FALSE\n1,1,yes\n');
  const { policies } = await sandbox.runJson('compare', 'w.csv', '-j1', '--policy=srpt', '--noise=0', '--seeds=1');
  expect(new Set(policies.map(({ weightedCompletion }) => weightedCompletion))).toEqual(new Set([201]));
});

test('compare does not advise settings that are valid only in simulation', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', 'runtime\n1000\n1\n1\n');
  const options = ['-j1', '--policies=fifo,b-scaling,wsetf', '--strict', '--first-budget=0'];
  expect((await sandbox.runJson('compare', 'w.csv', ...options)).advice.options).toBe('--policy fifo');
});

test.for(
  [
    ['w.csv', `runtime\n${'1\n'.repeat(100_000)}`, 'fifo', /100001 lines: too large for Node's heap/],
    ['w.json', `[${'1,'.repeat(100_000)}1]`, 'fifo', /100001 records: too large for Node's heap/],
    ['w.csv', `runtime\n${'1\n'.repeat(40_000)}`, 'learned', /a simulation of 40000 jobs: .*--max-old-space-size=84 /],
  ].map(([name, text, policy, cause]) => ({ name, text, policy, cause })),
)(
  '$name is rejected under $policy if it would exhaust the heap',
  async ({ name, text, policy, cause }, { sandbox }) => {
    const env = { NODE_OPTIONS: '--max-old-space-size=64' };
    const { exitCode, stderr } = await sandbox.runBscale(
      'simulate',
      sandbox.writeFile(name, text),
      `--policy=${policy}`,
      { env },
    );
    expect(stderr).toMatch(cause);
    expect(exitCode).toBe(2);
  },
);

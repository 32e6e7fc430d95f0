import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

test('simulate gives the documented report', async ({ sandbox }) => {
  sandbox.writeFile('jobs.csv', 'name,runtime\nlong,5\nshort,0.5\nunknown,-1\n');
  const { stdout, stderr } = await sandbox.runBscale('simulate', 'jobs.csv', '-j1', '--json');
  expect(stderr).toBe('bscale: jobs.csv: skipped 1 row: unknown (negative) runtime');
  const job = { weight: 1, release: 0, status: 'succeeded', exitCode: 0 };
  expect(JSON.parse(stdout)).toMatchObject({
    policy: { name: 'b-scaling', base: 3, firstBudget: 1 },
    ...{ cores: 1, weightedCompletion: 8, weightedFlow: 8, makespan: 6.5, kills: 1, wasted: 1, guarantee: null },
    optimum: { lower: 6, upper: 6, exact: true, method: 'smith' },
    ratio: { low: 8 / 6, high: 8 / 6 },
    jobs: [
      { id: 1, name: 'long', runtime: 5, completion: 6.5, attempts: 2, ...job },
      { id: 2, name: 'short', runtime: 0.5, completion: 1.5, attempts: 1, ...job },
    ],
  });
});

test("generate and simulate reproduce the paper's 5.980", async ({ sandbox }) => {
  const { stdout } = await sandbox.runShell(
    'bscale generate worst-b-scaling | bscale simulate - -j1 --strict --first-budget 0.00137174211',
  );
  expect(stdout).toMatch(/994 jobs.*ratio +5\.980 .*guarantee +a ratio of at most 6\.196/s);
});

test('--trials gives a mean, an interval and the exact value', async ({ sandbox }) => {
  sandbox.writeFile('jobs.csv', 'runtime\n5\n2\n');
  const options = ['-j1', '--policy=random-scaling', '--strict', '--first-budget=0', '--trials=300'];
  const { count, mean, exact, confidenceInterval } = (await sandbox.runJson('simulate', 'jobs.csv', ...options)).trials;
  expect(count).toBe(300);
  expect(mean / exact).toBeCloseTo(1, 1);
  expect(confidenceInterval.low).toBeLessThan(mean);
});

test('--history trains the learned policy', async ({ sandbox }) => {
  sandbox.writeFile('jobs.csv', 'name,runtime\nlong,500\nshort,5\n');
  const getShortJobCompletion = async (...options) =>
    (await sandbox.runJson('simulate', 'jobs.csv', '-j1', '--policy=learned', ...options)).jobs[1].completion;
  expect(await getShortJobCompletion()).toBeGreaterThan(8);
  expect(await getShortJobCompletion('--history=jobs.csv')).toBeLessThan(5.5);
});

test('compare ranks the policies, and FIFO wins on similar runtimes', async ({ sandbox }) => {
  sandbox.writeFile('jobs.csv', await sandbox.runOk('generate', 'uniform', '--min=20', '--max=21', '--jobs=60'));
  const { batches, policies } = await sandbox.runJson(
    'compare',
    'jobs.csv',
    '-j2',
    '--batch=30',
    '--bases=2,4',
    '--policies=b-scaling,wsetf,fifo',
  );
  const ratios = policies.map((policy) => policy.ratio.high);
  expect(batches).toBe(2);
  expect(policies).toHaveLength(4);
  expect(policies[0].options).toBe('--policy fifo');
  expect(ratios).toEqual(ratios.toSorted((a, b) => a - b));
});

test('compare run:last names a policy that would have done better', async ({ sandbox }) => {
  await sandbox.runJobs(['sleep 0.4', 'sleep 0.4 ', 'sleep  0.4'], '--policy=b-scaling', '--first-budget=100ms');
  expect(await sandbox.runOk('compare', 'run:last', '--policies=fifo,b-scaling', '--bases=3')).toMatch(
    /Best policy for this run: --policy fifo\n.*\n {2}bscale config set policy fifo$/,
  );
});

test('bench runs the policies in alternating order, each beside its replay', async ({ sandbox }) => {
  sandbox.writeFile('jobs.txt', 'sleep 0.1\ntrue\n');
  const { policies } = await sandbox.runJson('bench', 'jobs.txt', '-j1', '--policies=fifo,wsetf', '--repeat=2');
  expect(sandbox.queryColumn('SELECT policy FROM runs')).toEqual(['fifo', 'wsetf', 'wsetf', 'fifo']);
  const { runs, spread } = policies.find(({ policy }) => policy.name === 'fifo');
  const [first, second] = sandbox.queryColumn('SELECT runtime FROM jobs WHERE run_id = 1');
  const costs = sandbox.queryColumn("SELECT weighted_completion FROM runs WHERE policy = 'fifo' ORDER BY 1");
  expect(runs[0].replay).toBeCloseTo(2 * first + second, 9);
  expect(spread).toEqual({ min: costs[0], max: costs[1] });
});

test('bounds computes the guarantees', async ({ sandbox }) => {
  const { guarantees } = await sandbox.runJson('bounds', '--base=4');
  expect(guarantees[0]).toMatchObject({ ratio: expect.closeTo(19 / 3, 9), bestBase: expect.closeTo(3, 4) });
});

test('generate is seeded, and its job files run', async ({ sandbox }) => {
  const runGenerate = (...options) => sandbox.runOk('generate', 'pareto', '-n3', '--arrival-rate=50', ...options);
  expect(await runGenerate('--seed=1')).toBe(await runGenerate('--seed=1'));
  expect(await runGenerate('--seed=1')).not.toBe(await runGenerate('--seed=2'));
  await sandbox.runOk('run', '-', { input: await runGenerate('--scale=0.001', '--runnable') });
  expect(sandbox.getStatuses()).toEqual(Array(3).fill('succeeded'));
});

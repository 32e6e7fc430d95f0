import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

const WORKLOAD = 'name,runtime\nlong,5\nshort,0.5\n';
const LIFO = "export default { name: 'lifo', rank: (job) => -job.position };";

function parseCsvRecords(csv) {
  const [headers, ...rows] = csv
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  return rows.map((cells) => Object.fromEntries(headers.map((header, column) => [header, cells[column]])));
}

test('a policy from a file is simulated and compared under its own name, with no guarantee', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', WORKLOAD);
  const file = sandbox.writeFile('lifo.mjs', LIFO);
  expect(await sandbox.runJson('simulate', 'w.csv', '-j1', '--policy=./lifo.mjs')).toMatchObject({
    policy: { name: 'lifo', file },
    weightedCompletion: 6,
    guarantee: null,
  });
  expect(await sandbox.runOk('compare', 'w.csv', '-j1', '--policies=fifo', '--policy=lifo.mjs')).toMatch(
    /^lifo .*\nfifo /m,
  );
});

test('a policy file set as a default or in BSCALE_POLICY is found from any directory', async ({ sandbox }) => {
  const [workload, file] = [sandbox.writeFile('w.csv', WORKLOAD), sandbox.writeFile('lifo.mjs', LIFO)];
  expect(
    (await sandbox.runBscale('simulate', workload, '--json', { env: { BSCALE_POLICY: 'lifo.mjs' } })).stdout,
  ).toContain(file);
  await sandbox.runOk('config', 'set', 'policy', './lifo.mjs');
  expect(await sandbox.runOk('simulate', workload, '--json', { cwd: sandbox.resolvePath('.bin') })).toContain(file);
});

test.for([
  ['is missing', undefined, 'cannot load the policy: no such file'],
  ['has a syntax error', 'export default {', 'cannot load the policy: '],
  ['exports nothing', 'export const rank = () => 0;', 'expected a policy as the default export'],
  [
    'gives NaN',
    "export default { name: 'x', rank: (job) => job.runtime / 2 };",
    'rank of job "long": expected a number, got NaN',
  ],
])('the error for a policy that %s names its file', async ([, source, cause], { sandbox }) => {
  sandbox.writeFile('w.csv', WORKLOAD);
  if (source) sandbox.writeFile('mine.mjs', source);
  const { exitCode, stderr } = await sandbox.runBscale('simulate', 'w.csv', '--policy=./mine.mjs');
  expect(stderr).toContain(`${sandbox.resolvePath('mine.mjs')}: ${cause}`);
  expect(exitCode).toBe(2);
});

test('--csv has a row for each simulation', async ({ sandbox }) => {
  sandbox.writeFile('a.csv', WORKLOAD);
  sandbox.writeFile('b.csv', 'runtime\n30\n20\n');
  const options = ['-j1,2', '--policies=fifo,random-scaling', '--seeds=2', '-b4', '--csv'];
  const rows = parseCsvRecords(await sandbox.runOk('compare', 'a.csv', 'b.csv', ...options));
  expect(rows).toHaveLength(12);
  expect(rows.slice(6, 9)).toMatchObject([
    { workload: 'b.csv', cores: '1', policy: 'fifo', base: '', seed: '', cost: '80', bounded_slowdown: '1.75' },
    { policy: 'random-scaling', base: '4', seed: '1' },
    { policy: 'random-scaling', base: '4', seed: '2' },
  ]);
});

test('--csv records the version, the seeds and the command', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', WORKLOAD);
  const args = ['compare', 'w.csv', '--policies', 'random-scaling', '--seed', '7', '--seeds', '2', '--csv'];
  expect(parseCsvRecords(await sandbox.runOk(...args))[0]).toMatchObject({
    version: expect.stringMatching(/^\d+\.\d+\.\d+/),
    seeds: '7 to 8',
    command: `bscale ${args.join(' ')}`,
  });
});

test('the table shows a confidence interval for randomized policies', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', WORKLOAD);
  const table = await sandbox.runOk('compare', 'w.csv', '-j1', '--policies=fifo,random-scaling');
  expect(table).toMatch(/^random-scaling .* \d\.\d\d to \d\.\d\d /m);
  expect(table).not.toMatch(/^fifo .* to /m);
});

test('an estimate-based policy warns if no job has an estimate', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', WORKLOAD);
  expect((await sandbox.runBscale('simulate', 'w.csv', '--policy=sjf')).stderr).toContain(
    'no job has an estimate for sjf',
  );
  expect((await sandbox.runJson('simulate', 'w.csv', '-j1', '--policy=sjf', '--noise=0')).weightedCompletion).toBe(6);
});

test('--slices writes the schedule', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', WORKLOAD);
  await sandbox.runOk('simulate', 'w.csv', '-j1', '--policy=round-robin', '--quantum=1', '--slices=slices.csv');
  expect(sandbox.readLines('slices.csv')).toEqual([
    'job,name,core,started,ended,outcome',
    '1,long,0,0,1,suspended',
    '2,short,0,1,1.5,finished',
    '1,long,0,1.5,5.5,finished',
  ]);
});

test('generate --runnable keeps the runtime out of the command', async ({ sandbox }) => {
  const jobs = await sandbox.runJson('generate', 'pareto', '-n2', '--runnable');
  expect(jobs[0].command).toEqual(jobs[1].command);
  expect(jobs[0].env.SPIN_SECONDS).not.toBe(jobs[1].env.SPIN_SECONDS);
});

test('bench takes a policy from a file, and gives each round its own seed', async ({ sandbox }) => {
  sandbox.writeFile('lifo.mjs', LIFO);
  await sandbox.runOk('bench', '-j1', '--repeat=2', '--policies=random-scaling,./lifo.mjs', 'true', ':::', 'a', 'b');
  expect(sandbox.queryColumn("SELECT seed FROM runs WHERE policy = 'random-scaling'")).toEqual([1, 2]);
  expect(sandbox.queryColumn("SELECT count(*) FROM runs WHERE policy = 'lifo'")).toEqual([2]);
});

const BY_LAST_RUNTIME = `export default ({ history }) => {
  const runtimes = new Map(history.map(({ name, runtime }) => [name, runtime]));
  return { name: 'last', rank: (job) => runtimes.get(job.name) ?? 0 };
};`;
const BY_SIGN = "export default ({ parameters }) => ({ name: 'sign', rank: (job) => parameters.sign * job.position });";

test('each workload gets the history at its index, and a custom policy can read it', async ({ sandbox }) => {
  sandbox.writeFile('last.mjs', BY_LAST_RUNTIME);
  for (const name of ['a.csv', 'b.csv']) sandbox.writeFile(name, WORKLOAD);
  sandbox.writeFile('misleading.csv', 'name,runtime\nlong,1\nshort,9\n');
  const options = ['-j1', '--policies=./last.mjs', '--seeds=1', '--history=a.csv', '--history=misleading.csv'];
  const rows = parseCsvRecords(await sandbox.runOk('compare', 'a.csv', 'b.csv', ...options, '--csv'));
  expect(rows.map(({ cost }) => cost)).toEqual(['6', '10.5']);
  const { stderr } = await sandbox.runBscale('compare', 'a.csv', 'b.csv', ...options, '--history=b.csv');
  expect(stderr).toContain('got it 3 times for 2 workloads');
});

test('a custom policy in a real run reads the runtimes of earlier runs', async ({ sandbox }) => {
  sandbox.writeFile('last.mjs', BY_LAST_RUNTIME.replace('runtimes.get(job.name) ?? 0', '+runtimes.has(job.name)'));
  const createJob = (name) => ({ name, command: `echo ${name} >> order` });
  await sandbox.runJobs([createJob('known')]);
  await sandbox.runJobs([createJob('known'), createJob('new')], '-j1', '--policy=./last.mjs');
  expect(sandbox.readLines('order')).toEqual(['known', 'new', 'known']);
});

test('--parameter is swept, and the advice saves the best value', async ({ sandbox }) => {
  sandbox.writeFile('w.csv', WORKLOAD);
  sandbox.writeFile('sign.mjs', BY_SIGN);
  const options = ['-j1', '--policies=./sign.mjs', '--parameter=sign=1,-1', '--parameter=label=a b'];
  const { policies, advice } = await sandbox.runJson('compare', 'w.csv', ...options);
  expect(policies).toMatchObject([
    { policy: { parameters: { sign: -1, label: 'a b' } }, weightedCompletion: 6 },
    { policy: { parameters: { sign: 1 } }, weightedCompletion: 10.5 },
  ]);
  await sandbox.runShell(advice.command);
  expect((await sandbox.runJson('simulate', 'w.csv', '-j1')).weightedCompletion).toBe(6);
  expect((await sandbox.runBscale('simulate', 'w.csv', '--parameter=sign=1,2')).stderr).toContain(
    'expected NAME=VALUE',
  );
});

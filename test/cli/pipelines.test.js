import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { ROOT } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const listDependencies = (sandbox) =>
  sandbox.queryColumn(`
    SELECT job.name || ' after ' || other.name FROM dependencies
    JOIN jobs job ON job.id = job_id JOIN jobs other ON other.id = after_id ORDER BY job_id, other.name`);

const listOutputFiles = (sandbox) => readdirSync(sandbox.resolvePath('home/output/1')).sort();

test('the example pipeline runs as written', async ({ sandbox }) => {
  const { exitCode, stderr } = await sandbox.spawn('sh', [join(ROOT, 'examples/pipeline.sh')]);
  expect(exitCode, stderr).toBe(0);
  expect(sandbox.readLines('counts.csv')).toEqual(['10,2', '100,20', '1000,200']);
  expect(listDependencies(sandbox)).toEqual([
    ...[10, 100, 1000].map((sample) => `count-${sample} after extract-${sample}`),
    ...[10, 100, 1000].map((sample) => `merge after count-${sample}`),
  ]);
});

test('a pattern waits for a failed sample, but not for the failures of an earlier pipeline', async ({ sandbox }) => {
  await sandbox.runOk('add', '--name={}', 'false {}', ':::', 'call a,b', 'call dropped');
  await waitUntil(() => sandbox.getStatuses().join() === 'failed,failed');
  await sandbox.runOk('add', '--after=call *', 'true');
  expect((await sandbox.runJson('wait')).succeeded).toBe(false);
  expect(sandbox.getStatuses()[2]).toBe('skipped');

  await sandbox.runOk('add', '--name={}', 'true {}', ':::', 'call a,b');
  expect((await sandbox.runBscale('add', '--after=call *', 'true')).stderr).toContain('of earlier runs: 2');
  await sandbox.runOk('add', '--after={}', 'true {}', ':::', 'call a,b');
  await sandbox.runOk('wait', '4-6');
});

test('a job file takes patterns', async ({ sandbox }) => {
  const jobs = [
    { name: 'merge', command: 'cat *.part', after: '*' },
    ...['a', 'b'].map((name) => ({ name, command: `echo ${name} > ${name}.part` })),
  ];
  expect((await sandbox.runJobs(jobs)).stdout).toBe('a\nb');
});

test('status --watch lists the waiting jobs in the order in which they then run', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '--cores=1', '--policy=fifo', '--paused');
  const added = await sandbox.runBscale('add', '-n', 'align-{}', 'echo align-{} >> order', ':::', 'a', 'b');
  expect(added.stderr).toContain('the queue is paused');
  await sandbox.runOk('add', '-n', 'call-{}', '--after=align-{}', 'echo call-{} >> order', ':::', 'a', 'b');
  await sandbox.runOk('set', 'call-b', '--first');

  const watching = sandbox.runShell("exec script -qfc 'bscale status --watch' screen", {
    stdin: 'pipe',
    env: { TERM: 'xterm', SHELL: '/bin/sh', NO_COLOR: '1' },
  });
  await waitUntil(() => sandbox.readFile('screen').includes('is paused'));
  watching.stdin.end('\x03');
  await watching;
  const rows = [...sandbox.readFile('screen').matchAll(/^ \d {2}(\S+) +([\w ()-]+)/gm)].slice(0, 4);
  expect(rows.map(([, name, waitsFor]) => `${name}: ${waitsFor}`)).toEqual([
    'align-b: resume (paused)',
    'align-a: resume (paused)',
    'call-a: job 1 (align-a)',
    'call-b: job 2 (align-b)',
  ]);

  await sandbox.runOk('resume');
  await sandbox.runOk('wait');
  expect(sandbox.readLines('order')).toEqual(['align-b', 'call-b', 'align-a', 'call-a']);
});

test('set --halt pauses the queue at each failure, and lets running jobs finish', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '--cores=2', '--policy=fifo');
  await sandbox.runOk('set', '--halt=soon,fail=1');
  const jobs = [waitForFile('open'), 'false', `${waitForFile('open')}; false`, 'true'];
  await sandbox.runOk('add', '--file', sandbox.writeFile('jobs.json', jobs));
  await sandbox.runBscale('wait', 2);
  sandbox.writeFile('open');
  await sandbox.runOk('wait', 1);
  expect(await sandbox.runJson('status', '--status=queued')).toMatchObject({
    paused: true,
    jobs: [3, 4].map((id) => ({ id, waitReason: { reason: 'pause' } })),
  });

  await sandbox.runOk('set', '--cores=1');
  await sandbox.runOk('resume');
  await sandbox.runBscale('wait', 3);
  await waitUntil(async () => (await sandbox.runJson('status')).paused);
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'failed', 'failed', 'queued']);
  expect((await sandbox.runBscale('set', '--halt=soon,fail=10%')).exitCode).toBe(2);
});

test('--keep-output failed deletes the output of a success after it is printed and its hook has run', async ({
  sandbox,
}) => {
  const jobs = [
    { command: `${waitForFile('hooked')}; sleep 0.3; echo a` },
    { command: 'echo b', on_finish: 'sleep 0.3; cp "$BSCALE_STDOUT" hooked' },
    { command: 'echo c; false' },
  ];
  const { stdout } = await sandbox.runJobs(jobs, '--cores=2', '--policy=fifo', '--keep-order', '--keep-output=failed');
  expect(stdout).toBe('a\nb\nc');
  expect(sandbox.readFile('hooked')).toBe('b\n');
  expect(listOutputFiles(sandbox)).toEqual(['3.1.stdout']);
});

test('--keep-output failed in the queue waits for add --wait', async ({ sandbox }) => {
  const args = ['--wait', '--keep-order', '--keep-output=failed', 'sleep {}; echo {}', ':::', '0.5', '0'];
  await sandbox.runOk('daemon', 'start', '--cores=2');
  expect(await sandbox.runOk('add', ...args)).toBe('0.5\n0');
  await waitUntil(() => listOutputFiles(sandbox).length === 0);
});

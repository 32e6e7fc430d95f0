import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { test, waitForFile } from './helpers/fixtures.js';
import { getCodeBlocks, listFiles, MANUAL, readProjectFile, runShellExamples } from './helpers/manual.js';
import { ROOT } from './helpers/sandbox.js';

/** Replaces the numbers and durations in `text` with N. */
const maskNumbers = (text) =>
  text
    .replace(/[\d.]+( m?s\b)?/g, 'N')
    .replace(/ +/g, ' ')
    .trim();

test('the quick start runs in an empty directory, and its first run prints the documented summary', async ({
  sandbox,
}) => {
  const { stdout, stderr } = await runShellExamples(sandbox, 'docs/quick-start.md');
  expect(stdout).toMatch(/^big.log\nsmall.log$/m);
  expect(JSON.parse(sandbox.readFile('report.json')).jobs).toHaveLength(3);
  const documentedOutput = getCodeBlocks('docs/quick-start.md', '').find((block) =>
    block.includes('Mean completion time'),
  );
  // The direction of a comparison depends on the machine's load.
  const normalizeSummary = (text) => maskNumbers(text).replace(/N% (below|above)|equal to/g, 'versus');
  expect(normalizeSummary(stderr)).toContain(normalizeSummary(documentedOutput));
});

test('the queue’s examples run in an empty directory', async ({ sandbox }) => {
  const { stdout } = await runShellExamples(sandbox, 'docs/queue.md');
  expect(stdout).toContain('1000 numbers.txt');
  expect(sandbox.getStatuses()).toEqual([...Array(6).fill('succeeded'), 'cancelled']);
  expect(await sandbox.runOk('logs', 'draft')).toBe('new');
});

test('the commands that reproduce the paper run as written', async ({ sandbox }) => {
  const { stdout } = await runShellExamples(sandbox, 'docs/theory.md');
  expect(stdout).toMatch(/^worst-b-scaling .* 5\.980 +at most 6\.196/m);
});

test('every example query returns rows for a run with a kill and a failure', async ({ sandbox }) => {
  await sandbox.runJobs(
    [waitForFile('open'), 'touch open; false'],
    '--policy=b-scaling',
    '--first-budget=200ms',
    '--preempt=kill',
  );
  for (const query of listFiles('examples/queries').map(readProjectFile))
    expect(JSON.parse(await sandbox.runOk('sql', '-', '--json', { input: query })), query).not.toEqual([]);
});

test('the examples are valid', async ({ sandbox }) => {
  for (const directory of ['jobs', 'examples']) symlinkSync(join(ROOT, directory), sandbox.resolvePath(directory));
  for (const file of ['batch.yaml', 'jobs.csv'])
    expect(await sandbox.runOk('run', '--dry-run', `examples/${file}`)).toContain('node jobs/');
  expect(await sandbox.runOk('run', 'examples/pipeline.yaml')).toContain('11078937 primes');
  expect(await sandbox.runOk('compare', 'examples/workload.csv')).toContain('9 jobs');
});

test('the manual’s job files are valid', async ({ sandbox }) => {
  const files = MANUAL.flatMap((page) => getCodeBlocks(page, 'yaml'));
  expect(files.length).toBeGreaterThan(0);
  const pool = ['--cores=8', '--total-memory=64G', '--gpus=0,1', '--resource=net=2'];
  for (const file of files)
    expect(await sandbox.runOk('run', '--dry-run', ...pool, sandbox.writeFile('jobs.yaml', file)), file).not.toBe('');
});

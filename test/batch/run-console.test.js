import { closeSync, existsSync, openSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { JobOutput } from '../../src/batch/output/job-output.ts';
import { RunWarnings } from '../../src/batch/output/run-warnings.ts';
import { HALT_RULE, HaltCounter } from '../../src/model/halt.ts';
import { spinUntilFile, test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

describe('--halt', () => {
  const FAILING = `${waitForFile('began')}; false`;

  test('now terminates the running jobs, starts no others, and can be resumed', async ({ sandbox }) => {
    const jobs = [FAILING, `touch began; ${waitForFile('open')}`, 'touch open'];
    const { exitCode, stderr } = await sandbox.runJobs(jobs, '-j2', '--policy=fifo', '--halt=now,fail=1');
    expect(stderr).toContain('halting, since 1 job failed');
    expect(exitCode).toBe(1);
    expect(sandbox.getStatuses()).toEqual(['failed', 'queued', 'queued']);
    expect(sandbox.getOutcomes(3)).toEqual([]);
    await sandbox.runBscale('run', '--resume');
    expect(sandbox.getStatuses()).toEqual(['failed', 'succeeded', 'succeeded']);
  });

  test('soon waits for a started job, even a suspended one', async ({ sandbox }) => {
    const jobs = [`touch began; ${waitForFile('failed')}`, 'touch failed; false', { command: 'true', release: '1h' }];
    const { exitCode } = await sandbox.runJobs(jobs, '--policy=wsetf', '--quantum=0.5', '--halt=soon,fail=1');
    expect(exitCode).toBe(1);
    expect(sandbox.getStatuses()).toEqual(['succeeded', 'failed', 'queued']);
  });

  test('after a success, the failures before it do not count', async ({ sandbox }) => {
    const { exitCode } = await sandbox.runJobs(
      ['false', 'true', 'touch later'],
      '--policy=fifo',
      '--halt=now,success=1',
    );
    expect(exitCode).toBe(0);
    expect(existsSync(sandbox.resolvePath('later'))).toBe(false);
  });

  test.for([
    ['now,fail=2', 3],
    ['soon,fail=25%', 4],
    ['1', 1],
    ['now,done=3', 3],
  ])('%s is reached with job %i of 10', ([text, job]) => {
    const counter = new HaltCounter(HALT_RULE.read(text), 10);
    const statuses = ['failed', 'succeeded', 'timed_out', 'failed', 'skipped', 'failed'];
    expect(statuses.flatMap((status, index) => (counter.recordStatus(status) ? index + 1 : []))).toEqual([job]);
  });

  test.for(['now,fail=0', 'now,fail=1.5', 'now,fail=101%', 'later,fail=1', 'fail=1', 'constructor'])(
    '%s is rejected',
    (text) => expect(HALT_RULE.read(text)).toBeUndefined(),
  );
});

describe('--line-buffer', () => {
  /** Runs `jobs` with line buffering, and redirects standard output to the file `seen`. */
  function runLineBuffered(sandbox, jobs, options) {
    sandbox.writeFile('jobs.json', jobs);
    return sandbox.runShell(`bscale run jobs.json --line-buffer ${options} > seen`);
  }

  test('prints complete lines while their jobs run', async ({ sandbox }) => {
    const running = runLineBuffered(
      sandbox,
      [`printf 'a1\\na'; ${waitForFile('open')}; echo 2`, `${waitForFile('go')}; echo b1; ${waitForFile('open')}`],
      '-j2',
    );
    await waitUntil(() => sandbox.readFile('seen') === 'a1\n');
    sandbox.writeFile('go');
    await waitUntil(() => sandbox.readFile('seen') === 'a1\nb1\n');
    sandbox.writeFile('open');
    await running;
    expect(sandbox.readFile('seen')).toBe('a1\nb1\na2\n');
  });

  test('with --keep-order, follows only the next job in order', async ({ sandbox }) => {
    const jobs = [
      `${waitForFile('b')}; echo a1; ${waitForFile('open')}; echo a2`,
      `echo b1; touch b; ${waitForFile('close')}`,
    ];
    const running = runLineBuffered(sandbox, jobs, '-j2 -k');
    await waitUntil(() => sandbox.readFile('seen') === 'a1\n');
    sandbox.writeFile('open');
    await waitUntil(() => sandbox.readFile('seen') === 'a1\na2\nb1\n');
    sandbox.writeFile('close');
    expect((await running).exitCode).toBe(0);
  });

  test('prints no line twice, since jobs are suspended and not killed', async ({ sandbox }) => {
    await runLineBuffered(
      sandbox,
      [`echo a; ${spinUntilFile('open')}`, 'echo b; touch open'],
      '-j1 --policy=b-scaling --first-budget=300ms',
    );
    expect(sandbox.readLines('seen').sort()).toEqual(['a', 'b']);
    expect(sandbox.getOutcomes(1)).toEqual(['finished']);
  });

  test('warns when a job restarts', async ({ sandbox }) => {
    const { stderr } = await runLineBuffered(sandbox, ['echo a; false'], '--retries=1');
    expect(sandbox.readLines('seen')).toEqual(['a', 'a']);
    expect(stderr).toContain('starts again');
  });
});

test('a label prefixes every line, for any bytes and read boundaries', async ({ sandbox }) => {
  const long = 'x'.repeat(65_535);
  const target = openSync(sandbox.resolvePath('labelled'), 'w');
  const path = sandbox.writeFile('output', Buffer.from(`${long}\n\n${long.slice(1)}\r\n1\r\xff`, 'latin1'));
  await new JobOutput(path, target, 'é$&').printRemaining();
  closeSync(target);
  expect(sandbox.readFile('labelled').replaceAll(/x+/g, 'x')).toBe('é$&\tx\né$&\t\né$&\tx\r\né$&\t1\ré$&\t\ufffd');
});

test('--merge-output keeps the two streams in order, and --tagstring labels both', async ({ sandbox }) => {
  const args = ['--tagstring={}', 'echo 1; echo 2 >&2; echo 3 #', ':::', 'a'];
  expect(await sandbox.runOk('run', '--merge-output', ...args)).toBe('a\t1\na\t2\na\t3');
  expect((await sandbox.runBscale('run', ...args)).stderr).toMatch(/^a\t2$/m);
});

test('output under a directory that has become a file counts as empty', async ({ sandbox }) => {
  const output = new JobOutput(`${sandbox.writeFile('file')}/1.out`, 1);
  await output.printRemaining();
  expect(output.hasUnprinted).toBe(false);
});

test('a prune during a slow print drops no output', async ({ sandbox }) => {
  const running = sandbox.runShell(`bscale run 'seq 100000 #' ::: a b c | { ${waitForFile('pruned')}; wc -l; }`);
  await waitUntil(async () => (await sandbox.runBscale('sql', 'SELECT finished_at FROM runs')).stdout.includes('Z'));
  await sandbox.runOk('prune', '--older-than=0');
  sandbox.writeFile('pruned');
  expect((await running).stdout).toBe('300000');
  expect(await sandbox.runOk('prune', '--older-than=0')).toContain('1 run');
});

test('any number of skipped jobs take one line', async ({ sandbox }) => {
  const dependants = Array(500).fill({ command: 'true', after: 'first' });
  const { stderr } = await sandbox.runJobs([{ name: 'first', command: 'false' }, ...dependants]);
  expect(stderr.split('\n').length).toBeLessThan(10);
  expect(stderr).toContain('500 skipped');
});

describe('an incident that may change a job’s result is reported once, immediately', () => {
  const createJob = (id, fields) => ({ id, name: `name${id}`, ...fields });
  const createAttemptEndedEvent = (job, outcome, usage) => ({
    type: 'attempt-ended',
    attempt: { job },
    outcome,
    usage,
  });
  const createJobFailedEvent = (job) => ({ type: 'job-ended', job, status: 'failed' });

  test.for([
    [
      'a failure after a kill',
      [
        createAttemptEndedEvent(createJob(2), 'killed'),
        createJobFailedEvent(createJob(1)),
        createJobFailedEvent(createJob(2)),
      ],
      [/job 2 .*failed.*--preempt suspend/],
    ],
    [
      'leftovers',
      [createAttemptEndedEvent(createJob(1), 'finished', { leftovers: ['sleep', 'sleep'] })],
      [/left sleep running in the background.*bscale logs 1;.*--leftovers end/],
    ],
    [
      'terminated leftovers',
      [createAttemptEndedEvent(createJob(1, { leftovers: 'end' }), 'finished', { leftovers: ['sleep'] })],
      [/left sleep running, which bscale terminated/],
    ],
    [
      'nothing, for a failure after a kill with proof',
      [createAttemptEndedEvent(createJob(1), 'killed', { isSideEffectFree: true }), createJobFailedEvent(createJob(1))],
      [],
    ],
  ])('%s', ([, events, expected]) => {
    const messages = [];
    const warnings = new RunWarnings((message) => messages.push(message));
    for (const event of events) warnings.handleEvent(event);
    expect(messages).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
  });

  test('even with --quiet, and while other jobs run', async ({ sandbox }) => {
    sandbox.writeFile('jobs.json', ['sleep 300 & true', waitForFile('open')]);
    const running = sandbox.runShell('bscale run jobs.json -j2 --quiet --leftovers end 2> stderr');
    await waitUntil(() => sandbox.readFile('stderr').includes('left sleep running'));
    sandbox.writeFile('open');
    expect((await running).exitCode).toBe(0);
  });
});

import { existsSync, readdirSync, statSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { spinUntilFile, test, waitForFile } from '../helpers/fixtures.js';
import { getProcessState, isAlive, ROOT, sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

test('a batch with real kills produces a report, and SQL shows the same numbers', async ({ sandbox }) => {
  const jobs = [
    { name: 'long', command: `${waitForFile('short-done')}; node ${ROOT}/jobs/queens.js 8` },
    { name: 'short', command: 'touch short-done' },
  ];
  const { exitCode, stdout } = await sandbox.runJobs(jobs, '--policy=b-scaling', '--first-budget=300ms', '--json');
  const report = JSON.parse(stdout);
  const [long, short] = report.jobs;
  expect(exitCode).toBe(0);
  expect(report).toMatchObject({ run: 1, cores: 1, policy: { name: 'b-scaling', base: 3, firstBudget: 0.3 } });
  expect(short.completion).toBeLessThan(long.completion);
  expect(report.kills).toBeGreaterThan(0);
  expect(report.weightedCompletion).toBeCloseTo(long.completion + short.completion, 9);
  expect(report.optimum.lower).toBeCloseTo(long.runtime + short.runtime + Math.min(long.runtime, short.runtime), 9);
  expect(report.fifo.weightedCompletion).toBeCloseTo(2 * long.runtime + short.runtime, 9);
  expect(sandbox.queryRows('SELECT weighted_completion, optimum_lower, optimum_upper FROM runs')).toEqual([
    {
      weighted_completion: report.weightedCompletion,
      optimum_lower: report.optimum.lower,
      optimum_upper: report.optimum.upper,
    },
  ]);
  expect(sandbox.queryColumn("SELECT total(ended - started) FROM attempts WHERE outcome = 'killed'")[0]).toBeCloseTo(
    report.wasted,
    1,
  );
  expect(await sandbox.runJson('report')).toEqual(report);
  expect(await sandbox.runOk('logs', 'long')).toBe('8 queens have 92 solutions');
  expect(statSync(sandbox.resolvePath('home')).mode & 0o777).toBe(0o700);
  expect(JSON.parse(sandbox.readLines('home/supervisor.log')[0])).toMatchObject({ run: 1, msg: 'supervising' });
});

test('history can be read while a job runs', async ({ sandbox }) => {
  const running = sandbox.runJobs([`echo $$ > pids; ${waitForFile('open')}`]);
  await sandbox.getPids('pids');
  await waitUntil(() => sandbox.getStatuses()[0] === 'running');
  expect(sandbox.queryRows('SELECT ended, outcome, cpu_seconds FROM attempts')).toEqual([
    { ended: null, outcome: null, cpu_seconds: null },
  ]);
  sandbox.writeFile('open');
  await running;
});

test('a job that never ends does not block the short ones', async ({ sandbox }) => {
  const running = sandbox.runJobs(
    ['echo $$ >> pids; exec sleep 300', 'true', 'true'],
    '--policy=b-scaling',
    '--first-budget=100ms',
    '--preempt=kill',
  );
  await sandbox.getPids('pids');
  await waitUntil(() => sandbox.getStatuses().join() === 'running,succeeded,succeeded');
  sendSignal(running.pid, 'SIGTERM');
  expect((await running).exitCode).toBe(143);
});

test('release times and dependencies delay jobs, and a failure skips its dependants', async ({ sandbox }) => {
  const { exitCode, stdout, stderr } = await sandbox.runJobs([
    { name: 'third', command: 'echo 3', after: ['second'] },
    { name: 'second', command: 'echo 2', after: 'first' },
    { name: 'first', command: 'echo 1', release: '200ms' },
    { name: 'broken', command: 'false' },
    { name: 'never', command: 'echo never', after: ['broken', 'first'] },
  ]);
  expect(exitCode).toBe(1);
  expect(stdout).toBe('1\n2\n3');
  expect(sandbox.getStatuses().slice(3)).toEqual(['failed', 'skipped']);
  expect(sandbox.queryColumn('SELECT min(started) FROM attempts WHERE job_id = 3')[0]).toBeGreaterThanOrEqual(0.2);
  expect(stderr).toMatch('1 job failed, 3 succeeded and 1 skipped');
});

test('learned runs a known batch shortest first, and BSCALE_POLICY chooses it', async ({ sandbox }) => {
  const jobs = ['sleep 2; echo long', 'echo short'];
  await sandbox.runJobs(jobs, '--policy=fifo');
  await sandbox.runJobs(jobs, { env: { BSCALE_POLICY: 'learned' } });
  expect(sandbox.queryColumn('SELECT job_id FROM attempts WHERE run_id = 2 ORDER BY id')).toEqual([4, 3]);
  expect(await sandbox.runJson('explain', 3)).toMatchObject({ basis: 'job', evidence: { job: { length: 2 } } });
});

test('--preempt auto kills a stopped job that does not fit in --suspend-memory', async ({ sandbox }) => {
  const waiter = `[ $BSCALE_ATTEMPT -gt 1 ] || ${spinUntilFile('never')}`;
  const { exitCode } = await sandbox.runJobs([waiter, 'sleep 1'], '--policy=learned', '--suspend-memory=1k');
  expect(exitCode).toBe(0);
  expect(sandbox.queryColumn('SELECT DISTINCT outcome FROM attempts ORDER BY 1')).toEqual(['finished', 'killed']);
});

describe('output', () => {
  const jobs = [`echo a1; ${waitForFile('b-done')}; sleep 0.2; echo a2`, 'echo b1; echo b2; touch b-done'];

  test.for([
    [[], 'b1 b2 a1 a2'],
    [['--keep-order'], 'a1 a2 b1 b2'],
    [['--quiet'], ''],
  ])('is never interleaved: %j', async ([options, expected], { sandbox }) => {
    expect((await sandbox.runJobs(jobs, '--cores=2', ...options)).stdout.replaceAll('\n', ' ')).toBe(expected);
  });

  test('escapes the control characters in a job name', async ({ sandbox }) => {
    const name = 'evil\x1b[2J\x9b\u202e\nname';
    const { stderr } = await sandbox.runJobs([{ name, command: 'false' }]);
    const others = [await sandbox.runOk('sql', 'SELECT name FROM jobs'), await sandbox.runOk('explain', 1)];
    for (const text of [stderr, ...others]) expect(text).toContain('evil\\x1b[2J\\x9b\\u202e\\nname');
    expect([stderr, ...others].join('').replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
    expect((await sandbox.runJson('report')).jobs[0].name).toBe(name);
  });
});

describe('input', () => {
  test.for(['printf "<%s>" {}', `printf "<%s>" "{}"`, `printf "<%s>" '{}'`, 'printf "<%s>"'])(
    'arguments pass unchanged through the template %s',
    async (template, { sandbox }) => {
      const args = ['a b', "it's", '', '$(id)', '`id`', 'line\nbreak', '"', '{}', '$&'];
      const stdout = await sandbox.runOk('run', '-k', template, ':::', ...args);
      expect(stdout).toBe(args.map((arg) => `<${arg}>`).join(''));
    },
  );

  test('standard input, a directory and :::: are read', async ({ sandbox }) => {
    sandbox.writeFile('scripts/a b.sh', '#!/bin/sh\necho script', 0o755);
    sandbox.writeFile('scripts/notes.txt', 'echo never');
    sandbox.writeFile('list', 'x\ny\n');
    expect(await sandbox.runOk('run', '-', { input: '# comment\necho piped\n' })).toBe('piped');
    expect(await sandbox.runOk('run', 'scripts')).toBe('script');
    expect(await sandbox.runOk('run', '-k', 'echo {#}{}', '::::', 'list')).toBe('1x\n2y');
  });

  test('--dry-run prints the commands and stores nothing', async ({ sandbox }) => {
    expect(await sandbox.runOk('run', '--dry-run', 'touch {.}.done', ':::', 'a b.txt')).toBe("touch 'a b'.done");
    expect(readdirSync(sandbox.directory)).toEqual(['.bin']);
  });

  const validJob = { name: 'a', command: 'touch ran' };
  test.for([
    [[validJob, { command: 'x', wieght: 2 }], [], /jobs.json:1: unknown field "wieght": did you mean "weight"/],
    [[validJob, { command: 'x', weight: 0 }], [], /weight: expected a number greater than 0.*got "0"/],
    [[validJob, validJob], [], /duplicate name/],
    [[], [], /the batch is empty/],
    [
      [
        { ...validJob, after: 'b' },
        { name: 'b', command: 'x', after: 'a' },
      ],
      [],
      /cycle: "a" → "b" → "a"/,
    ],
    [[{ ...validJob, after: 'nobody' }], [], /after: expected the name of another job, got "nobody"/],
    [[validJob], ['--base=1'], /--base: expected a number greater than 1.*got "1"/],
    [[validJob], ['--cores=1.5'], /--cores: expected a whole number/],
    [[validJob], ['--first-budget=0'], /only in simulation/],
    [[validJob], ['--policy=best'], /--policy: expected one of fifo/],
    [[validJob], ['--frobnicate'], /unknown option/],
    [[validJob], ['missing.txt'], /cannot read missing.txt: no such file/],
    [[validJob], ['--runner=slurm'], /--runner slurm needs/],
  ])('%j with %j starts nothing', async ([jobs, options, expectedError], { sandbox }) => {
    const { exitCode, stdout, stderr } = await sandbox.runJobs(jobs, ...options);
    expect(exitCode).toBe(2);
    expect(stdout).toBe('');
    expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
    expect(stderr).toMatch(expectedError);
    expect(stderr).not.toMatch(/^\s+at /m);
  });
});

describe('the terminal', () => {
  const HANGING = 'echo $$ >> pids; exec sleep 300';

  test('a closed pipe ends the run quietly', async ({ sandbox }) => {
    sandbox.writeFile('jobs.json', [HANGING, `${waitForFile('pids')}; seq 200000`]);
    const { stdout, stderr } = await sandbox.runShell(
      'bscale run jobs.json -j2 --no-progress | head -1; echo $PIPESTATUS',
    );
    expect(stdout).toBe('1\n141');
    expect(stderr).toBe('bscale: run 1 is unfinished; to resume: bscale run --resume 1');
    expect(sandbox.getStatuses()).toEqual(['queued', 'succeeded']);
    expect((await sandbox.getPids('pids')).filter(isAlive)).toEqual([]);
  });

  test('Ctrl-Z stops the jobs and their budgets', async ({ sandbox }) => {
    const running = sandbox.runJobs([`echo $$ >> pids; ${waitForFile('open')}`]);
    const [job] = await sandbox.getPids('pids');
    sendSignal(running.pid, 'SIGTSTP');
    await waitUntil(() => getProcessState(running.pid) === 'T' && /[TD]/.test(getProcessState(job)));
    sandbox.writeFile('open');
    expect(sandbox.getStatuses()).toEqual(['suspended']);
    sendSignal(running.pid, 'SIGCONT');
    expect((await running).exitCode).toBe(0);
    const [before, after] = sandbox.queryRows('SELECT started, ended FROM slices ORDER BY started');
    expect(sandbox.queryColumn('SELECT runtime FROM jobs')[0]).toBeCloseTo(
      before.ended - before.started + after.ended - after.started,
      6,
    );
  });
});

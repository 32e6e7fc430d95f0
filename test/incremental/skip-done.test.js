import { execFileSync } from 'node:child_process';
import { appendFileSync, existsSync, mkdirSync, rmSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

/** Runs `jobs` with --skip-done, and returns the names of those that ran. */
async function runSkippingDone(sandbox, jobs, ...options) {
  const getLatestJobId = () =>
    (sandbox.readFile('home/history.db') ? sandbox.queryColumn('SELECT max(id) FROM jobs')[0] : 0) ?? 0;
  const before = getLatestJobId();
  const { exitCode, stderr } = await sandbox.runJobs(jobs, '--skip-done', '--policy=fifo', ...options);
  expect(exitCode, stderr).toBeLessThan(2);
  return sandbox.queryColumn('SELECT name FROM jobs WHERE id > ? AND runtime IS NOT NULL ORDER BY id', before);
}

const toNamedJobs = (commands) => Object.entries(commands).map(([name, command]) => ({ name, command }));

test('a job runs again if a file that it names was changed, deleted or created', async ({ sandbox }) => {
  for (const name of ['kept', 'changed', 'gone', 'backdated', 'parts/1']) sandbox.writeFile(name, 'old');
  const createCopyJob = (name) => [name, `cp ${name} ${name}.out`];
  const jobs = toNamedJobs({
    ...Object.fromEntries(['kept', 'changed', 'gone', 'backdated'].map(createCopyJob)),
    pattern: 'cat parts/*',
    match: 'cat change?',
  });
  expect(await runSkippingDone(sandbox, jobs)).toHaveLength(6);
  expect(await runSkippingDone(sandbox, jobs)).toEqual([]);

  sandbox.writeFile('changed', 'new');
  rmSync(sandbox.resolvePath('gone.out'));
  const { atime, mtime } = statSync(sandbox.resolvePath('backdated'));
  utimesSync(sandbox.writeFile('backdated', 'new'), atime, mtime);
  sandbox.writeFile('parts/2');
  const { stdout, stderr } = await sandbox.runJobs(jobs, '--skip-done', '--dry-run');
  for (const reason of ['changed has changed', 'gone.out has gone', 'parts/* has changed'])
    expect(stdout + stderr).toContain(reason);
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['changed', 'gone', 'backdated', 'pattern', 'match']);
});

test('another directory, variable or shell makes another job', async ({ sandbox }) => {
  mkdirSync(sandbox.resolvePath('other'));
  const job = { command: 'echo', env: { A: '1', B: '2' } };
  await runSkippingDone(sandbox, [job]);
  const variants = {
    directory: { cwd: 'other' },
    variable: { env: { A: '1', B: '3' } },
    shell: { shell: 'bash' },
    same: { env: { B: '2', A: '1' }, weight: 5 },
  };
  const jobs = Object.entries(variants).map(([name, fields]) => ({ ...job, name, ...fields }));
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['directory', 'variable', 'shell']);
});

test('the latest result decides, and matches only one job', async ({ sandbox }) => {
  const job = 'test -z "$BREAK"';
  await runSkippingDone(sandbox, [job, job]);
  expect(await runSkippingDone(sandbox, [job, job, job])).toHaveLength(1);
  await sandbox.runJobs([job], { env: { BREAK: '1' } });
  expect(await runSkippingDone(sandbox, [job])).toHaveLength(1);
});

test('a job runs again if its dependency runs again or has run since', async ({ sandbox }) => {
  sandbox.writeFile('source', 'old');
  const jobs = [
    { name: 'last', command: 'echo last', after: 'middle' },
    { name: 'first', command: 'cat source' },
    { name: 'middle', command: 'echo middle', after_any: 'first' },
    { name: 'apart', command: 'echo apart' },
  ];
  await runSkippingDone(sandbox, jobs);
  sandbox.writeFile('source', 'new');
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['last', 'first', 'middle']);
  await sandbox.runJobs([jobs[1]]);
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['last', 'middle']);
});

test('jobs that share a log, a results file or an output directory do not invalidate one another', async ({
  sandbox,
}) => {
  mkdirSync(sandbox.resolvePath('results'));
  sandbox.writeFile('fit', 'touch "$2/$1"');
  // Without the delay, the write's ctime may precede the job's recorded start, and be attributed to a concurrent job.
  sandbox.writeFile('trial', 'sleep 0.05; echo "$1" >> "$2"');
  const jobs = toNamedJobs({
    a: 'sh fit a results',
    b: 'sh fit b results',
    c: 'echo "$(echo c)" >> log',
    d: 'echo d >> log',
    e: 'sh trial e scores',
    f: 'sh trial f scores',
  });
  await runSkippingDone(
    sandbox,
    jobs.filter((_, index) => index % 2 === 0),
  );
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['b', 'd', 'f']);
  for (const name of ['log', 'scores', 'results/plot']) appendFileSync(sandbox.resolvePath(name), 'more');
  expect(await runSkippingDone(sandbox, jobs)).toEqual([]);
  for (const name of ['results/a', 'results/b']) rmSync(sandbox.resolvePath(name));
  for (const name of ['log', 'scores']) sandbox.writeFile(name);
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['a', 'b', 'c', 'd', 'e', 'f']);
});

test('short jobs whose fingerprints are computed together still share their results file', async ({ sandbox }) => {
  sandbox.writeFile('trial', 'echo "$1" >> "$2"');
  const jobs = ['1', '2', '3', '4', '5'].map((name) => ({ name, command: `sh trial ${name} scores` }));
  await runSkippingDone(sandbox, jobs.slice(0, 4));
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['5']);
});

test('a row that a failed job appended does not invalidate the job before it', async ({ sandbox }) => {
  sandbox.writeFile('trial', 'sleep 0.05; echo "$1" >> "$2"; test $1 = good');
  const jobs = toNamedJobs({ good: 'sh trial good scores', bad: 'sh trial bad scores' });
  await runSkippingDone(sandbox, jobs);
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['bad']);
});

test('an output that another version of the command overwrote invalidates the job', async ({ sandbox }) => {
  const [short, long] = [['seq 1 > out'], ['seq 2 > out']];
  await runSkippingDone(sandbox, short);
  await runSkippingDone(sandbox, long);
  expect(await getRerunReasons(sandbox, short)).toEqual(['out has changed']);
});

test('a change deep in a named directory invalidates the job', async ({ sandbox }) => {
  sandbox.writeFile('src/deep/down.c', 'old');
  const written = Date.now();
  await waitUntil(() => Date.now() > written + 20, 'the clock of the file system to tick');
  const jobs = toNamedJobs({ pack: 'tar cf src.tar src' });
  await runSkippingDone(sandbox, jobs);
  expect(await runSkippingDone(sandbox, jobs)).toEqual([]);
  sandbox.writeFile('src/deep/down.c', 'new');
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['pack']);
});

test('the queue skips what a batch has done, and vice versa', async ({ sandbox }) => {
  await sandbox.runJobs(['echo batch']);
  expect(await sandbox.runOk('add', '--skip-done', 'echo batch')).toBe('');
  await sandbox.runOk('wait', await sandbox.runOk('add', '--skip-done', 'echo queue'));
  expect(await runSkippingDone(sandbox, ['echo queue'])).toEqual([]);
});

const getRerunReasons = async (sandbox, jobs, ...options) =>
  JSON.parse((await sandbox.runJobs(jobs, '--skip-done', '--dry-run', '--json', ...options)).stdout).jobs.map(
    ({ reason }) => reason,
  );

test('only the variables and functions that the command references invalidate it', async ({ sandbox }) => {
  const jobs = ['echo $RATE', 'fit', 'echo plain'];
  const env = { RATE: '1', SIZE: '1', OTHER: '1', 'BASH_FUNC_fit%%': '() {  echo $SIZE\n}' };
  await sandbox.runJobs(jobs, { env });
  const getReasonsAfter = (change) => getRerunReasons(sandbox, jobs, { env: { ...env, ...change } });
  expect(await getReasonsAfter({ OTHER: '2' })).toEqual([]);
  expect(await getReasonsAfter({ RATE: '2', SIZE: '2' })).toEqual(['$RATE has changed', '$SIZE has changed']);
  expect(await getReasonsAfter({ 'BASH_FUNC_fit%%': '() {  :\n}' })).toEqual(['the function fit has changed']);
});

test('a variable counts if it starts with an underscore, or if only the script mentions it', async ({ sandbox }) => {
  sandbox.writeFile('fit', 'echo "$RATE"');
  const jobs = ['echo $_SEED', 'sh fit'];
  await sandbox.runJobs(jobs, { env: { _SEED: '1' } });
  const reasons = await getRerunReasons(sandbox, jobs, { env: { _SEED: '2', RATE: '2' } });
  expect(reasons).toEqual(['$_SEED has changed', '$RATE has changed']);
});

test('a script or a declared input that was edited while the job ran invalidates it', async ({ sandbox }) => {
  sandbox.writeFile('hold', 'touch "$1.began"; until test -e edited; do sleep 0.01; done');
  sandbox.writeFile('script', 'sh hold b');
  sandbox.writeFile('settings');
  const jobs = [{ command: 'sh hold a', inputs: 'settings' }, 'sh script'];
  const running = runSkippingDone(sandbox, jobs, '-j2');
  await waitUntil(
    () => ['a', 'b'].every((name) => existsSync(sandbox.resolvePath(`${name}.began`))),
    'the jobs to begin',
  );
  const startTime = Date.now();
  await waitUntil(() => Date.now() > startTime + 100, 'the clock of the file system to tick');
  for (const name of ['script', 'settings', 'edited']) appendFileSync(sandbox.resolvePath(name), '\n');
  await running;
  expect(await getRerunReasons(sandbox, jobs)).toEqual([
    'settings changed while it ran',
    'script changed while it ran',
  ]);
});

test('a job runs again if another job, edited or not, will rewrite one of its files', async ({ sandbox }) => {
  sandbox.writeFile('in', 'old');
  const jobs = toNamedJobs({ make: 'cp in middle', use: 'cp middle out', also: 'cat middle' });
  await runSkippingDone(sandbox, jobs, '-j1');
  rmSync(sandbox.resolvePath('out'));
  expect(await runSkippingDone(sandbox, jobs, '-j1')).toEqual(['use']);
  sandbox.writeFile('in', 'new');
  expect(await runSkippingDone(sandbox, jobs, '-j1')).toEqual(['make', 'use', 'also']);
  const replaceCommand = (index, command) => jobs.with(index, { ...jobs[index], command });
  expect(await getRerunReasons(sandbox, replaceCommand(1, 'mv middle out'))).toHaveLength(1);
  expect(await runSkippingDone(sandbox, replaceCommand(0, 'sort -o middle in'), '-j1')).toEqual([
    'make',
    'use',
    'also',
  ]);
});

test('a job that only read a directory is invalidated by what a later job wrote there', async ({ sandbox }) => {
  mkdirSync(sandbox.resolvePath('data'));
  sandbox.writeFile('fill', 'sleep 0.05; touch "$1/new"');
  const jobs = toNamedJobs({ read: 'ls data', fill: 'sh fill data' });
  await runSkippingDone(sandbox, jobs, '-j1');
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['read']);
});

test('a retargeted symbolic link and a named pipe are never done', async ({ sandbox }) => {
  for (const name of ['v1/a', 'v2/a']) sandbox.writeFile(name);
  symlinkSync('v1', sandbox.resolvePath('current'));
  execFileSync('mkfifo', [sandbox.resolvePath('pipe')]);
  const jobs = ['ls current/', 'test -p pipe'];
  await runSkippingDone(sandbox, jobs);
  rmSync(sandbox.resolvePath('current'));
  symlinkSync('v2', sandbox.resolvePath('current'));
  expect(await getRerunReasons(sandbox, jobs)).toEqual(['current has changed', 'pipe is a pipe or a device']);
});

test('a success does not count once a later attempt was interrupted', async ({ sandbox }) => {
  sandbox.writeFile('job', 'test ! -e hang || { touch began; sleep 60; }');
  await runSkippingDone(sandbox, ['sh job']);
  sandbox.writeFile('hang');
  const id = await sandbox.runOk('add', 'sh job');
  await waitUntil(() => existsSync(sandbox.resolvePath('began')), 'the job to begin');
  await sandbox.runOk('cancel', id);
  expect(await getRerunReasons(sandbox, ['sh job'])).toEqual(['it did not run to its end last time']);
});

describe('with inputs and outputs', () => {
  test('only their mtimes decide, even without a history', async ({ sandbox }) => {
    const names = ['done', 'stale', 'missing', 'a [1], b'];
    for (const name of names) {
      sandbox.writeFile(`${name}/in.txt`);
      if (name !== 'missing') sandbox.writeFile(`${name}.out`);
    }
    utimesSync(sandbox.resolvePath('stale.out'), 1, 1);
    const args = ['run', '--skip-done', '--inputs={}', '--outputs={}.out', 'sh script {}', ':::', ...names];
    sandbox.writeFile('script', 'touch "$1.out"');
    const getReasons = async () => (await sandbox.runJson(...args, '--dry-run')).jobs.map(({ reason }) => reason);
    expect(await getReasons()).toEqual(['stale is newer than an output', 'missing.out is missing']);
    await sandbox.runOk(...args);
    sandbox.writeFile('script', 'false');
    expect(await getReasons()).toEqual([]);
  });

  test('the output of a failed job is not up to date, whatever the new command', async ({ sandbox }) => {
    await sandbox.runJobs([{ command: 'touch out; false', outputs: 'out' }]);
    expect(await getRerunReasons(sandbox, [{ command: 'touch out', outputs: 'out' }])).toEqual(['it failed last time']);
  });

  test('a job runs again if its input will be made again, or a match of its glob has gone', async ({ sandbox }) => {
    for (const name of ['parts/1', 'parts/2', 'report']) sandbox.writeFile(name);
    const jobs = [
      { name: 'count', command: 'echo', inputs: 'parts/*' },
      { name: 'make', command: 'touch middle', outputs: 'middle' },
      { name: 'use', command: 'touch report', inputs: 'middle', outputs: 'report' },
    ];
    await runSkippingDone(sandbox, jobs);
    expect(await runSkippingDone(sandbox, jobs)).toEqual([]);
    rmSync(sandbox.resolvePath('parts/1'));
    await sandbox.runJobs([{ ...jobs[1], command: 'false' }]);
    expect(await getRerunReasons(sandbox, jobs)).toEqual([
      'parts/* has changed',
      'it failed last time',
      'middle will be made again',
    ]);
  });

  test('a job runs again if a match of its input glob will be made again', async ({ sandbox }) => {
    for (const name of ['parts/1', 'source', 'total']) sandbox.writeFile(name);
    utimesSync(sandbox.resolvePath('parts/1'), 1, 1);
    const jobs = [
      { command: 'touch parts/1', inputs: 'source', outputs: 'parts/1' },
      { command: 'touch total', inputs: 'parts/*', outputs: 'total' },
    ];
    expect(await getRerunReasons(sandbox, jobs)).toEqual([
      'source is newer than an output',
      'parts/1 will be made again',
    ]);
  });

  test('a job whose outputs are empty is never up to date', async ({ sandbox }) => {
    const jobs = [
      { command: 'echo 1', outputs: [] },
      { command: 'echo 2', outputs: [''] },
    ];
    expect(await getRerunReasons(sandbox, jobs)).toEqual(Array(2).fill('it declares an empty output'));
  });

  test('an argument is a literal name, even if it would match another file as a glob', async ({ sandbox }) => {
    for (const name of ['a1.out', 'b[1].out']) sandbox.writeFile(name);
    const stdout = await sandbox.runOk('run', '--skip-done', '--outputs={}.out', 'echo', ':::', 'a[1]', 'b[1]');
    expect(stdout).toBe('a[1]');
  });

  test('a group of arguments gives a path for each', async ({ sandbox }) => {
    const { jobs } = await sandbox.runJson('run', '--dry-run', '-n2', '--outputs={}.gz', 'gzip', ':::', 'a', 'b');
    expect(jobs[0].outputs).toEqual(['a.gz', 'b.gz']);
  });
});

test('a queued job is not started again, and its dependant waits for it or does not start', async ({ sandbox }) => {
  const first = { name: 'first', command: 'echo first' };
  const jobs = [first, { name: 'second', command: 'echo second', after: 'first' }];
  await sandbox.runOk('add', '--hold', '--file', sandbox.writeFile('first.json', [first]));
  const { exitCode, stderr } = await sandbox.runJobs(jobs, '--skip-done');
  expect(stderr).toContain('skipped 2 jobs still queued or running in run 1');
  expect(exitCode).toBe(1);
  expect(await sandbox.runOk('add', '--skip-done', '--file', 'jobs.json')).toBe('2');
  expect(sandbox.queryRows('SELECT * FROM dependencies')).toEqual([{ job_id: 2, after_id: 1 }]);
});

test('after a crash, only the job that outlived it is not started again', async ({ sandbox }) => {
  const createJob = (name, fields) => ({ name, command: `echo $$ >> ${name}; ${waitForFile('go')}`, ...fields });
  const jobs = [createJob('survivor', { restart: false }), createJob('queued')];
  const crashed = sandbox.runJobs(jobs, '--policy=fifo');
  await sandbox.getPids('survivor');
  crashed.kill('SIGKILL');
  await crashed;
  sandbox.writeFile('go');
  expect(await runSkippingDone(sandbox, jobs)).toEqual(['queued']);
});

describe('a dependency that was omitted as done', () => {
  const addSkippingDone = (sandbox, ...args) => sandbox.runOk('add', '--skip-done', '--wait', ...args);

  test('is satisfied, by its name or by a pattern, even if only its outputs exist', async ({ sandbox }) => {
    for (const name of ['1.bam', '2.bam']) sandbox.writeFile(name);
    await addSkippingDone(sandbox, '--name=align-{}', '--outputs={}.bam', 'false {}', ':::', '1', '2');
    expect(await addSkippingDone(sandbox, '--after=align-{}', 'echo call {}', ':::', '1')).toBe('call 1');
    expect(await addSkippingDone(sandbox, '--after=align-*', 'echo merge')).toBe('merge');
  });

  test('supersedes an earlier failure, and outdates its dependant if it ran later', async ({ sandbox }) => {
    const runPipeline = async () => {
      await sandbox.runOk('run', 'echo align', ':::', '1');
      await addSkippingDone(sandbox, '--name=align', 'echo align 1');
      return addSkippingDone(sandbox, '--after=align', 'echo call');
    };
    await sandbox.runShell('bscale add --wait --name=align false');
    expect(await runPipeline()).toBe('call');
    expect(await addSkippingDone(sandbox, '--after=align', 'echo call')).toBe('');
    expect(await runPipeline()).toBe('call');
  });
});

test('jobs that read a directory just after another job has filled it do not share it', async ({ sandbox }) => {
  mkdirSync(sandbox.resolvePath('data'));
  sandbox.writeFile('fill', 'sleep 0.05; touch data/old');
  const readers = toNamedJobs({ short: 'ls data', long: 'ls -l data' });
  await runSkippingDone(sandbox, ['sh fill', ...readers], '-j1');
  sandbox.writeFile('data/new');
  expect(await runSkippingDone(sandbox, readers)).toEqual(['short', 'long']);
});

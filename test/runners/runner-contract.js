import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { branchOnAttempt, HANG_COMMAND, waitForFile } from '../helpers/fixtures.js';
import { getProcessState, isAlive, sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const SPECIAL_ARGUMENTS = ['a b', "it's", '', '$(id)', 'line\nbreak', '-n', ':', '=', '*', '"', '\\', 'é☃'];

/** A shell command that lists the processes in the file `pids` that are still running. */
const LIST_SURVIVORS = 'for pid in $(cat pids); do grep -s "^State:.[^ZX]" /proc/$pid/status; done; true';

/**
 * Defines the tests that every runner must pass. `options` select the runner, and `test` provides the sandbox fixture.
 */
export function defineRunnerContractTests(test, options) {
  const run = (sandbox, jobs, ...extraArgs) => sandbox.runJobs(jobs, ...options, ...extraArgs);

  /** Job 1 is killed at its budget once it hangs, since job 2 waits for the core until then. */
  const runProbe = (sandbox, job) => run(sandbox, [job, waitForFile('started')], '--first-budget=300ms', '--strict');

  test('a job keeps its exit code, output, working directory and environment', async ({ sandbox }) => {
    sandbox.writeFile('sub/file');
    const job = { command: 'echo "$PWD $A $BSCALE_JOB $BSCALE_ATTEMPT"; ls; echo oops >&2; exit 7', cwd: 'sub' };
    const { exitCode, stdout, stderr } = await run(sandbox, [{ ...job, env: { A: 'a b' } }]);
    expect(exitCode).toBe(1);
    expect(stdout).toBe(`${sandbox.resolvePath('sub')} a b 1 1\nfile`);
    expect(stderr).toMatch(/^oops\n/);
    expect(sandbox.queryRows('SELECT status, exit_code FROM jobs')).toEqual([{ status: 'failed', exit_code: 7 }]);
  });

  test.for([true, false])('arguments reach the program unchanged (restart: %s)', async (restart, { sandbox }) => {
    const { stdout } = await run(sandbox, [{ command: ['printf', '<%s>', ...SPECIAL_ARGUMENTS], restart }]);
    expect(stdout).toBe(SPECIAL_ARGUMENTS.map((arg) => `<${arg}>`).join(''));
  });

  test('a kill ends a pipeline, shells that ignore SIGTERM, and a child that called setsid', async ({ sandbox }) => {
    sandbox.writeFile('stubborn', 'trap "" TERM HUP INT; echo $$ >> pids; sleep 300 & echo $! >> pids; wait');
    const tree = ': > pids; sh stubborn | sh stubborn & (setsid sh stubborn &)';
    const ready = 'until [ $(wc -l < pids) = 6 ]; do sleep 0.01; done';
    const { exitCode, stdout } = await runProbe(
      sandbox,
      branchOnAttempt(`${tree}; ${ready}; ${HANG_COMMAND}`, LIST_SURVIVORS),
    );
    expect(exitCode).toBe(0);
    expect(stdout).toBe('');
    expect(sandbox.readLines('pids').length).toBe(6);
    expect(sandbox.getOutcomes(1).slice(-2)).toEqual(['killed', 'finished']);
  });

  test('background processes outlive their job and the run, and their output is complete', async ({ sandbox }) => {
    const jobs = [
      `(echo a; ${waitForFile('open')}; echo b; echo late >&2) > subshell &`,
      `seq 3 | tee >(${waitForFile('open')}; cat > substitution) > /dev/null`,
      'true',
    ];
    const { exitCode, stderr } = await run(sandbox, jobs, '--policy=fifo');
    sandbox.writeFile('open');
    expect(exitCode).toBe(0);
    expect(stderr).toMatch(/job 1 .* left .*sh.* running/);
    await waitUntil(
      () => sandbox.readFile('subshell') === 'a\nb\n' && sandbox.readFile('substitution') === '1\n2\n3\n',
    );
    await waitUntil(() => sandbox.readFile('home/output/1/1.1.stderr') === 'late\n');
  });

  test.for(['SIGKILL', 'SIGTERM'])(
    'a finished job’s orphan survives %s of the supervisor',
    async (signal, { sandbox }) => {
      const jobs = [
        `{ ${waitForFile('open')}; echo late; touch done; } &`,
        '[ -e resumed ] || { echo $$ > pids; exec sleep 300; }',
      ];
      const running = run(sandbox, jobs, '--policy=fifo');
      const [pid] = await sandbox.getPids('pids');
      await waitUntil(() => sandbox.getStatuses()[0] === 'succeeded');
      sendSignal(running.pid, signal);
      await running;
      await waitUntil(() => !isAlive(pid));
      sandbox.writeFile('resumed');
      await sandbox.runOk('run', '--resume', ...options);
      sandbox.writeFile('open');
      await waitUntil(() => existsSync(sandbox.resolvePath('done')));
    },
  );

  test('with --leftovers end, a job’s background processes are terminated when it exits', async ({ sandbox }) => {
    const command = 'sleep 300 & echo $! > pids; setsid sleep 300 & echo $! >> pids';
    const { exitCode, stdout } = await run(sandbox, [command, LIST_SURVIVORS], '--policy=fifo', '--leftovers=end');
    expect(exitCode).toBe(0);
    expect(stdout).toBe('');
    expect(sandbox.readLines('pids').length).toBe(2);
  });

  test("a job's output is that of its last attempt", async ({ sandbox }) => {
    const { stdout } = await runProbe(sandbox, branchOnAttempt(`echo early; ${HANG_COMMAND}`, 'echo last'));
    expect(stdout).toBe('last');
    expect(await sandbox.runOk('logs', 1)).toBe('last');
    expect(await sandbox.runOk('logs', 1, '--attempt', sandbox.getOutcomes(1).length - 1)).toBe('early');
  });

  test('on_kill runs between attempts, and each attempt has a new scratch directory', async ({ sandbox }) => {
    const first = `touch "$BSCALE_SCRATCH/junk"; echo "$BSCALE_SCRATCH" > scratch; echo first > order; ${HANG_COMMAND}`;
    const command = branchOnAttempt(first, 'echo again >> order; ls -A "$BSCALE_SCRATCH"');
    const { exitCode, stdout } = await runProbe(sandbox, { command, on_kill: 'echo cleaned >> order' });
    expect(exitCode).toBe(0);
    expect(stdout).toBe('');
    expect(sandbox.readLines('order')).toEqual(['first', 'cleaned', 'again']);
    expect(existsSync(sandbox.readLines('scratch')[0])).toBe(false);
  });

  test('a job that is terminated by an external signal fails, and is not restarted', async ({ sandbox }) => {
    await run(sandbox, ['kill -s SEGV $$', 'kill -s KILL $$'], '--policy=fifo');
    expect(sandbox.queryRows('SELECT status, signal FROM jobs')).toEqual([
      { status: 'failed', signal: 'SIGSEGV' },
      { status: 'failed', signal: 'SIGKILL' },
    ]);
    expect(sandbox.queryColumn('SELECT outcome FROM attempts')).toEqual(['finished', 'finished']);
  });

  test('a job that cannot start fails with the cause, and the others run', async ({ sandbox }) => {
    sandbox.writeFile('plain', 'true');
    const jobs = [{ command: ['no-such-program'] }, { command: ['./plain'] }, { command: 'true', cwd: 'gone' }, 'true'];
    const { stderr } = await run(sandbox, jobs, '--policy=fifo');
    expect(sandbox.queryColumn('SELECT exit_code FROM jobs')).toEqual([127, 126, 126, 0]);
    for (const cause of [/not found/, /permission denied/i, /cannot enter the directory/])
      expect(stderr).toMatch(cause);
  });

  test('a read from standard input or the terminal never hangs', async ({ sandbox }) => {
    await run(sandbox, ['cat', 'read line < /dev/tty'], '--policy=fifo');
    expect(sandbox.getStatuses()).toEqual(['succeeded', 'failed']);
  });

  test('a timeout ends a job, and retries repeat a failure', async ({ sandbox }) => {
    const flaky = { command: 'test $BSCALE_ATTEMPT = 3', retries: 2 };
    await run(sandbox, [{ command: 'sleep 300', timeout: '100ms' }, flaky], '--policy=fifo');
    expect(sandbox.getStatuses()).toEqual(['timed_out', 'succeeded']);
    expect(sandbox.getOutcomes(1)).toEqual(['timed_out']);
  });

  test('output is kept byte for byte', async ({ sandbox }) => {
    const bytes = Buffer.from(Array.from({ length: 70_000 }, (_, index) => (index * 7) % 256));
    sandbox.writeFile('bytes', bytes);
    const { stdout } = await run(sandbox, ['cat bytes'], { encoding: 'buffer', stripFinalNewline: false });
    expect(bytes.equals(stdout)).toBe(true);
    expect(bytes.equals(readFileSync(sandbox.resolvePath('home/output/1/1.1.stdout')))).toBe(true);
  });

  test('a job that is writing a file is not preempted, and one that only prints is killed', async ({ sandbox }) => {
    const writer = `exec 7> rows; echo 1 >&7; ${waitForFile('open')}; echo 2 >&7`;
    const running = run(
      sandbox,
      [writer, `echo early; ${waitForFile('open')}`, waitForFile('open')],
      '--policy=b-scaling',
      '--first-budget=500ms',
      '--cores=2',
    );
    await waitUntil(() => sandbox.readFile('rows') !== '');
    const getBlockers = () =>
      sandbox.queryRows('SELECT job_id, spared, spared_detail FROM attempts WHERE spared NOT NULL');
    await waitUntil(() => getBlockers().length > 0 && sandbox.getOutcomes(2).includes('killed'));
    sandbox.writeFile('open');
    expect((await running).exitCode).toBe(0);
    expect(getBlockers()).toEqual([
      { job_id: 1, spared: 'changed-file', spared_detail: `openat ${sandbox.resolvePath('rows')}` },
    ]);
    expect(sandbox.readLines('rows')).toEqual(['1', '2']);
  });

  test('a job that holds a lock is not suspended', async ({ sandbox }) => {
    const job = `flock -n lock sh -c 'touch locked; ${waitForFile('open')}'`;
    const running = run(sandbox, [job, `${waitForFile('locked')}; ${job}`], '--policy=wsetf', '--quantum=2s');
    await waitUntil(() => existsSync(sandbox.resolvePath('locked')));
    await waitUntil(() => sandbox.queryColumn('SELECT spared FROM attempts').includes('holds-lock'));
    sandbox.writeFile('open');
    expect((await running).exitCode).toBe(0);
  });

  test('an interrupted job can clean up, does not succeed, and is killed after the grace period', async ({
    sandbox,
  }) => {
    const cleansUp = `sleep 300 & trap 'touch tidied; exit 0' TERM; echo $$ >> pids; wait`;
    const ignoresSigterm = `trap '' TERM; echo $$ >> pids; sleep 300`;
    const running = run(sandbox, [cleansUp, ignoresSigterm], '--cores=2', '--policy=fifo', '--grace=1s');
    const pids = await sandbox.getPids('pids', 2);
    sendSignal(running.pid, 'SIGTERM');
    await running;
    expect(existsSync(sandbox.resolvePath('tidied'))).toBe(true);
    expect(pids.filter(isAlive)).toEqual([]);
    expect(sandbox.queryColumn('SELECT outcome FROM attempts')).toEqual(['interrupted', 'interrupted']);
  });

  test('after SIGKILL of the supervisor, a job can still print and clean up', async ({ sandbox }) => {
    const job = `sleep 300 & trap 'echo tidying && touch tidied; exit' TERM; echo $$ >> pids; wait`;
    const running = run(sandbox, [job]);
    const pids = await sandbox.getPids('pids');
    sendSignal(running.pid, 'SIGKILL');
    await waitUntil(() => !pids.some(isAlive));
    expect(existsSync(sandbox.resolvePath('tidied'))).toBe(true);
  });

  test('a writer that outlives its script is waited for', async ({ sandbox }) => {
    const script = 'seq 300000 | tee >(sort -r > sorted) > /dev/null';
    const { stdout } = await run(sandbox, [
      { name: 'sort', command: script },
      { command: 'wc -l < sorted', after: ['sort'] },
    ]);
    expect(stdout).toBe('300000');
  });

  test('a command runs under bash with its exported functions, unless it names a shell', async ({ sandbox }) => {
    const jobs = ['echo {a,b} &> /dev/stdout', 'twice c', 'basename $0', { command: 'echo $0', shell: 'sh' }];
    const env = { 'BASH_FUNC_twice%%': '() { echo "$1$1"; }' };
    const { stdout } = await run(sandbox, jobs, '--policy=fifo', { env });
    expect(stdout.split('\n')).toEqual(['a b', 'cc', 'bash', 'sh']);
  });

  test.for([true, false])('variables and output come through unchanged (restart: %s)', async (restart, { sandbox }) => {
    const env = { report: '1', claim: '2', word: '3', cwd: '4', stdout: '5', 'a.b': '6' };
    const command = `printenv ${Object.keys(env).join(' ')}; echo 7 > /dev/stdout`;
    expect((await run(sandbox, [{ command, restart }], { env })).stdout).toBe('1\n2\n3\n4\n5\n6\n7');
  });

  test('the progress that a job reports is recorded', async ({ sandbox }) => {
    const running = run(
      sandbox,
      [`echo 40% > "$BSCALE_PROGRESS"; touch reported; ${waitForFile('open')}`],
      '--policy=learned',
    );
    await waitUntil(() => existsSync(sandbox.resolvePath('reported')));
    expect(await waitUntil(() => sandbox.queryColumn('SELECT fraction FROM progress')[0])).toBeCloseTo(0.4);
    sandbox.writeFile('open');
    await running;
  });

  test('a suspension stops every process of a pipeline, and the job starts only once', async ({ sandbox }) => {
    sandbox.writeFile('member', `echo $$ >> pids; ${waitForFile('open')}`);
    const running = run(sandbox, ['sh member | sh member', waitForFile('open')], '--policy=wsetf', '--quantum=500ms');
    const pids = await sandbox.getPids('pids', 2);
    // A shell that was stopped during a vfork has the process state D.
    await waitUntil(
      () => pids.every((pid) => /[TD]/.test(getProcessState(pid))) && sandbox.getStatuses()[0] === 'suspended',
    );
    sandbox.writeFile('open');
    expect((await running).exitCode).toBe(0);
    expect(sandbox.getOutcomes(1)).toEqual(['finished']);
    const [{ runtime, ran, wall }] = sandbox.queryRows(
      `SELECT runtime, total(s.ended - s.started) AS ran, a.ended - a.started AS wall
       FROM jobs j JOIN attempts a ON job_id = j.id JOIN slices s ON attempt_id = a.id WHERE j.id = 1`,
    );
    expect(runtime).toBeCloseTo(ran, 6);
    expect(runtime).toBeLessThan(wall);
  });

  test('Ctrl-C leaves no job behind, running or stopped, and the run can be resumed', async ({ sandbox }) => {
    const job = `[ -e resumed ] || { echo $$ >> pids; exec sleep 300; }`;
    const running = run(sandbox, [job, job], '--policy=wsetf', '--quantum=300ms');
    const pids = await sandbox.getPids('pids', 2);
    sendSignal(running.pid, 'SIGINT');
    const { signal, stderr } = await running;
    expect(signal).toBe('SIGINT');
    expect(pids.filter(isAlive)).toEqual([]);
    expect(sandbox.getStatuses()).toEqual(['queued', 'queued']);
    expect(stderr).toBe('bscale: run 1 is unfinished; to resume: bscale run --resume 1');
    sandbox.writeFile('resumed');
    await sandbox.runOk('run', '--resume', ...options);
    expect(sandbox.getOutcomes(2)).toEqual(['interrupted', 'finished']);
  });

  test('after SIGKILL of the supervisor, only a non-restartable job keeps running, and it is adopted', async ({
    sandbox,
  }) => {
    const nonRestartable = { command: `echo $$ >> once; ${waitForFile('open')}; echo done; exit 5`, restart: false };
    const restartable = `[ -e open ] || { echo $$ >> pids; (setsid sleep 300 & echo $! >> pids); exec sleep 300; }`;
    const running = run(sandbox, [nonRestartable, restartable, restartable], '--policy=wsetf', '--quantum=300ms');
    const [[survivor], pids] = [await sandbox.getPids('once'), await sandbox.getPids('pids', 4)];
    await waitUntil(() => sandbox.getStatuses()[0] === 'suspended');
    sendSignal(running.pid, 'SIGKILL');
    await waitUntil(() => !pids.some(isAlive) && /[RS]/.test(getProcessState(survivor)));
    sandbox.writeFile('open');
    const { exitCode, stdout } = await sandbox.runBscale('run', '--resume', ...options);
    expect(exitCode).toBe(1);
    expect(stdout).toBe('done');
    expect(sandbox.readLines('once').length).toBe(1);
    expect(sandbox.queryColumn('SELECT exit_code FROM jobs')).toEqual([5, 0, 0]);
  });
}

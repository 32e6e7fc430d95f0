import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { availableParallelism, getPriority } from 'node:os';
import { describe, expect } from 'vitest';
import { SLOT } from '../../../src/model/claims.ts';
import { LIMITS } from '../../../src/model/limits.ts';
import { readResourceLimits } from '../../../src/process/resource-limits.ts';
import { waitForFile } from '../../helpers/fixtures.js';
import { createRunnerTest, READY_THEN_SLEEP, test } from './runner-harness.js';

const SPECIAL_VARIABLES = {
  ...Object.fromEntries(['report', 'claim', 'status', 'word', 'cwd', 'stdout'].map((name) => [name, `my ${name}`])),
  'a.b': 'dotted',
  '-dashed': '$(id) "x"\nnext line',
  'BASH_FUNC_twice%%': '() {  echo "$1$1"\n}',
  IFS: ':',
  OPTIND: '7',
};

const parseEnvironment = (text) => Object.fromEntries(text.split('\0').map((entry) => entry.split(/=(.*)/s, 2)));

describe.for([
  ['native', true],
  ['native', false],
  ['execa', true],
  ['execa', false],
])('under the %s launcher, with restart: %s,', ([launcher, restart]) => {
  const test = createRunnerTest({ launcher });

  test('output is complete when a job writes to /dev/stdout and /dev/stderr', async ({ harness }) => {
    const command = 'echo 1; echo 2 > /dev/stdout; echo 3; echo a >&2; echo b | tee /dev/stderr; echo c >&2';
    expect(await harness.run(command, { restart })).toMatchObject({ stdout: '1\n2\n3\nb\n', stderr: 'a\nb\nc\n' });
  });

  test('a program that seeks in a seekable stdout writes the same as to a pipe', async ({ sandbox, harness }) => {
    sandbox.writeFile('rows', 'row\n'.repeat(9999));
    sandbox.writeFile(
      'zip.py',
      'import sys, zipfile\nwith zipfile.ZipFile(sys.stdout.buffer, "w") as z: z.write("rows")',
    );
    await sandbox.runShell('/usr/bin/python3 zip.py | cat > piped');
    await harness.run('/usr/bin/python3 zip.py', { restart });
    expect(
      readFileSync(sandbox.resolvePath('live/output/1.stdout')).equals(readFileSync(sandbox.resolvePath('piped'))),
    ).toBe(true);
  });

  test('large output is complete when the attempt ends, and none reaches the next job', async ({
    sandbox,
    harness,
  }) => {
    const { stdout } = await harness.run('seq 1000000', { restart });
    expect(stdout === (await sandbox.runShell('seq 1000000', { stripFinalNewline: false })).stdout).toBe(true);
    expect(await harness.run('echo next', { restart })).toMatchObject({ stdout: 'next\n', stderr: '' });
  });

  test('every attempt reads its whole standard input, and fails clearly without it', async ({ sandbox, harness }) => {
    sandbox.writeFile('block', 'a\nb\n');
    const fields = { restart, stdin: 'block' };
    expect(await harness.run('head -n 1', fields)).toMatchObject({ code: 0, stdout: 'a\n' });
    expect(await harness.run('cat | cat', fields)).toMatchObject({ code: 0, stdout: 'a\nb\n' });
    await sandbox.runShell('rm block; mkfifo block');
    expect(await harness.run('cat', fields)).toMatchObject({
      code: 126,
      error: expect.stringMatching(/block: .* regular/),
    });
    expect(await harness.run('cat', { restart, stdin: 'gone' })).toMatchObject({
      error: expect.stringMatching(/ENOENT/),
    });
  });

  test('a command of the maximum length runs, even if its shell has a setup script', async ({ harness }) => {
    const command = 'umask #'.padEnd(LIMITS.argumentBytes, 'x');
    expect(await harness.run(command, { restart, inherited: { umask: 0o27 } })).toMatchObject({
      code: 0,
      stdout: '0027\n',
    });
  });

  test('a job that exits with 2, or signals its process group, is not reported as a fork failure', async ({
    harness,
  }) => {
    expect(await harness.run('exit 2', { restart })).toMatchObject({ code: 2 });
    expect(await harness.run('kill -s USR2 0', { restart })).toMatchObject({ signal: 'SIGUSR2' });
  });

  test('merged streams keep their order', async ({ harness }) => {
    const result = await harness.run('echo 1; echo 2 >&2; echo 3; echo 4 > /dev/stderr', {
      restart,
      mergeOutput: true,
    });
    expect(result).toMatchObject({ stdout: '1\n2\n3\n4\n', stderr: '' });
  });

  test('a job whose output cannot be stored has failed', async ({ sandbox, harness }) => {
    await harness.run('echo creates the directory');
    harness.files.truncateOutput = () => {};
    symlinkSync('/dev/full', sandbox.resolvePath('live/output/2.stdout'));
    harness.files.cleanUpAttempt = () => {};
    const { exitResult } = await harness.waitForEvent(harness.start('echo lost', { restart }), 'ended');
    expect(exitResult.status).toMatchObject({ code: 1, error: expect.stringContaining('could not be stored') });
  });

  test('the environment arrives unchanged', async ({ sandbox, harness }) => {
    symlinkSync('/usr/bin/env', sandbox.resolvePath('a=b'));
    const { stdout } = await harness.run(['./a=b', '-0'], { restart, ownEnv: SPECIAL_VARIABLES });
    expect(parseEnvironment(stdout)).toMatchObject({ ...sandbox.env, ...SPECIAL_VARIABLES });
    expect(stdout).not.toContain('CARRIED');
  });

  test("a shell's children inherit non-identifier variables and exported functions", async ({ sandbox, harness }) => {
    sandbox.writeFile('script', '#!/bin/bash\ntwice "$1"', 0o755);
    const { 'a.b': dotted, 'BASH_FUNC_twice%%': twice } = SPECIAL_VARIABLES;
    const script = await harness.run('./script a | cat; echo "b\\tc"', {
      restart,
      ownEnv: { 'BASH_FUNC_twice%%': twice },
    });
    expect(script.stdout).toBe('aa\nb\\tc\n');
    expect((await harness.run('printenv a.b | cat', { restart, ownEnv: { 'a.b': dotted } })).stdout).toBe('dotted\n');
  });

  test.for([['sh'], ['bash'], [undefined]])(
    'a job gets its umask, niceness and limits (%s)',
    async ([shell], { harness }) => {
      const limits = { NOFILE: [256, 512], FSIZE: [2 ** 30, null], NPROC: [5000, 6000], STACK: [2 ** 22, 2 ** 23] };
      const report = 'umask; nice; cat /proc/self/limits';
      const command = shell ? [shell, '-c', report] : report;
      const niceness = Math.min(19, getPriority() + (shell ? 3 : 0));
      const { stdout, stderr } = await harness.run(command, { restart, inherited: { umask: 0o27, niceness, limits } });
      expect(stderr).toBe('');
      expect(stdout.split('\n', 2)).toEqual(['0027', String(niceness)]);
      for (const row of [
        /files +256 +512 /,
        /file size +1073741824 +unl/,
        /processes +5000 +6000 /,
        /stack size +4194304 +8388608 /,
      ]) {
        expect(stdout).toMatch(row);
      }
    },
  );

  test.for(['kill -s 35 $$', 'kill -s 64 0'])(
    'death by a real-time signal is a failure: %s',
    async (command, { harness }) => {
      const { code, signal } = await harness.run(command, { restart });
      expect(code).not.toBe(0);
      expect(signal).toBe(`SIG${command.split(' ')[2]}`);
    },
  );
});

test("a limit above the supervisor's hard limit is clamped to it", async ({ harness }) => {
  const inherited = { limits: { NOFILE: [null, null] } };
  const { stdout, stderr } = await harness.run('ulimit -Sn', { inherited });
  expect({ stdout, stderr }).toEqual({ stdout: `${readResourceLimits('self').NOFILE[1]}\n`, stderr: '' });
});

test('jobs still run after the output directory and the live directory are deleted', async ({ sandbox, harness }) => {
  await harness.run('echo first');
  rmSync(sandbox.resolvePath('live'), { recursive: true });
  expect(await harness.run('touch "$BSCALE_SCRATCH/a" && echo second')).toMatchObject({ code: 0, stdout: 'second\n' });
});

test('no job starts while the output directory is unusable', async ({ sandbox, harness }) => {
  sandbox.writeFile('live/output', 'a file in its place');
  expect((await harness.waitForEvent(harness.start('echo lost'), 'ended')).exitResult).toEqual({ kind: 'unstarted' });
  expect(harness.warnings).toEqual([expect.stringMatching(/^cannot start a job: ENOTDIR.*output/)]);
});

test("a job's environment lists its claimed resources", async ({ harness }) => {
  const claimed = { cores: [0, 1, 2], units: { gpu: ['3', '5'], 'main-db': ['1'], [SLOT]: ['4'] } };
  const { stdout } = await harness.run(['env', '-0'], { ownEnv: { CUDA_VISIBLE_DEVICES: '0,3,5' } }, claimed);
  expect(parseEnvironment(stdout)).toMatchObject({
    BSCALE_CPUS: '3',
    CUDA_VISIBLE_DEVICES: '3,5',
    BSCALE_RESOURCE_GPU: '3,5',
    BSCALE_RESOURCE_MAIN_DB: '1',
    BSCALE_SLOT: '4',
  });
});

test('no two live attempts have the same job slot, even on one core', async ({ harness }) => {
  const command = `echo $PARALLEL_SEQ $PARALLEL_JOBSLOT; ${READY_THEN_SLEEP}`;
  const first = await harness.startUntilReady(command, { position: 0 });
  harness.runner.suspend(first);
  const second = await harness.startUntilReady(command, { position: 1 });
  harness.runner.kill(first);
  await harness.waitForEvent(first, 'ended');
  const third = await harness.startUntilReady(command, { position: 2 });
  expect(harness.readOutput(first)).toBe('1 1\nready\n');
  expect(harness.readOutput(second)).toBe('2 2\nready\n');
  expect(harness.readOutput(third)).toBe('3 1\nready\n');
});

test("an orphan process cannot write into the next job's scratch directory", async ({ harness }) => {
  const orphanCommand = `cd "$BSCALE_SCRATCH"; (until [ -e "$HOME/go" ]; do sleep 0.02; done; touch note "$HOME/over") &> /dev/null &`;
  await harness.run(orphanCommand, { leftovers: 'keep' });
  expect(await harness.run(`touch go; ${waitForFile('over')}; ls "$BSCALE_SCRATCH"`)).toMatchObject({
    code: 0,
    stdout: '',
  });
});

test('the scratch directory of a job that has forked is not kept for the next job', async ({ harness }) => {
  const recycledPaths = [];
  harness.files.scratchDirectories.recycle = (path) => recycledPaths.push(path);
  await harness.run('(:); :');
  expect(recycledPaths).toEqual([]);
});

test.for([
  ['its progress file', `echo 25% > "$BSCALE_PROGRESS"; ${READY_THEN_SLEEP}`],
  ['its output', `echo '[1/8] a'; echo '[2/8] b'; ${READY_THEN_SLEEP}`],
  ['its offset in its input', `{ head -c 250000 > /dev/null; ${READY_THEN_SLEEP}; } < input`],
])('a job’s progress is read from %s', async ([, command], { sandbox, harness }) => {
  sandbox.writeFile('input', Buffer.alloc(1e6));
  expect(harness.runner.getProgress(await harness.startUntilReady(command))).toBeCloseTo(0.25);
});

describe.skipIf(availableParallelism() < 2)('with --pin', () => {
  const test = createRunnerTest({ pin: true });
  const PRINT_CPU_MASK = 'grep Cpus_allowed: /proc/self/status | tr -d , | cut -f 2';
  const parseCpuMask = (text) => BigInt(`0x${text.trim().split('\n').at(-1)}`);

  test('each core has a CPU of its own, and a wide job has those of all its cores', async ({ harness }) => {
    const getMaskForCores = async (cores) => parseCpuMask((await harness.run(PRINT_CPU_MASK, {}, { cores })).stdout);
    const [first, second, both, none] = [
      await getMaskForCores([0]),
      await getMaskForCores([1]),
      await getMaskForCores([0, 1]),
      await getMaskForCores([]),
    ];
    expect(first & second).toBe(0n);
    expect(both).toBe(first | second);
    expect(none & both).toBe(both);
  });

  test('a suspended job moves to the cores that it resumes on', async ({ sandbox, harness }) => {
    const attempt = await harness.startUntilReady(`echo ready; ${waitForFile('open')}; ${PRINT_CPU_MASK}`);
    harness.runner.suspend(attempt);
    harness.runner.resume(Object.assign(attempt, { cores: [1] }));
    sandbox.writeFile('open');
    await harness.waitForEvent(attempt, 'ended');
    expect(parseCpuMask(harness.readOutput(attempt))).toBe(
      parseCpuMask((await harness.run(PRINT_CPU_MASK, {}, { cores: [1] })).stdout),
    );
  });
});

describe.for(['native', 'execa'])('under the %s launcher, each of several consecutive jobs', (launcher) => {
  const test = createRunnerTest({ launcher });

  test('gets its own variables, each once', async ({ harness }) => {
    const shared = { A: 'inherited', B: 'inherited' };
    const getVariables = async (fields) =>
      (await harness.run(['/usr/bin/env'], fields)).stdout.match(/^[A-C]=.*/gm).toSorted();
    expect(await getVariables({ inheritedEnv: shared, ownEnv: { A: 'own', C: 'own' } })).toEqual([
      'A=own',
      'B=inherited',
      'C=own',
    ]);
    expect(await getVariables({ inheritedEnv: shared })).toEqual(['A=inherited', 'B=inherited']);
    expect(await getVariables({ inheritedEnv: { C: 'other' } })).toEqual(['C=other']);
  });

  test('sees no files of an attempt that was not recorded before a crash', async ({ sandbox, harness }) => {
    await sandbox.runShell(
      'mkdir -p output live/1.1 live/2.1; for job in 1 2; do echo old | tee output/$job.stderr live/$job.1/file; done',
    );
    for (const _job of [1, 2]) {
      expect(await harness.run('ls -A "$BSCALE_SCRATCH"')).toMatchObject({ code: 0, stdout: '', stderr: '' });
    }
  });
});

import { expect } from 'vitest';
import { readResourceLimits } from '../../../src/process/resource-limits.ts';
import { buildArgv } from '../../../src/shell/shell-choice.ts';
import { createRunnerTest } from '../../runners/local/runner-harness.js';

const test = createRunnerTest({ launcher: 'native' });

const PRINT_PARENT_PID = 'grep PPid /proc/self/status';
const isDirectChild = (stdout) => stdout === `PPid:\t${process.pid}\n`;

const RAISE_SOURCE = `
#include <signal.h>
#include <stdlib.h>
int main(int count, char **words) { return raise(atoi(words[1])); }`;

test('a program with literal arguments starts without a shell', async ({ harness }) => {
  expect((await harness.run(PRINT_PARENT_PID)).stdout).toSatisfy(isDirectChild);
  expect((await harness.run(PRINT_PARENT_PID, { shell: 'sh' })).stdout).toSatisfy(isDirectChild);
  expect((await harness.run(`"grep" 'PPi'd /proc/self/status`)).stdout).toSatisfy(isDirectChild);
});

test("a program starts without a shell under a lower open file limit, and the supervisor's limit is restored", async ({
  harness,
}) => {
  const originalLimit = readResourceLimits('self').NOFILE;
  const inherited = { limits: { NOFILE: [512, originalLimit[1]] } };
  expect((await harness.run(PRINT_PARENT_PID, { inherited })).stdout).toSatisfy(isDirectChild);
  expect((await harness.run('cat /proc/self/limits', { inherited })).stdout).toMatch(
    RegExp(`files +512 +${originalLimit[1]} `),
  );
  expect(readResourceLimits('self').NOFILE).toEqual(originalLimit);
});

test('every command has the output, messages and exit code that it has under the shell', async ({
  sandbox,
  harness,
}) => {
  sandbox.writeFile('bin/no-hash-bang', 'echo "$0" "$1"', 0o755);
  sandbox.writeFile('bin/bad-interpreter', '#!/no/such/shell\n', 0o755);
  sandbox.writeFile('bin/not-executable', 'echo no');
  sandbox.writeFile('bin/truncated', '\x7fELF\0\0\0\0\n', 0o755);
  sandbox.writeFile('bin/own-group', '#!/usr/bin/python3\nimport os\nos.setpgrp()', 0o755);
  sandbox.writeFile('deep/er/file');
  sandbox.writeFile('raise.c', RAISE_SOURCE);
  sandbox.writeFile('leave.c', '#include <unistd.h>\nint main() { return setsid() < 0; }');
  const setup = await sandbox.runShell(
    'gcc raise.c -o bin/raise && gcc leave.c -o bin/leave && cp /bin/cat bin/true && cp /bin/ls deep/list && install -m 644 /bin/cat bin/uname && mkdir bin/id && mkfifo bin/fifo && ln -s deep/er link',
  );
  expect(setup.stderr).toBe('');
  const commands = [
    ...['true /no/file', 'echo --version', 'pwd -x', 'kill -l 9', 'exit 3', 'cd nowhere', 'if'],
    ...['no-such-program a', './nowhere', './bin', "''", 'not-executable', 'bin/not-executable'],
    ...['no-hash-bang a', 'bad-interpreter', 'truncated', 'link/../list deep', 'ls --no-such-option'],
    ...['uname -s', 'id -u', 'bin/uname', 'bin/fifo'],
    ...['A=1 printenv A', 'printenv PWD HOME', 'cat /proc/self/cmdline', 'ls -d ~ b* # a remark'],
    ...[`/bin/echo 'a  b' "c'd" '' e\\ f é`, 'setsid timeout 0.05 sleep 9', 'own-group'],
    ...["/usr/bin/python3 -c 'import os; os.setsid()'", 'leave'],
    ...[9, 11, 13, 15, 40].map((signal) => `raise ${signal}`),
  ];
  const ownEnv = { PATH: `bin:${sandbox.env.PATH}` };
  const getResult = async (command) => {
    const { code, stdout, stderr, error } = await harness.run(command, { ownEnv });
    // Bash adds the process id and the command to the description of a signal.
    return { code, stdout, stderr: stderr.replace(/^\S*bash: line 1: +\d+ (.*?) +raise \d+/, '$1'), error };
  };
  for (const command of commands) {
    expect.soft(await getResult(command), command).toEqual(await getResult(buildArgv(command)));
  }
});

test('an exported function takes precedence over a program', async ({ harness }) => {
  const ownEnv = { 'BASH_FUNC_uname%%': '() { echo function; }' };
  expect((await harness.run('uname -s', { ownEnv })).stdout).toBe('function\n');
});

test('a job that bscale kills has no signal message in its stderr', async ({ harness }) => {
  const attempt = harness.start('sleep 300');
  harness.runner.kill(attempt);
  expect((await harness.waitForEvent(attempt, 'ended')).exitResult).toEqual({ kind: 'killed' });
  expect(harness.readOutput(attempt, 'stderr')).toBe('');
});

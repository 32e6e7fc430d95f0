import { describe, expect } from 'vitest';
import { buildArgv } from '../../src/shell/shell-choice.ts';
import { test } from '../helpers/fixtures.js';

describe('a command means what it does in bash', () => {
  test.for([
    ['echo "a\\nb"', 'a\\nb\n'],
    ['. ./setup.sh && echo $flags', '-O2\n'],
    ['echo [^k]*.dat', 'scrap.dat\n'],
    ['echo a\\', 'a\\\n'],
    ['cat <<END\na\nEND', 'a\n'],
  ])('%j', async ([command, expected], { sandbox }) => {
    sandbox.writeFile('setup.sh', 'flags=(-O2 -g)');
    sandbox.writeFile('keep.dat');
    sandbox.writeFile('scrap.dat');
    const [program, ...args] = buildArgv(command);
    expect((await sandbox.spawn(program, args, { stripFinalNewline: false })).stdout).toBe(expected);
  });
});

test('bash does not read ~/.bashrc in the environment of an ssh command', async ({ sandbox }) => {
  sandbox.writeFile('.bashrc', 'echo read');
  const [program, ...args] = buildArgv('true');
  const env = { HOME: sandbox.directory, SSH_CLIENT: '::1 1 22', SHLVL: '0' };
  expect((await sandbox.spawn(program, args, { env })).stdout).toBe('');
});

test("a job's own shell is always used, and an argv gets no shell", () => {
  expect(buildArgv('a &> b', 'zsh')).toEqual(['zsh', '-c', 'a &> b']);
  expect(buildArgv(['a', '&>'], 'zsh')).toEqual(['a', '&>']);
});

test('a saved default selects the shell of run and add, unless --shell overrides it', async ({ sandbox }) => {
  sandbox.writeFile('config/bscale/config', 'shell = sh\n');
  const options = { env: { XDG_CONFIG_HOME: sandbox.resolvePath('config') } };
  expect(await sandbox.runOk('run', 'echo $0', ':::', 'a', options)).toBe('sh a');
  expect(await sandbox.runOk('run', '--shell', 'bash', 'echo $0', ':::', 'a', options)).toBe('bash a');
  expect(await sandbox.runOk('add', '--wait', 'echo $0', options)).toBe('sh');
});

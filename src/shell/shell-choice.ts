import { existsSync, realpathSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import type { Command, Environment } from '../model/job.ts';
import { LIMITS } from '../model/limits.ts';

export const SH = '/bin/sh';

/** Returns the argv that runs `command`. A string is passed to `shell`, and by default to bash if it is installed. */
export function buildArgv(command: Command, shell?: string): readonly string[] {
  if (typeof command !== 'string') return command;
  const bash = shell === undefined ? findBash() : undefined;
  if (!bash) return [shell ?? SH, '-c', command];
  // Bash replaces itself with the last command, unless a blank line follows. That command would then be the session
  // leader, where `setsid` returns at once and `setpgid` fails.
  const canAppend = !command.endsWith('\\') && Buffer.byteLength(command) + 2 <= LIMITS.argumentBytes;
  // Without --norc, bash reads ~/.bashrc if its environment comes from sshd.
  return [bash, '--norc', '-c', canAppend ? `${command}\n\n` : command];
}

/** Whether `path` is a shell that `buildArgv` has already found. */
export const isDefaultShell = (path: string): boolean => path === SH || path === bashPaths?.[0];

let bashPaths: string[] | undefined;

function findBash(): string | undefined {
  if (!bashPaths) {
    const searchPath = (process.env.PATH ?? '').split(delimiter).filter((directory) => isAbsolute(directory));
    // On macOS, /bin/bash is version 3, so other directories are searched first.
    const directories = process.platform === 'linux' ? ['/bin', ...searchPath] : [...searchPath, '/bin'];
    const paths = directories.values().map((directory) => join(directory, 'bash'));
    bashPaths = paths.filter(existsSync).take(1).toArray();
  }
  return bashPaths[0];
}

const SHELL_VARIABLE = /^[A-Za-z_]\w*$/;
const nonIdentifierNameCache = new WeakMap<Environment, readonly string[]>();

/** Returns the names of the variables that dash drops, such as `a.b` and those of exported functions. */
export function getNonIdentifierNames(inheritedEnv: Environment, ownEnv?: Environment): readonly string[] {
  const findNames = (env: Environment) => Object.keys(env).filter((name) => !SHELL_VARIABLE.test(name));
  const inherited = nonIdentifierNameCache.getOrInsertComputed(inheritedEnv, findNames);
  return ownEnv ? [...new Set([...inherited, ...findNames(ownEnv)])] : inherited;
}

let isDash: boolean | undefined;

export function isSystemShellDash(): boolean {
  isDash ??= realpathSync(SH).endsWith('/dash');
  return isDash;
}

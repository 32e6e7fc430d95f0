import { accessSync, constants, statSync } from 'node:fs';
import type { ExitStatus } from '../../model/attempt.ts';

const DEFAULT_PATH = '/usr/local/bin:/usr/bin:/bin';

/** The exit codes that shells use for a program that is missing or not executable. */
const EXIT_NOT_FOUND = 127;
export const EXIT_CANNOT_EXECUTE = 126;

/** Resolves a path against `cwd`. Unlike `path.resolve`, leaves `..` to the kernel, which follows symbolic links. */
export const resolveAgainstCwd = (cwd: string, path: string): string =>
  path.startsWith('/') ? path : `${cwd}/${path}`;

/** Returns the paths that a shell tries for `name`, in order. */
export const listProgramCandidates = (name: string, searchPath: string): string[] =>
  name.includes('/') ? [name] : searchPath.split(':').map((directory) => `${directory || '.'}/${name}`);

/**
 * Returns the executable for `name` in `searchPath`, possibly relative to `cwd`, or an exit status that explains its
 * absence.
 */
export function findProgram(name: string, cwd: string, searchPath = DEFAULT_PATH): string | ExitStatus {
  let isDenied = false;
  for (const candidate of listProgramCandidates(name, searchPath)) {
    try {
      const stats = statSync(resolveAgainstCwd(cwd, candidate), { throwIfNoEntry: false });
      // As in bash, a directory or a device is ignored in `searchPath`, and is EACCES if `name` is its path.
      if (stats && (stats.isFile() || name.includes('/'))) isDenied = true;
      if (!stats?.isFile()) continue;
      accessSync(resolveAgainstCwd(cwd, candidate), constants.X_OK);
      return candidate;
    } catch {
      // A later directory of `searchPath` may have an executable file called `name`.
    }
  }
  return toLaunchFailureStatus(isDenied ? 'EACCES' : 'MISSING', name, cwd);
}

/** Converts the errno name `code` of a failed launch into an exit status with an error message. */
export function toLaunchFailureStatus(code: string, name: string, cwd: string): ExitStatus {
  try {
    accessSync(`${cwd}/.`, constants.X_OK);
  } catch {
    return { code: EXIT_CANNOT_EXECUTE, error: `cannot enter the directory ${cwd}` };
  }
  if (code === 'MISSING') return { code: EXIT_NOT_FOUND, error: `command not found: ${name}` };
  if (code === 'ENOENT') return { code: EXIT_NOT_FOUND, error: `the interpreter of ${name} was not found` };
  if (code === 'EACCES') return { code: EXIT_CANNOT_EXECUTE, error: `permission denied: ${name} is not executable` };
  if (code === 'E2BIG') return { code: EXIT_CANNOT_EXECUTE, error: 'the arguments and environment are too long' };
  return { code: EXIT_CANNOT_EXECUTE, error: `cannot run ${name}: ${code}` };
}

/** Whether the errno name `code` is a transient failure that the job did not cause. */
export const isResourceExhaustion = (code: string): boolean => ['EAGAIN', 'ENOMEM', 'EMFILE', 'ENFILE'].includes(code);

const systemPrograms = new Map<string, string>();

/** Returns the path of a standard tool that bscale itself needs, independent of any job's PATH. */
export function findSystemProgram(name: string): string {
  return systemPrograms.getOrInsertComputed(name, () => {
    const program = findProgram(name, '/', `${DEFAULT_PATH}:${process.env.PATH}`);
    return typeof program === 'string' ? program : `/bin/${name}`;
  });
}

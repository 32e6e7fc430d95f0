import { bindLibcFunction } from '../launch/libc.ts';
import { readFileHead } from '../linux/procfs.ts';
import { toPathBuffer, tryStat } from './tracee-files.ts';

const getAttributeSize = bindLibcFunction<[Buffer, string, null, number]>(
  'getxattr(void *, const char *, void *, size_t)',
);

/**
 * The execute permission bits. A file without them is never opened, because closing a descriptor of the history would
 * release the supervisor's locks.
 */
const EXECUTABLE = 0o111n;
const SETUID_OR_SETGID = 0o6000n;
/** The kernel's limit on the nesting depth of `#!` interpreters. */
const MAX_INTERPRETER_DEPTH = 5;

/**
 * Whether executing `path` in the thread `tid` gains privileges, which the kernel denies to a traced process. Throws if
 * the file is not readable.
 */
export function isPrivilegedProgram(tid: number, path: string, depth = 0): boolean {
  const stats = tryStat(path);
  if (!stats?.isFile() || !(stats.mode & EXECUTABLE) || depth > MAX_INTERPRETER_DEPTH) return false;
  if (stats.mode & SETUID_OR_SETGID || getAttributeSize(toPathBuffer(`${path}\0`), 'security.capability', null, 0) > 0)
    return true;
  const interpreter = /^#![ \t]*([^ \t\n\0]+)/.exec(readFileHead(toPathBuffer(path)))?.[1];
  if (interpreter === undefined) return false;
  return isPrivilegedProgram(
    tid,
    interpreter.startsWith('/') ? interpreter : `/proc/${tid}/cwd/${interpreter}`,
    depth + 1,
  );
}

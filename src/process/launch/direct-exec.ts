// Starting a shell costs as much as starting a small program, so a command that needs only word splitting is executed
// directly.

import { closeSync, constants, existsSync, openSync, readSync } from 'node:fs';
import { parseLiteralArgv } from '../../shell/parser.ts';
import { findInterpreter, getFunctionVariableName, SHELL_BUILTINS } from '../../shell/programs.ts';
import { validateUserPath } from '../../util/user-path.ts';
import { listProgramCandidates, resolveAgainstCwd } from './find-program.ts';

/**
 * Whether `arg` names `setsid` or an interpreter. Without a shell the program is the session leader, so it cannot
 * create a session or process group: `setsid` would fork and return at once, and Python's `os.setpgrp()` would fail.
 * Interpreters also start too slowly for the saving to matter.
 */
const mayLeaveSession = (arg: string) => /(^|\/)setsid$/.test(arg) || findInterpreter(arg) !== undefined;

interface DirectExec {
  readonly program: string;
  readonly argv: readonly string[];
}

/**
 * Returns the program and argv that run `command` without a shell, or undefined if the result might differ or the exec
 * might fail.
 */
export function resolveDirectExec(
  command: string,
  cwd: string,
  getVariable: (name: string) => string | undefined,
): DirectExec | undefined {
  const argv = parseLiteralArgv(command);
  const name = argv?.[0];
  const searchPath = getVariable('PATH');
  if (!argv || !name || searchPath === undefined || SHELL_BUILTINS.has(name)) return undefined;
  // A function would take precedence over the program, and the file in BASH_ENV may define one.
  if (getVariable(getFunctionVariableName(name)) || getVariable('BASH_ENV')) return undefined;
  if (argv.some(mayLeaveSession)) return undefined;
  const exists = (candidate: string) => existsSync(resolveAgainstCwd(cwd, candidate));
  const program = name.includes('/') ? name : listProgramCandidates(name, searchPath).find(exists);
  return program && canExecDirectly(resolveAgainstCwd(cwd, program)) ? { program, argv } : undefined;
}

const ELF_MAGIC = '\x7fELF';
/** Matches the calls that change the session or process group in an ELF file's dynamic symbols, near its start. */
const IMPORTS_SESSION_CALL = /\0(setsid|setpgid|setpgrp)\0/;
const headerBuffer = Buffer.alloc(1 << 16);
/** The last path for which `canExecDirectly` was true. Most jobs run the same program as the previous job. */
let lastAcceptedPath: string | undefined;

/** Whether `path` is an ELF executable that does not change its session or process group. */
function canExecDirectly(path: string): boolean {
  if (path === lastAcceptedPath) return true;
  using descriptors = new DisposableStack();
  try {
    // `path` may be a FIFO or a terminal.
    const flags = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY;
    const file = descriptors.adopt(openSync(validateUserPath(path), flags), closeSync);
    const text = headerBuffer.toString('latin1', 0, readSync(file, headerBuffer, 0, headerBuffer.length, 0));
    if (!text.startsWith(ELF_MAGIC) || IMPORTS_SESSION_CALL.test(text)) return false;
    lastAcceptedPath = path;
    return true;
  } catch {
    return false;
  }
}

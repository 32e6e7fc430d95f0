// Finds the arguments of a command that are themselves code, as in `sh -c SCRIPT`, `awk SCRIPT` and `ssh HOST SCRIPT`.
import { basename } from 'node:path';
import { findInterpreter, type Interpreter, isWrapper, POSIX_SHELL } from './programs.ts';

interface InlineScript {
  /** Whether the script is shell code, and not in another language such as Python. */
  readonly isShell: boolean;
  /** The indexes of the arguments that, joined with spaces, are the script. A script on standard input has none. */
  readonly indices: readonly number[];
}

/** The options of ssh, watch and awk that take the next argument as their value. */
const SSH_VALUE_OPTION = /^-[46AaCfGgKkMNnqsTtVvXxYy]*[BbcDEeFIiJLlmOoPpQRSWw]$/;
const WATCH_VALUE_OPTION = /^(-[a-z]*[nq]|--interval)$/;
const AWK_VALUE_OPTION = /^-[Fv]$/;

/** Returns the scripts among `args`, of which the first is the program. */
export function findInlineScripts(args: readonly string[]): InlineScript[] {
  return args.flatMap((arg, index) => {
    // Any program may run an interpreter, as in `docker run IMAGE sh -c SCRIPT`.
    const interpreter = findInterpreter(arg);
    if (interpreter) return findInterpreterScripts(args, index, interpreter);
    return findOperandScripts(args, index).filter(() => isProgramPosition(args, index));
  });
}

function findInterpreterScripts(args: readonly string[], programIndex: number, interpreter: Interpreter) {
  const isShell = interpreter === POSIX_SHELL;
  const { scriptOption, valueOption } = interpreter;
  const scripts: InlineScript[] = [];
  let [index, readsInput] = [programIndex + 1, false];
  for (; /^[-+]./s.test(args[index] ?? ''); index++) {
    const option = args[index] ?? '';
    if (scriptOption?.test(option)) {
      // A shell's script is its first operand, which more options may precede.
      if (isShell) return [{ isShell, indices: [skipOptions(args, index, valueOption)] }];
      scripts.push({ isShell, indices: [++index] });
    } else if (valueOption?.test(option)) index++;
    // A script may be attached to its option, as in `perl -e'print 1'` and `node --eval='f()'`.
    else if (!isShell && /[\s("']/.test(option)) scripts.push({ isShell, indices: [index] });
    else readsInput ||= isShell && option === '-s';
  }
  readsInput ||= (args[index] ?? '-') === '-' && isProgramPosition(args, programIndex);
  return scripts.length === 0 && readsInput ? [{ isShell, indices: [] }] : scripts;
}

function findOperandScripts(args: readonly string[], programIndex: number): InlineScript[] {
  const createShellScript = (start: number, end = args.length) => [
    { isShell: true, indices: [...args.keys()].slice(start, end) },
  ];
  const next = programIndex + 1;
  switch (basename(args[programIndex] ?? '')) {
    case 'eval':
      return createShellScript(next);
    case 'trap':
      return createShellScript(skipOptions(args, next), skipOptions(args, next) + 1);
    case 'watch':
      return createShellScript(skipOptions(args, next, WATCH_VALUE_OPTION));
    case 'ssh':
      return createShellScript(skipOptions(args, skipOptions(args, next, SSH_VALUE_OPTION) + 1, SSH_VALUE_OPTION));
    case 'flock':
    case 'runuser':
    case 'script':
    case 'su': {
      const option = args.findIndex((arg, index) => index >= next && /^(-[a-z]*c|--command)$/.test(arg));
      // In `flock FILE PROGRAM -c`, the option is the program's.
      const isProgramOption =
        /flock$/.test(args[programIndex] ?? '') && option > skipOptions(args, next, /^-[wE]$/) + 1;
      return option < 0 || isProgramOption ? [] : createShellScript(option + 1, option + 2);
    }
    case 'awk':
    case 'gawk':
    case 'mawk': {
      const operand = skipOptions(args, next, AWK_VALUE_OPTION);
      const hasScriptFile = args.slice(next, operand).some((option) => option.startsWith('-f'));
      return hasScriptFile ? [] : [{ isShell: false, indices: [operand] }];
    }
    default:
      return [];
  }
}

/** Returns the index of the first operand at or after `start`. */
function skipOptions(args: readonly string[], start: number, valueOption?: RegExp): number {
  let index = start;
  while (/^[-+][\w-]/.test(args[index] ?? '')) {
    if (args[index] === '--') return index + 1;
    index += valueOption?.test(args[index] ?? '') ? 2 : 1;
  }
  return index;
}

/** Whether only wrappers, with their options, durations and assignments, precede `args[index]`. */
function isProgramPosition(args: readonly string[], index: number): boolean {
  if (index === 0 || /^-exec(dir)?$/.test(args[index - 1] ?? '')) return true;
  const belongsToWrapper = (arg: string, argIndex: number) =>
    isWrapper(arg) || /^(-|\d|\w+=)/.test(arg) || /^-\w$/.test(args[argIndex - 1] ?? '');
  return isWrapper(args[0] ?? '') && args.slice(0, index).every(belongsToWrapper);
}

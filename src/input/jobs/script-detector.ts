// Each line of a job list runs in its own shell, in any order. A script that was split in that way would run its
// conditional lines unconditionally, and the others without their variables or in the wrong directory.
import { existsSync } from 'node:fs';
import { quoteValue, UserError } from '../../model/errors.ts';
import { getDefinedNames, isExitGuard, isSetupOnly, parseShellLine, type ShellLine } from '../../shell/line.ts';
import { findInterpreterByExtension, isPosixShell, POSIX_SHELL } from '../../shell/programs.ts';
import { shellQuote } from '../../shell/quoting.ts';
import type { Source } from '../text/source.ts';

/** The non-shell interpreters that a `#!` line may name in a file that has one shell command per line. */
const LINE_RUNNERS = /^(busybox|bscale|parallel)$/;

/** Lines that identify the language of a file whose name does not. */
const LANGUAGE_SIGNATURES: readonly [line: RegExp, interpreter: string][] = [
  [/^(from [\w.]+ import |import \w+(, *\w+)*$|import [\w.]+ as \w+$|def \w+\(.*:$|print\(.+\)$)/, 'python3'],
  [/^((const|var) [\w{}, ]+ = |import .* from ['"]|console\.log\(|['"]use strict['"])/, 'node'],
  [/^(use (strict|warnings);|my [$@%]\w+)/, 'perl'],
  [/^library\(\w+\)/, 'Rscript'],
  [/^<\?php/, 'php'],
  [/^\.PHONY:/, 'make -f'],
];

/**
 * Returns a function that throws if a line shows `source` to be a script, not a list of jobs. That function takes each
 * trimmed line that is neither empty nor a comment. Throws at once for a script in another language.
 */
export function createScriptDetector(source: Source): (line: string, lineNumber: number) => void {
  const [, program] = /^#!\s*(?:\S*\/env\s+(?:-\S+\s+|\w+=\S*\s+)*)?(?:\S*\/)?(\S+)/.exec(source.text) ?? [];
  /** The interpreter that the `#!` line or the file name declares. If set, script detection is stricter. */
  const declaredInterpreter = program ?? getInterpreterByName(source);
  /** The number of the line that defines each variable and function. */
  const definitions = new Map<string, number>();
  /** A line that may end the script early. That line is an error only if another line follows. */
  let guard: [line: string, lineNumber: number] | undefined;

  function rejectScript(lineNumber: number, cause: string, interpreter = declaredInterpreter ?? POSIX_SHELL.command) {
    const { name } = source;
    const runner = interpreter.replace(/^(make|g?awk|sed)$/, '$1 -f');
    const advice = existsSync(name)
      ? `To run it as one job: bscale run ${runner} ::: ${shellQuote(name)}`
      : `To run it as one job, save it and use: bscale run ${runner} ::: FILE`;
    throw new UserError(`${name}:${lineNumber}: ${cause}. ${advice} (--format text runs each line regardless)`);
  }
  const rejectLine = (line: string, lineNumber: number, cause: string) =>
    rejectScript(lineNumber, `${quoteValue(line)} ${cause}, but each line of a job list runs by itself`);

  /** Describes what the line uses from an earlier line, or from the script's caller. */
  function findDependency({ expandedNames, commands }: ShellLine, definedNames: readonly string[]) {
    const variables = expandedNames.filter((name) => process.env[name] === undefined);
    const functions = commands.map((text) => `${text.split(' ', 1)[0]}()`);
    const name = [...variables, ...functions].find((used) => !definedNames.includes(used) && definitions.has(used));
    if (name) return `uses ${name.endsWith('()') ? name : `$${name}`}, which line ${definitions.get(name)} sets`;
    if (expandedNames.includes('?') && commands.length === 1) return 'uses $?, the result of the line before';
    const hasOwnParameters = commands.some((text) => /^(set|function) /.test(text));
    const parameter = expandedNames.find((used) => /^[1-9@*]$/.test(used));
    return parameter && declaredInterpreter && !hasOwnParameters && `uses the script's argument $${parameter}`;
  }

  if (declaredInterpreter && !isPosixShell(declaredInterpreter) && !LINE_RUNNERS.test(declaredInterpreter))
    rejectScript(1, `this is a script for ${declaredInterpreter}, not a list of shell commands`);
  return function validateLine(line, lineNumber) {
    const [, language] = LANGUAGE_SIGNATURES.find(([signature]) => signature.test(line)) ?? [];
    if (language) rejectScript(lineNumber, `${quoteValue(line)} is not a shell command`, language);
    if (guard) rejectLine(...guard, 'decides whether the next lines run');

    const parsed = parseShellLine(line);
    const { defect, commands } = parsed;
    const definedNames = commands.flatMap(getDefinedNames);
    const cause =
      defect ?? (isSetupOnly(commands) ? 'only has an effect on later lines' : findDependency(parsed, definedNames));
    if (cause) rejectLine(line, lineNumber, cause);
    for (const name of definedNames) definitions.set(name, lineNumber);
    if (declaredInterpreter && isExitGuard(commands)) guard = [line, lineNumber];
  };
}

function getInterpreterByName({ name, extension }: Source): string | undefined {
  if (extension === 'mk' || /(^|\/)(gnu)?makefile$/i.test(name)) return 'make -f';
  return extension === 'awk' ? 'awk -f' : findInterpreterByExtension(extension)?.command;
}

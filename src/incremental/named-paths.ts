// Lists the words of a command that may be paths.
import { resolve } from 'node:path';
import type { Command, Environment } from '../model/job.ts';
import { parseSimpleCommands } from '../shell/parser.ts';
import { findInterpreter, isWrapper } from '../shell/programs.ts';
import { formatCommand } from '../shell/quoting.ts';
import { tryStat } from '../util/try-stat.ts';

/**
 * How a command uses a path: `read` for a program, a script or the target of `<`, and `appended` for the target of
 * `>>`.
 */
export type PathUsage = 'named' | 'read' | 'appended';

interface NamedPath {
  /** A path or a glob. */
  readonly pattern: string;
  readonly cwd: string;
  readonly usage: PathUsage;
}

const VARIABLE = /^~(?=\/|$)|\$(\w+)|\$\{(\w+)\}/g;
/** A possible path inside a longer word, as in `--in=a,b`, `CONFIG=a`, `sh -c 'cat a'` or `open('a')`. */
const FRAGMENT = /[^\s'"`=,:;@<>|&(){}]+/g;

/** Returns every token of `command` as a possible path, existing or not. Paths computed at run time are missed. */
export function findNamedPaths(command: Command, cwd: string, env: Environment): NamedPath[] {
  const expandVariables = (text: string) =>
    text.replace(VARIABLE, (match, name, bracedName) => env[name ?? bracedName ?? 'HOME'] ?? match);
  const line = formatCommand(command);
  /** The possible working directories. Earlier ones are kept, because a `cd` may fail or be in a subshell. */
  const directories = new Set([cwd]);
  /** The usage of each word. The usage is undefined for a word that is not a file of the job. */
  const usages = new Map<string, PathUsage | undefined>();
  const addWord = (text: string, usage: PathUsage) =>
    usages.set(text, usages.has(text) && usages.get(text) !== usage ? 'named' : usage);

  for (const { words, redirections } of parseSimpleCommands(line)) {
    const [program = '', ...operands] = words.map(({ text, isLiteral }) => (isLiteral ? text : expandVariables(text)));
    const script = findScript(program, operands);
    addWord(findProgram(program, cwd, env), 'read');
    if (script) addWord(script, 'read');
    if (!program.includes('/')) usages.getOrInsert(program, undefined);
    for (const operand of operands) {
      if (program === 'cd') directories.add(resolve([...directories].at(-1) ?? cwd, operand));
      if (program === 'cd' || program === 'mkdir') usages.getOrInsert(operand, undefined);
      else addWord(operand, operand === script ? 'read' : 'named');
    }
    for (const { operator, target } of redirections) {
      const usage = operator.endsWith('>>') ? 'appended' : operator === '<' ? 'read' : 'named';
      addWord(target.isLiteral ? target.text : expandVariables(target.text), usage);
    }
  }
  for (const fragment of expandVariables(line).match(FRAGMENT) ?? []) {
    if (/[^./*?]/.test(fragment)) usages.getOrInsert(fragment, 'named');
  }
  usages.delete('');
  // `**` is replaced by its directory, whose tree is scanned only by `--skip-done`, not after every job.
  const paths: NamedPath[] = [];
  for (const [text, usage] of usages)
    if (usage) for (const cwd of directories) paths.push({ pattern: text.replace(/\/\*\*.*/s, '/'), cwd, usage });
  return paths;
}

/** Returns the script of an interpreter, as in `nice python3 -u fit.py` or `python3 -m lab.fit`. */
function findScript(program: string, operands: readonly string[]): string | undefined {
  const words = [program, ...operands];
  const index = (isWrapper(program) ? words : [program]).findIndex((word) => findInterpreter(word));
  const scriptIndex = index < 0 ? -1 : words.findIndex((word, position) => position > index && !word.startsWith('-'));
  const script = words[scriptIndex];
  return words[scriptIndex - 1] === '-m' ? `${script?.replaceAll('.', '/')}.py` : script;
}

/** Returns the path of `program`, or '' if it is not on the PATH. */
function findProgram(program: string, cwd: string, { PATH = '' }: Environment): string {
  if (program.includes('/')) return program;
  const candidates = Iterator.from(PATH.split(':')).map((directory) => resolve(cwd, directory, program));
  return candidates.find((path) => tryStat(path)?.isFile()) ?? '';
}

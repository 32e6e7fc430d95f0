// Analyzes a line of a job list: its dependencies on other lines, and its effects on the shell's state.
import {
  findSyntaxError,
  listNodes,
  listSimpleCommands,
  parseScript,
  type SimpleCommand,
  type SyntaxNode,
  splitPlainCommand,
} from './parser.ts';

export interface ShellLine {
  /** Why the line is not a complete command, such as `starts a here-document`. */
  readonly defect?: string;
  /** The simple commands that the line's own shell runs, with single spaces between their words. */
  readonly commands: readonly string[];
  /** The variables that the line expands, such as `OUT` or `1`. */
  readonly expandedNames: readonly string[];
}

export function parseShellLine(line: string): ShellLine {
  if (splitPlainCommand(line)) return { commands: [line], expandedNames: [] };
  const script = parseScript(line);
  const nodes = listNodes(script);
  const commands = listSimpleCommands(script).filter(({ scope }) => !scope);
  const error = findSyntaxError(nodes);
  const defect =
    (error && `is not a complete command (${error})`) ??
    (nodes.some(({ type }) => type === 'HereDoc') ? 'starts a here-document' : undefined) ??
    (script.commands.at(-1)?.background ? 'ends in &' : undefined);
  return { defect, commands: commands.flatMap(formatSimpleCommand), expandedNames: nodes.flatMap(getExpandedNames) };
}

function formatSimpleCommand({ assignments, words }: SimpleCommand): string[] {
  const texts = [...assignments, ...words].map(({ text }) => text.replace(/\s/g, '_'));
  return texts.length > 0 ? [texts.join(' ')] : [];
}

function getExpandedNames(node: SyntaxNode): string[] {
  if (node.type === 'SimpleExpansion') return [node.text.slice(1)];
  return node.type === 'ParameterExpansion' ? [node.parameter] : [];
}

const ASSIGNMENT = /^([A-Za-z_]\w*)\+?=/;
const DECLARATION = /^(export|declare|typeset|readonly|local|read|mapfile|readarray|let) /;

/** The patterns of commands that only change the state of their own shell. */
const SETUP_COMMANDS = [
  DECLARATION,
  /^(cd|pushd|popd|source|\.|unset|alias|shopt|trap|shift|wait|function)( |$)/,
  /^(set|umask|ulimit) /,
  // This pattern matches `exec > log`, `eval "$(ssh-agent)"` and `: "${OUT:=results}"`.
  /^(exec$|eval \$\(\)|: \$\{)/,
  /^(module|ml|spack) (load|add|purge|use|unload|swap)( |$)/,
  /^((conda|mamba|micromamba) (de)?activate|workon|nvm use)( |$)/,
];

const TEST = /^(\[\[?|test|command -v|hash|type|which)( |$)/;
const EXIT = /^(exit|return|die)( |$)/;
const NO_OPERATION = /^(true|false|:)( |$)/;
const MESSAGE = /^(echo|printf) /;

const listAssignedNames = (command: string) => command.split(' ').map((word) => ASSIGNMENT.exec(word)?.[1]);

const isSetupCommand = (command: string) =>
  SETUP_COMMANDS.some((pattern) => pattern.test(command)) || listAssignedNames(command).every(Boolean);

/** Whether `commands` only change the shell for later lines, and do no work of their own. */
export function isSetupOnly(commands: readonly string[]): boolean {
  if (!commands.some(isSetupCommand)) return false;
  // In `cd src || { echo failed; exit 1; }`, the echo is only error handling.
  const mayExit = commands.some((command) => EXIT.test(command));
  const ignoredPatterns = [TEST, EXIT, NO_OPERATION, ...(mayExit ? [MESSAGE] : [])];
  const steps = commands.filter((command) => !ignoredPatterns.some((pattern) => pattern.test(command)));
  // In `mkdir out && cd out`, the cd is for later lines. In `cd a; make; cd ..`, it restores the directory.
  const endsInSetup =
    /^(cd|pushd|export|source|\.) /.test(steps.at(-1) ?? '') && steps.filter(isSetupCommand).length === 1;
  return endsInSetup || steps.every(isSetupCommand);
}

/** Whether `commands` exit depending on a test, as in `[ -d data ] || exit 1`. */
export const isExitGuard = (commands: readonly string[]): boolean =>
  TEST.test(commands[0] ?? '') && commands.some((command) => EXIT.test(command));

/** Returns the variables that `command` sets, or the function that it defines, with `()` after its name. */
export function getDefinedNames(command: string): string[] {
  const [first, ...rest] = command.split(' ');
  if (first === 'function') return [`${rest[0]}()`];
  if (first === 'for') return rest.slice(0, 1);
  if (DECLARATION.test(command)) return rest.flatMap((word) => /^[A-Za-z_]\w*/.exec(word) ?? []);
  const assigned = listAssignedNames(command);
  return assigned.every((name) => name !== undefined) ? assigned : [];
}

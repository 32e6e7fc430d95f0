// Parses shell commands with unbash, and reduces its syntax tree to the words that are known without running them.
import * as unbash from 'unbash';
import { SHELL_KEYWORDS } from './programs.ts';

export type SyntaxNode = unbash.SyntaxNode;

interface Word {
  /** The word without quotes and escapes. A variable stays as written, and a command substitution becomes `$()`. */
  readonly text: string;
  /** Whether the shell leaves the word unchanged, because it has no expansion, pattern, brace list or `~`. */
  readonly isLiteral: boolean;
}

/** A simple command, or the head of a `for`, `case`, `[[` or function, with its keyword as the program. */
export interface SimpleCommand {
  readonly assignments: readonly Word[];
  /** The program name and its arguments. */
  readonly words: readonly Word[];
  readonly redirections: readonly { readonly operator: string; readonly target: Word }[];
  /** The innermost enclosing construct, in which the command does not directly change the script's shell state. */
  readonly scope?: 'subshell' | 'function' | 'substitution';
}

/** Parses any `text` without throwing. The tree of an invalid script is partial, and has `errors`. */
export const parseScript = (text: string): unbash.ParsedScript => unbash.parse(text);

export function listChildren(node: SyntaxNode): SyntaxNode[] {
  const children: SyntaxNode[] = [];
  if (node.type === 'ArithmeticBinary') {
    // The operands are flattened, since a sum of thousands of terms would overflow the stack.
    let operand: SyntaxNode = node;
    for (; operand.type === 'ArithmeticBinary'; operand = operand.left) children.push(operand.right);
    return [operand, ...children.reverse()];
  }
  unbash.forEachChild(node, (child) => children.push(child));
  return children;
}

/** Returns `node` and all its descendants. */
export const listNodes = (node: SyntaxNode): SyntaxNode[] => [node, ...listChildren(node).flatMap(listNodes)];

export const findSyntaxError = (nodes: readonly SyntaxNode[]): string | undefined =>
  nodes.flatMap((node) => (node.type === 'Script' && node.errors) || [])[0]?.message;

const PLAIN_WORDS = /^([\w@%+:,./-]+)(?: [\w@%+=:,./-]+)*$/;

/** Splits `text` if it has no shell syntax but single spaces. Most commands have that form, and need no parser. */
export function splitPlainCommand(text: string): string[] | undefined {
  const program = PLAIN_WORDS.exec(text)?.[1];
  return program === undefined || SHELL_KEYWORDS.has(program) ? undefined : text.split(' ');
}

/** Returns the program and its arguments, if `text` is one simple command of literal words and nothing else. */
export function parseLiteralArgv(text: string): string[] | undefined {
  const plainWords = splitPlainCommand(text);
  if (plainWords) return plainWords;
  const { commands, errors } = parseScript(text);
  const command = commands[0]?.command;
  if (errors || command?.type !== 'Command' || text.endsWith('\\')) return undefined;
  const nodes = listCommandTokens(command);
  // Outside the words there may be an assignment, a redirection, a comment or another command.
  const gaps = [...nodes, undefined].map((node, index) => text.slice(nodes[index - 1]?.end, node?.pos));
  if (/[^ \t]/.test(gaps.join(''))) return undefined;
  const words = nodes.map(toShellWord);
  return words.every(({ isLiteral }) => isLiteral) ? words.map((word) => word.text) : undefined;
}

export const listCommandTokens = ({ name, args }: unbash.Command): unbash.CommandArgument[] =>
  name ? [name, ...args] : [];

const toLiteralWord = (text: string): Word => ({ text, isLiteral: true });

/** Returns every simple command of `text`, in the order in which they start. */
export function parseSimpleCommands(text: string): SimpleCommand[] {
  const plainWords = splitPlainCommand(text);
  if (!plainWords) return listSimpleCommands(parseScript(text));
  return [{ assignments: [], words: plainWords.map(toLiteralWord), redirections: [] }];
}

const SCOPES: Partial<Record<SyntaxNode['type'], SimpleCommand['scope']>> = {
  Subshell: 'subshell',
  Function: 'function',
  CommandExpansion: 'substitution',
  ArithmeticCommandExpansion: 'substitution',
  ProcessSubstitution: 'substitution',
};

export function listSimpleCommands(node: SyntaxNode, scope?: SimpleCommand['scope']): SimpleCommand[] {
  const inner = listChildren(node).flatMap((child) => listSimpleCommands(child, SCOPES[node.type] ?? scope));
  const createCommand = (fields: Partial<SimpleCommand>) => ({
    assignments: [],
    words: [],
    redirections: [],
    scope,
    ...fields,
  });
  const prependHead = (keyword: string, words: readonly SyntaxNode[]) => [
    createCommand({ words: [toLiteralWord(keyword), ...words.map(toShellWord)] }),
    ...inner,
  ];
  switch (node.type) {
    case 'Command': {
      const assignments = node.prefix.filter(({ type }) => type === 'Assignment').map(toShellWord);
      const words = listCommandTokens(node).map(toShellWord);
      return [...inner, createCommand({ assignments, words, redirections: listRedirections(node.redirects) })];
    }
    case 'Redirected':
      return [...inner, createCommand({ redirections: listRedirections(node.redirects) })];
    case 'For':
    case 'Select':
      return prependHead('for', [node.name, ...(node.wordlist ?? [])]);
    case 'Case':
      return prependHead('case', [node.word]);
    case 'Function':
      return prependHead('function', [node.name]);
    case 'TestCommand':
      return prependHead('[[', listTestOperands(node));
    case 'ArithmeticCommand':
      return prependHead('((', []);
    default:
      return inner;
  }
}

const listTestOperands = (node: SyntaxNode): SyntaxNode[] =>
  node.type === 'Word' ? [node] : listChildren(node).flatMap(listTestOperands);

const listRedirections = (redirects: readonly unbash.Redirection[]) =>
  redirects.flatMap((redirect) =>
    redirect.type !== 'HereDoc' && redirect.target
      ? [{ operator: redirect.operator, target: toShellWord(redirect.target) }]
      : [],
  );

/** Matches, in unquoted text, the start of a pattern or of a brace list, or a home directory. */
const UNQUOTED_EXPANSION = /[*?[{$]|(?:^|[=:])~/;

export function toShellWord(node: SyntaxNode): Word {
  let isLiteral = true;
  const text = removeQuotes(node, (expansion) => {
    isLiteral = false;
    if (expansion.type === 'CommandExpansion' || expansion.type === 'ProcessSubstitution') return '$()';
    return expansion.type === 'Word' || expansion.type === 'Literal' ? expansion.value : getSourceText(expansion);
  });
  return { text, isLiteral };
}

/** Returns the text of a word after quote removal, with `formatExpansion` applied to each part that may expand. */
export function removeQuotes(
  node: SyntaxNode,
  formatExpansion: (expansion: SyntaxNode) => string,
  isQuoted = false,
): string {
  const joinParts = (parts: readonly SyntaxNode[], arePartsQuoted = isQuoted, separator = '') =>
    parts.map((part) => removeQuotes(part, formatExpansion, arePartsQuoted)).join(separator);
  switch (node.type) {
    case 'Word':
    case 'Literal':
      if (node.type === 'Word' && node.parts) return joinParts(node.parts);
      return !isQuoted && UNQUOTED_EXPANSION.test(node.text) ? formatExpansion(node) : node.value;
    case 'SingleQuoted':
      return node.value;
    case 'AnsiCQuoted':
      // An escape may stand for a byte that is not UTF-8.
      return /\\[^\\'"nt]/.test(node.text) ? formatExpansion({ ...node, type: 'Literal' }) : node.value;
    case 'DoubleQuoted':
      return joinParts(node.parts, true);
    case 'HereDoc':
      if (node.delimiter?.quoted) return node.body.text;
      return node.body.parts ? joinParts(node.body.parts, true) : node.body.text.replace(/\\(?:\n|([\\`$]))/g, '$1');
    case 'Assignment':
      return `${node.name}${node.append ? '+' : ''}=${joinParts([node.value])}`;
    case 'ArrayValue':
      return joinParts(node.elements, isQuoted, ' ');
    default:
      return formatExpansion(node);
  }
}

/** Returns the source text of a word or of a part of one. Any other node has none. */
export const getSourceText = (node: SyntaxNode): string =>
  'text' in node ? node.text : node.type === 'ArithmeticWord' ? node.value : '';

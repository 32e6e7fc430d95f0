// Quotes an argument for its position in a shell command, so that it is literal text and never runs as code. Positions
// are allow-listed: any other position accepts only plain arguments, which need no quotes.
import type { HereDoc } from 'unbash';
import { quoteValue, UserError } from '../model/errors.ts';
import { findInlineScripts } from './inline-scripts.ts';
import { MARKERS } from './markers.ts';
import {
  findSyntaxError,
  getSourceText,
  listChildren,
  listCommandTokens,
  parseScript,
  removeQuotes,
  type SyntaxNode,
  toShellWord,
} from './parser.ts';
import { SHELL_KEYWORDS } from './programs.ts';
import { shellQuote } from './quoting.ts';

export interface QuotingContext {
  /** Returns the text that replaces the marker. Throws a `UserError` if one of `values` cannot be made literal. */
  readonly quote: (values: readonly string[]) => string;
  /** An unescaped backslash or `$` just before the marker, which would change the meaning of a quote. */
  readonly prefix?: '\\' | '$';
  /** The quotes around the marker in the outermost script. */
  readonly quotes?: 'single' | 'ansi-c' | 'double' | 'here-document' | 'comment';
  /** The source text of the word that contains the marker, unless that is a phrase in quotes. */
  readonly word?: string;
}

type Quoter = (value: string) => string;
/** A node, followed by its ancestors. */
type Path = readonly SyntaxNode[];

const SPECIAL_CHARACTER = /[^\p{L}\p{M}\p{N}_@%+=:,./-]/gu;

/** The patterns of syntax in which bash evaluates text, even a variable's value, and may run command substitutions. */
const EVALUATING_SYNTAX = [
  /\(\(|\$\[|\$\{#?\w+\[|\]\+?=|\$\{(!|[\w@*]+:[^-=?+])|\[\[.*\s-(eq|ne|[lg][te])\s/s,
  /(^|[\s;&|('"`])(let|declare|typeset|local|readonly|read|unset)\s/,
  // The option -v, which an argument may supply, takes the name of a variable.
  new RegExp(String.raw`(\[|\btest)\s+(! )?-v|\bprintf\s+(-v|['"\\]*${MARKERS.source})`, 'u'),
];
const SUBSTITUTION_IN_SUBSCRIPT = /^[^[(]*[[(].*(\$[({]|`|[<>]\()/s;

/** Returns how to quote the arguments that replace `marker`, which occurs once in `script`. */
export function getQuotingContext(script: string, marker: string): QuotingContext {
  const context = analyzeScript(script, marker);
  if (!EVALUATING_SYNTAX.some((pattern) => pattern.test(script))) return context;
  const quote = (values: readonly string[]) => {
    const unsafe = values.find((value) => SUBSTITUTION_IN_SUBSCRIPT.test(value));
    return unsafe === undefined ? context.quote(values) : rejectValue(unsafe, 'in a command that evaluates variables');
  };
  return { ...context, quote };
}

/** Returns the expansion of the variable `name`, to replace a marker in `context`. */
export function formatVariableExpansion(name: string, { quotes }: QuotingContext): string {
  return quotes === 'double' ? `\${${name}}` : suspendQuotes(`\${${name}}`, quotes);
}

function analyzeScript(script: string, marker: string): QuotingContext {
  const root = parseScript(script);
  const path = findPath(root, marker) ?? [root];
  const [leaf = root] = path;
  // The syntax tree has no nodes for comments.
  const isBetweenCommands = leaf === root || leaf.type === 'CommandExpansion' || leaf.type === 'ProcessSubstitution';
  if (isBetweenCommands && !root.errors && new RegExp(`(^|[\\s;&|])#.*${marker}`).test(script)) {
    return { quotes: 'comment', quote: (values) => values.join('_').replace(SPECIAL_CHARACTER, '_') };
  }
  const localPath = getLocalPath(path);
  const quotes = getQuotes(localPath);
  const inner = findInnerContext(path, marker);
  const quoteLiteral = findSyntaxError(path)
    ? createPlainQuoter('in a command with a syntax error')
    : createLiteralQuoter(localPath, marker, script);
  const escapers = path.flatMap((_, index) => createEnclosingEscaper(path.slice(index), marker) ?? []);
  const quote = (values: readonly string[]) =>
    escapers.reduce(
      (text, escapeText) => escapeText(text),
      inner ? quoteLiteral(inner.quote(values)) : values.map(quoteLiteral).join(' '),
    );
  const isPhrase = quotes && localPath.some((node) => /Quoted$/.test(node.type) && /\s/.test(getSourceText(node)));
  const word = isPhrase ? undefined : localPath.find(({ type }) => type === 'Word');
  return {
    quote,
    quotes,
    prefix: getPrefix(localPath, marker) ?? inner?.prefix,
    word: inner?.word ?? (word && getSourceText(word)),
  };
}

/** Returns the path of the innermost node that contains `marker`. */
function findPath(node: SyntaxNode, marker: string): SyntaxNode[] | undefined {
  for (const child of listChildren(node)) {
    const path = findPath(child, marker);
    if (path) return [...path, node];
  }
  return getSourceText(node).includes(marker) ? [node] : undefined;
}

/** Returns the part of `path` inside the innermost substitution, where quoting starts anew. */
const getLocalPath = (path: Path): Path => path.slice(0, path.findIndex(({ type }) => type === 'Script') + 1);

const findHereDocument = (path: Path) => path.find((node) => node.type === 'HereDoc');

function getQuotes(localPath: Path): QuotingContext['quotes'] {
  const types = localPath.map(({ type }) => type);
  if (types[0] === 'SingleQuoted') return 'single';
  if (types[0] === 'AnsiCQuoted') return 'ansi-c';
  if (types.includes('HereDoc')) return 'here-document';
  return types.includes('DoubleQuoted') ? 'double' : undefined;
}

function getPrefix(localPath: Path, marker: string): QuotingContext['prefix'] {
  const [leaf] = localPath;
  if (!leaf || leaf.type === 'SingleQuoted' || findHereDocument(localPath)?.delimiter?.quoted) return undefined;
  const [before = ''] = getSourceText(leaf).split(marker);
  const last = before.replaceAll('\\\n', '').replace(/\\./gs, '_').at(-1);
  return last === '\\' || last === '$' ? last : undefined;
}

/** If a command on `path` runs the marker's text as part of a script, returns the marker's context in that script. */
function findInnerContext(path: Path, marker: string): QuotingContext | undefined {
  for (const [index, node] of path.entries()) {
    const source = node.type === 'Command' && findScriptSource(path.slice(index), path[index - 1]);
    if (!source) continue;
    let isExpanded = false;
    const formatExpansion = (part: SyntaxNode) => {
      if (part.type === 'Word' || part.type === 'Literal') return part.value;
      const hasMarker = getSourceText(part).includes(marker);
      isExpanded ||= hasMarker;
      return hasMarker ? marker : '_';
    };
    const script = source.nodes.map((word) => removeQuotes(word, formatExpansion)).join(' ');
    // The marker is the whole script, so the user intends the argument to run as code.
    if (script.trim() === marker) continue;
    if (source.isShell && !isExpanded) return analyzeScript(script, marker);
    const quotePlain = createPlainQuoter(source.isShell ? 'in a generated script' : 'in the code of another language');
    return { quote: (values) => values.map(quotePlain).join(' ') };
  }
  return undefined;
}

/** Returns the nodes that make up a script, if `child` of the command at the start of `path` is one of them. */
function findScriptSource([command, parent]: Path, child: SyntaxNode | undefined) {
  if (command?.type !== 'Command' || !child) return undefined;
  const findScripts = (node: SyntaxNode) =>
    node.type === 'Command' ? findInlineScripts(listCommandTokens(node).map((word) => toShellWord(word).text)) : [];
  const words: SyntaxNode[] = listCommandTokens(command);
  const inArguments = findScripts(command).find(({ indices }) => indices.includes(words.indexOf(child)));
  if (inArguments) return { ...inArguments, nodes: inArguments.indices.flatMap((index) => words[index] ?? []) };

  const pipeline: SyntaxNode[] = parent?.type === 'Pipeline' ? [...parent.commands] : [command];
  const findReader = (offset: number) =>
    pipeline
      .slice(pipeline.indexOf(command) + offset)
      .flatMap(findScripts)
      .find(({ indices }) => indices.length === 0);
  if (child.type === 'HereDoc' || child.type === 'HereString') {
    const reader = findReader(0);
    const input = child.type === 'HereDoc' ? child : child.target;
    return reader && input && { ...reader, nodes: [input] };
  }
  const program = command.name?.value;
  const reader = (program === 'echo' || program === 'printf') && words.includes(child) && findReader(1);
  // The output of `printf` depends on its format string.
  return reader && { isShell: reader.isShell && program === 'echo', nodes: words.slice(1) };
}

/** Matches the builtins that evaluate an argument as arithmetic, as an array element's name, or as a command. */
const EVALUATING_BUILTIN = /^(let|declare|typeset|local|readonly|unset|read|mapfile|readarray|alias|compgen|wait)$/;
const EVALUATED_VARIABLE = /^(S?RANDOM|OPTIND|HISTCMD|PS4|BASH_ENV)$/;
const EVALUATING_TEST = /^-(eq|ne|[lg][te]|v|R)$/;
/** The node types in which a quote has the same meaning as in the enclosing shell word. */
const WORD_PARTS = new Set([
  'Literal',
  'SingleQuoted',
  'AnsiCQuoted',
  'DoubleQuoted',
  'BraceExpansion',
  'ExtendedGlob',
]);

function createLiteralQuoter(localPath: Path, marker: string, script: string): Quoter {
  const outerPath = localPath.slice(localPath.findIndex(({ type }) => !WORD_PARTS.has(type) && type !== 'Glob'));
  const [word, owner] = outerPath;
  const quotes = getQuotes(localPath);
  const [before = '', after = ''] = script.split(marker);
  const followsVariable = /\$\w+$/.test(before);
  if (word?.type === 'HereDocBody' && owner?.type === 'HereDoc') {
    // `${0+}` expands to nothing, and ends the variable's name.
    const separator = followsVariable ? `\${0+}` : '';
    return (value) => (owner.delimiter?.quoted ? value : separator + escapeCharacters(value, /[\\`$]/g));
  }
  if (localPath.some(({ type }) => type === 'ArithmeticExpansion')) {
    return (value) => (/^([\w .+*/%-]|(?<=\d)#)*$/.test(value) ? value : rejectValue(value, 'in arithmetic'));
  }
  if (!isLiteralPosition(outerPath)) return createPlainQuoter('at this position of the command');
  if (localPath.some(({ type }) => type === 'ParameterExpansion')) {
    // In `"${name:-word}"`, single quotes are ordinary characters.
    if (quotes && quotes !== 'double') return createPlainQuoter('in these quotes inside a parameter expansion');
    const isInInnerQuotes = localPath[1]?.type === 'DoubleQuoted';
    return (value) => {
      // Bash 5.2 finds a process substitution here, in spite of the quotes.
      if (/[<>]\(/.test(value)) rejectValue(value, 'in a parameter expansion');
      const escaped = escapeCharacters(value, /[\\`$"]/g);
      return isInInnerQuotes ? `""${escaped}""` : `"${escaped}"`;
    };
  }
  if (quotes) return (value) => suspendQuotes(shellQuote(value), quotes);

  // Even a plain value may be parsed as syntax: a variable's suffix, a descriptor, an operator, a keyword or a brace
  // list.
  const isOperand = !['Command', 'Redirect', 'Assignment', 'For'].includes(owner?.type ?? '');
  const isAlwaysQuoted = isOperand || followsVariable || /^\d*[<>]/.test(after);
  const isProgram = owner?.type === 'Command' && owner.name === word;
  const isInBraces = word && /[{[]/.test(getSourceText(word).split(marker)[0] ?? '');
  return (value) => {
    const quoted = shellQuote(value);
    const isSyntax =
      isAlwaysQuoted ||
      (isProgram && (value.includes('=') || SHELL_KEYWORDS.has(value))) ||
      (isInBraces && /,|\.\./.test(value));
    return isSyntax && quoted === value ? `'${value}'` : quoted;
  };
}

/** Whether the shell takes the word at the start of `path` as text, once its quotes are removed. */
function isLiteralPosition([word, owner, ...ancestors]: Path): boolean {
  if (word?.type !== 'Word' || !owner) return false;
  switch (owner.type) {
    case 'Command': {
      const words = listCommandTokens(owner).map((arg) => toShellWord(arg).text);
      const [program = ''] = words.filter((text) => text !== 'builtin' && text !== 'command');
      const isVariableName =
        /^(printf|test|\[)$/.test(program) && words[words.indexOf(toShellWord(word).text) - 1] === '-v';
      return !(EVALUATING_BUILTIN.test(program) || isVariableName);
    }
    case 'Assignment': {
      const [command] = ancestors;
      const isArithmetic = command?.type === 'Command' && command.name?.value === 'let';
      return owner.value === word && !isArithmetic && !EVALUATED_VARIABLE.test(owner.name);
    }
    case 'ArrayValue':
      return !word.text.startsWith('[');
    case 'Redirect':
      // Bash expands the target of `>&` twice.
      return !owner.operator.endsWith('&');
    case 'TestUnary':
    case 'TestBinary':
      return !EVALUATING_TEST.test(owner.operator);
    case 'For':
    case 'Select':
      return owner.name !== word;
    case 'Default':
    case 'Remove':
    case 'Replace': {
      const outerPath = ancestors.slice(1);
      const wordIndex = outerPath.findIndex(({ type }) => !WORD_PARTS.has(type));
      return isLiteralPosition(outerPath.slice(wordIndex));
    }
    default:
      return owner.type === 'HereString' || owner.type === 'Case' || owner.type === 'CaseItem';
  }
}

/** Returns the escaping that the node at the start of `path` requires for all text inside it, at any depth. */
function createEnclosingEscaper(path: Path, marker: string): Quoter | undefined {
  const [node, parent] = path;
  if (node?.type === 'HereDoc') return createHereDocumentGuard(node, marker, getLocalPath(path).length < path.length);
  if (!node || !getSourceText(node).startsWith('`') || !node.type.endsWith('CommandExpansion')) return undefined;
  if (getLocalPath(path).some(({ type }) => /^(Parameter|Arithmetic|Locale)/.test(type)))
    return createPlainQuoter('in backticks inside an expansion');
  // The shell removes one level of backslashes before it parses the command.
  return (text) => escapeCharacters(text, parent?.type === 'DoubleQuoted' ? /[\\`$"]/g : /[\\`$]/g);
}

/** Returns a quoter that rejects text with a newline, or that would end the here-document or lose tabs to `<<-`. */
function createHereDocumentGuard({ body, delimiter, operator }: HereDoc, marker: string, isNested: boolean): Quoter {
  const lines = (delimiter?.quoted ? body.text : body.text.replaceAll('\\\n', '')).split('\n');
  const line = lines.find((text) => text.includes(marker)) ?? marker;
  const [before = '', after = ''] = (operator === '<<-' ? line.replace(/^\t+/, '') : line).split(marker);
  const end = delimiter?.value ?? '';
  return (text) => {
    const parts = (before + text + after).split(MARKERS);
    const filledLine = parts.join('');
    const isUnsafe =
      text.includes('\n') ||
      (operator === '<<-' && filledLine.startsWith('\t')) ||
      new RegExp(`^${parts.map((part) => RegExp.escape(part)).join('.*')}$`).test(end) ||
      // Inside `$(…)`, bash also terminates a here-document at `END)`.
      (isNested && filledLine.startsWith(end));
    return isUnsafe ? rejectValue(text, 'in a here-document') : text;
  };
}

function suspendQuotes(code: string, quotes: QuotingContext['quotes']): string {
  if (quotes === 'double') return `"${code}"`;
  if (quotes === 'single') return `'${code}'`;
  return quotes === 'ansi-c' ? `'${code}$'` : code;
}

const escapeCharacters = (text: string, special: RegExp) => text.replace(special, '\\$&');

const createPlainQuoter =
  (position: string): Quoter =>
  (value) =>
    value.search(SPECIAL_CHARACTER) < 0 ? value : rejectValue(value, position);

function rejectValue(value: string, position: string): never {
  throw new UserError(
    `the argument ${quoteValue(value)} cannot be quoted ${position}, where it could run as code: ` +
      'pass it as a separate argument or in a variable',
  );
}

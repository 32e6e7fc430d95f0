// Joins the words of a command, as the user's shell has split them, into one shell command with the same boundaries.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { findInlineScripts } from './inline-scripts.ts';
import { MARKERS } from './markers.ts';
import { findSyntaxError, listNodes, parseScript } from './parser.ts';
import { shellQuote } from './quoting.ts';

/** How a token is interpreted. An `ambiguous` token has different meanings as an argument and as shell syntax. */
type WordRole = 'literal' | 'syntax' | 'ambiguous';

const ASSIGNMENT_PREFIX = /^[A-Za-z_]\w*=/;
const CONTROL_OPERATOR = /^(\|[|&]?|&&?|;)$/;
const REDIRECTION_OPERATOR = /^\d*(&?>>?|>\||<|<>|<<<|[<>]&[\d-]?)$/;
/** Matches `| wc -l` and `> out`. Without the space, the target must look like a path, unlike that of `>chr1`. */
const STARTS_WITH_OPERATOR =
  /^\s*((\|[|&]?|&&?|;|\d*(&?>>?|<))\s|\d*(&?>>?|<)[^\s<>]*[./\u{f0000}-\u{10ffff}]|\d*>&\d)/u;
const ENDS_WITH_OPERATOR = /[|&;(]\s*$/;
/** Matches text that the shell would expand or interpret, apart from spaces and backslashes. */
const SHELL_SYNTAX = /[|&;<>()`'"*?]|\$[\w{([@*#?$!-]|\[.+\]|\{.*(,|\.\.).*\}|^~(\/|$)|^#(\s|$)|^\\;$/s;
const COMMAND_START = /^\s*([\p{L}_./~$("':[]|[{}!](\s|$))/u;

/** Returns the role of each of `words`, which may contain placeholder markers. */
export function classifyShellTokens(words: readonly string[]): WordRole[] {
  if (words.length === 1) return ['syntax'];
  const roles: WordRole[] = [];
  let commandStart = 0;
  for (const [index, word] of words.entries()) {
    let role =
      index === commandStart
        ? classifyProgram(word)
        : classifyArgument(words.slice(commandStart, index), word, words[index + 1]);
    if (role === 'syntax' && index > commandStart && mayOverwriteOperand(words, index)) role = 'ambiguous';
    roles.push(role);
    if (role === 'syntax' && ENDS_WITH_OPERATOR.test(word)) commandStart = index + 1;
    else if (index === commandStart && ASSIGNMENT_PREFIX.test(word) && !/\s/.test(word)) commandStart++;
  }
  return roles;
}

/**
 * Whether `words[index]` is an output redirection whose target could be an operand of the program instead, as in
 * `grep -c '>' {}`: no placeholder precedes the redirection, or its target is an option or another operator.
 */
function mayOverwriteOperand(words: readonly string[], index: number): boolean {
  const [, attachedTarget] = /^\s*>>?(?![&>|])\s*(.*)$/s.exec(words[index] ?? '') ?? [];
  if (attachedTarget === undefined) return false;
  const followsPlaceholder = words.slice(0, index).join(' ').search(MARKERS) >= 0;
  return !followsPlaceholder || /^([-<>|&;]|$)/.test(attachedTarget || (words[index + 1] ?? ''));
}

/** Returns the role of a command's first token, which may include arguments, as in `'nice ./prog' -n 5`. */
function classifyProgram(word: string): WordRole {
  if (isPlain(word) || (word.includes('/') && existsSync(word))) return 'literal';
  if (!ASSIGNMENT_PREFIX.test(word)) return 'syntax';
  // `CFLAGS='-O2 -g' make` and `'LANG=C sort' -u` have the same form.
  return /\s/.test(word) || SHELL_SYNTAX.test(word) ? 'ambiguous' : 'literal';
}

function classifyArgument(previous: readonly string[], word: string, next: string | undefined): WordRole {
  if (!SHELL_SYNTAX.test(word)) return 'literal';
  const isOperator = CONTROL_OPERATOR.test(word) || REDIRECTION_OPERATOR.test(word);
  const args = [...previous.flatMap((text, index) => (index === 0 ? text.trim().split(/\s+/) : text)), word];
  // Of the words after `ssh HOST` or `eval`, only the first is certainly part of the script.
  const isScript = findInlineScripts(args).some(({ indices }) => indices[0] === args.length - 1);
  if ((isScript && !isOperator) || isFindOperand(args)) return 'literal';
  // In `cut -d '|' -f 1`, no command follows the operator.
  if (CONTROL_OPERATOR.test(word)) return COMMAND_START.test(next ?? '') ? 'syntax' : 'ambiguous';
  // As a redirection, the `>` of `grep -c '>' ::: FILE` would overwrite the file.
  if (isOperator) return next !== undefined || /(<|&.)$/.test(word) ? 'syntax' : 'ambiguous';
  const isInvalid = findSyntaxError(listNodes(parseScript(`: ${word}${next === undefined ? '' : ' :'}`)));
  if (STARTS_WITH_OPERATOR.test(word)) return isInvalid ? 'ambiguous' : 'syntax';
  // Invalid syntax, such as `it's`, is literal. A lone parenthesis may match a parenthesis in another word.
  return isInvalid && !/^[()]$/.test(word) ? 'literal' : 'ambiguous';
}

/** Whether the last of `args` is a pattern, a parenthesis or the end of `-exec` in a `find` command. */
function isFindOperand(args: readonly string[]): boolean {
  const [option = '', word = ''] = args.slice(-2);
  if (basename(args[0] ?? '') !== 'find') return false;
  if (word !== ';') return /^[()]$/.test(word) || /^-i?(name|path|regex|wholename)$/.test(option);
  return args.findLastIndex((arg) => /^-(exec|ok)(dir)?$/.test(arg)) > args.lastIndexOf(';', -2);
}

const isPlain = (word: string) => /^[\p{L}\p{M}\p{N}_@%+=:,./-]+$/u.test(word.replace(MARKERS, '_'));

/** Quotes `word` as one argument. `NAME=` stays unquoted, so that it is still an assignment before a program. */
export function quoteShellToken(word: string): string {
  // Braces around plain text are not a brace list, and may be a misspelled placeholder that is reported later.
  if (isPlain(word.replace(/\{([^{},]*)\}/g, (text, inner) => (/.\.\../.test(inner) ? text : `_${inner}`))))
    return word;
  const [name = ''] = ASSIGNMENT_PREFIX.exec(word) ?? [];
  return name + shellQuote(word.slice(name.length));
}

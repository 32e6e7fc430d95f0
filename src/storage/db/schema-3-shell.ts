// Up to schema 3, a job without a `shell` ran under /bin/sh unless it had bash's syntax. The migration to schema 4,
// where the default is bash, records /bin/sh for the jobs that bash would run differently.

/** Matches syntax that differs between bash and /bin/sh: a backslash after `echo` or `printf`, and `[^a]`. */
const DIFFERS_IN_BASH = /\b(echo|printf)\b.*\\|\[\^/s;

const QUOTED_TEXT = /\\.|'[^']*'|"((?:\\.|[^\\"])*)"/gs;
const EXPANSION = /\\.|(\$(?:\(.*\)|\{[^}]*\}|\w+))|./gs;

const BASH_SYNTAX = [
  /&>|\|&|<<<|[<>]\(|;&|\$[_[](?!\w)|\$\(\s*<|>&\s*[^\s\d$_-]|(^|\s)(\d\d+|\{\w+\})[<>]|\w(=\(|\+=|\[[^\s\]]+\]=)/,
  /(?<!\$)\{([^\s{},]*,[^\s;]*|-?\w+\.\.-?\w+(\.\.-?\d+)?)\}|(?<!\$)\(\(|\$\(\([^)]*(\*\*|\+\+|--|\d#|RANDOM)/,
  /\$\{(#?\w+|[@*])([/^,[@]|:[^-=?+])|\$\{!\w|\$\{?(S?RANDOM|SECONDS|PIPESTATUS|E?UID|HOSTNAME|OSTYPE|EPOCH|BASH)/,
  /(^|[;&|(`\n{!]|\b(if|then|else|while|until|do)\s)\s*(\[\[|source|function|declare|typeset|let|shopt|pushd|popd|mapfile|readarray|select|coproc|disown|builtin|compgen|time)\s/,
  /\s==\s|\b(pipefail|errtrace)\b|\b(echo\s+(-n\s+)?-n?[eE]|read\s+(-\w+\s+)*-\w*[adnNstu]|printf\s+-v|export\s+-[fn])/,
  /\b(wait\s+-n|exec\s+-[acl]|local\s+-\w|kill\s+-(s\s+)?SIG|trap\s.*\s(ERR|DEBUG|RETURN|SIG))/,
];

/**
 * Whether `command` needs /bin/sh. `args` is the JSON of a template's arguments. A job that echoed a backslash in an
 * argument ran under bash.
 */
export function requiresPosixShell(command: string, args: string | null): boolean {
  if (!DIFFERS_IN_BASH.test(command) || (args?.includes('\\\\') && /\becho\b/.test(command))) return false;
  const code = command.replace(QUOTED_TEXT, (_, doubleQuoted = '') => `_${doubleQuoted.replace(EXPANSION, '$1')}`);
  return !BASH_SYNTAX.some((pattern) => pattern.test(code));
}

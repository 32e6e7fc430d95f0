// Generates commands and arguments, and checks them against bash. The tests and scripts/fuzz-shell.js share this
// module.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { compileCommand, joinCommandTokens } from '../../src/input/template/compile.ts';
import { UserError } from '../../src/model/errors.ts';
import { getProgramName } from '../../src/shell/job-kind.ts';
import { parseShellLine } from '../../src/shell/line.ts';
import { parseLiteralArgv } from '../../src/shell/parser.ts';

/** In these lists, `§` stands for a dollar sign, `´` for a backtick and `¶` for a newline. */
const parseLines = ({ raw: [text] }) =>
  text
    .trim()
    .split(/\n\s*/)
    .map((line) => line.replaceAll('¶', '\n').replaceAll('§', '$').replaceAll('´', '`'));

const joinTokens = (tokens, maxLength) =>
  fc.array(fc.constantFrom(...tokens), { maxLength }).map((parts) => parts.join(''));

// No token has a slash or a dot, so a redirection cannot leave the working directory.
const PAYLOADS = ['$(>RAN)', '`>RAN`', ';>RAN;', '\n>RAN\n', 'a[$(>RAN)]', '<(>RAN)', '($(>RAN))', '-va[$(>RAN)]'];
const values = joinTokens([...PAYLOADS, ...'\'\'""\\\\  \t\n$`(){}[]#*?~!&|;<>=,-a1é', 'END', 'if', '\\\n'], 5);

/** Each of these commands prints its argument in angle brackets. */
const PRINTERS = parseLines`
  printf '<%s>' {}
  printf '<%s>' "{}"
  printf %s '<{}>'
  printf %s §'<{}>'
  printf %s "<§unset{}>"
  printf '<%s>' §unset{}
  printf '<%s>' {}<&-
  printf '<%s>' "§{unset:-{}}"
  printf '<%s>' §{unset:-{}}
  printf '<%s>' "§{unset:-"{}"}"
  printf '<%s>' "§{unset:-§{other-{}}}"
  x=a; printf '<%s>' "§{x/a/{}}"
  x={}; printf '<%s>' "§x"
  export x={}; printf '<%s>' "§x"
  x=({}); printf '<%s>' "§{x[@]}"
  for x in {}; do printf '<%s>' "§x"; done
  case {} in {}) printf '<%s>' {};; esac
  [[ {} == {} ]] && printf '<%s>' {}
  printf '<%s>' {} # it's {}
  printf %s "§(cat <<< "<{}>")"
  head -c -1 <<END¶<§unset{}>¶END
  head -c -1 <<'END'¶<{}>¶END
  printf '<'; head -c -1 <<-END¶{}¶END¶printf '>'
  bash -c 'printf "<%s>" "§1"' _ {}
`;

const escapeCharacters = (text, special) => text.replace(special, '\\$&');
const wrapInSingleQuotes = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const wrapInDoubleQuotes = (text) => `"${escapeCharacters(text, /[\\`$"]/g)}"`;

/** Each of these functions returns a command that has the same output as `command`. */
const WRAPPERS = [
  (command) => `printf %s "$(${command}\n)"`,
  (command) => `printf %s "$(case a in a) ${command}\n;; esac)"`,
  (command) => `printf %s "\${unset:-$(${command}\n)}"`,
  (command) => `y=\`${escapeCharacters(command, /[\\`$]/g)}\n\`; printf %s "$y"`,
  (command) => `printf %s "\`${escapeCharacters(command, /[\\`$"]/g)}\n\`"`,
  (command) => `cat <(${command}\n)`,
  (command) => `if true; then ${command}\nfi | cat`,
  (command) => `bash -c ${wrapInSingleQuotes(command)}`,
  (command) => `env A=1 bash -o pipefail -ec ${wrapInDoubleQuotes(command)} name`,
  (command) => `eval ${wrapInDoubleQuotes(command)}`,
  (command) => ` (trap ${wrapInSingleQuotes(command)} EXIT)`,
  (command) => `echo ${wrapInSingleQuotes(command)} | bash`,
  (command, depth) => `bash <<'SCRIPT${depth}'\n${command}\nSCRIPT${depth}`,
  (command, depth) => `bash <<SCRIPT${depth}\n${escapeCharacters(command, /[\\`$]/g)}\nSCRIPT${depth}`,
];

/** In each of these templates bash evaluates the argument as code, unless bscale rejects the argument. */
const EVALUATORS = parseLines`
  (( {} ))
  echo §(( {} + 1 )) §[{}]
  for ((i = {}; 0; )); do :; done
  [[ {} -gt 1 ]]
  [[ -v {} ]]
  [ -v {} ]
  a=(1); echo §{a[{}]}
  a=bc; echo §{a:{}}
  a[{}]=1
  a=([{}]=1)
  let x={}
  declare {}=1
  declare -i x={}
  declare -a x={}
  a=(1); unset {}
  read {} <<< a
  printf -v {} a
  printf {} a
  x={}; echo §((x))
  x={}; echo §{!x}
  f() { [[ §1 -eq 1 ]]; }; f {}
  echo §(( §(echo {}) ))
  RANDOM={}
  echo >&{}
  eval echo {}
  bash -c "echo §(echo {})"
  printf 'echo %s' {} | bash
`;

const SYNTAX_TOKENS = [
  ...parseLines`
    {}
    {}
    {}
    §(
    §((
    ))
    ((
    §{x:-
    §{x#
    §{x[
    §{x:
    §'
    §"
    §x
    x=
    x=(
    <(
    <<<
    <<END¶
    <<'END'¶
    ¶END¶
  `,
  ...['echo ', 'echo ', '[[ ', ' ]]', ' == ', ' -gt ', 'case a in ', ';; esac', 'if ', '; then ', '; fi', '{ ', '; }'],
  ...'\'\'""``\\\\   \n()(){}}[]#;|<>,*a1',
];

function runBash(command, directory) {
  const env = { PATH: process.env.PATH, HOME: directory, LC_ALL: 'C.UTF-8' };
  const options = { cwd: directory, env, encoding: 'utf8', timeout: 30_000, killSignal: 'SIGKILL', input: '' };
  const { stdout } = spawnSync('bash', ['--norc', '-c', command], options);
  const hasRun = existsSync(join(directory, 'RAN'));
  rmSync(join(directory, 'RAN'), { force: true });
  assert.ok(!hasRun, `an argument ran as code in: ${command}`);
  return stdout;
}

/** Returns undefined if the template or its argument is rejected. */
function tryRender(words, value, options = {}) {
  const compileOptions = { names: [], ...options };
  try {
    return compileCommand(joinCommandTokens(words, compileOptions), compileOptions).render({ values: [value] }, 1);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

const nestCommands = (commands) =>
  fc
    .tuple(fc.constantFrom(...commands), fc.array(fc.constantFrom(...WRAPPERS), { maxLength: 3 }))
    .map(([command, wrappers]) => wrappers.reduce((inner, wrap, depth) => wrap(inner, depth), command));

/** Returns the properties by name. Their commands run in `directory`. */
export function createShellProperties(directory) {
  const assertNeverRuns = (template, value) => {
    const command = tryRender([template], value);
    if (command !== undefined) runBash(command, directory);
  };
  const words = joinTokens([...'aab   \'"\\$|;*#=', '(a', '%s\\n'], 4);
  return {
    'an argument is literal text at any depth of nesting': fc.property(
      nestCommands(PRINTERS),
      values,
      (template, value) => {
        const command = tryRender([template], value);
        // Only these contexts may reject an argument.
        if (command === undefined) assert.match(template, /<<|\$\{/);
        else assert.equal(runBash(command, directory), `<${value}>`, command);
      },
    ),
    'an argument is never evaluated': fc.property(
      nestCommands(EVALUATORS),
      fc.oneof(values, fc.constantFrom(...PAYLOADS)),
      assertNeverRuns,
    ),
    'an argument never runs in random syntax': fc.property(joinTokens(SYNTAX_TOKENS, 12), values, (text, value) => {
      parseShellLine(text);
      getProgramName(text);
      assertNeverRuns(`echo ${text}`, value);
    }),
    'literal words are those that bash passes on': fc.property(
      joinTokens([...'aab=   \'\'""\\\\$#*~{},!\n\t\r;()[]é'], 8),
      (text) => {
        const [, , ...args] = parseLiteralArgv(`printf '<%s>' - ${text}`) ?? [];
        if (args.length > 0) assert.equal(runBash(`printf '<%s>' - ${text}`, directory), `<${args.join('><')}>`);
      },
    ),
    '--quote keeps every word': fc.property(fc.array(words, { maxLength: 3 }), values, (args, value) => {
      const command = tryRender(['printf', '<%s>', ...args, 'x {}'], value, { quote: true });
      assert.equal(runBash(command, directory), `<${[...args, `x ${value}`].join('><')}>`, command);
    }),
  };
}

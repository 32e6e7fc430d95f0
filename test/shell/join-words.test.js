import { split } from 'shlex';
import { expect, test } from 'vitest';
import { compileCommand, joinCommandTokens } from '../../src/input/template/compile.ts';

/** `line` is the command as it is typed after `bscale run`. */
const joinLine = (line, options) => joinCommandTokens(split(line), { names: [], ...options });

test.for([
  "grep 'disk full'",
  "sed 's/a b/c/' {}",
  "sh -c 'cd {} && rm -f *.tmp'",
  "env A=1 bash -ec 'echo $1 | wc' _ {}",
  "awk -F : '{ print $1 }'",
  "python3 -c 'import sys; print(sys.argv)'",
  "printf '%s\\n' '' '#include' {.}.out",
  "grep '{} b' '<html>'",
  "find {} '(' -name '*.c' ')' -exec touch done ';'",
  "env A='x y' prog",
])('%s keeps its words', (line) => expect(joinLine(line)).toBe(line));

test.for([
  ["sort {} '>' {}.out '2>&1'", 'sort {} > {}.out 2>&1'],
  ["cat {} '| wc -l' '>{}.count'", 'cat {} | wc -l >{}.count'],
  ["grep 'a b' {} '|' 'wc -l' '&&' echo 'c  d'", "grep 'a b' {} | wc -l && echo 'c  d'"],
  ["'nice ./prog' -n 5 {}", 'nice ./prog -n 5 {}'],
  ["'cd {} && make' 'a b'", "cd {} && make 'a b'"],
  ["'echo $HOME | wc'", 'echo $HOME | wc'],
  ['echo "it\'s"', `echo 'it'"'"'s'`],
])('%s is the shell command %s', ([line, expected]) => expect(joinLine(line)).toBe(expected));

test.for([
  "grep -E 'foo|baz'",
  "echo '$HOME'",
  "rm '{}/*.tmp'",
  "grep -c '>chr1'",
  "grep -c '>'",
  "grep -c '>' {}",
  "grep -c '>' {}.fa",
  "grep -c '> ' {}",
  "grep '>>' notes.txt",
  "grep -A1 '>{}' genome.fa",
  "cut {} -d '>' -f1",
  "cat {} '|' grep -c '>' '>' {}.count",
  "cut -d '|' -f 1",
  "'CFLAGS=-O2 -g' make",
  "A='a|b' make",
])('%s is ambiguous', (line) => expect(() => joinLine(line)).toThrow('could be one argument or shell syntax'));

test('the error for an ambiguous word has both spellings', () => {
  expect(() => joinLine("grep -E 'foo|baz'")).toThrow(/ --quote grep -E 'foo\|baz' .* 'grep -E foo\|baz'$/);
});

test('with --quote, operators are arguments too', () => {
  expect(joinLine("echo '>' '$HOME' {}", { quote: true })).toBe("echo '>' '$HOME' {}");
});

test('a placeholder with spaces is not quoted as text', () => {
  expect(joinLine("mv {} '{/ /_}'", { plus: true })).toBe('mv {} {/ /_}');
});

test('with joinsWords, the words and an argument in the first word are shell syntax', () => {
  const options = { names: [], joinsWords: true };
  const { render } = compileCommand(joinLine("{} 'a|b'", options), options);
  expect(render({ values: ['echo x'] }, 1)).toBe('echo x a|b');
});

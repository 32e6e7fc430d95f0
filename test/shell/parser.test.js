import { spawnSync } from 'node:child_process';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseLiteralArgv, parseSimpleCommands } from '../../src/shell/parser.ts';

const getProgramNames = (text) => parseSimpleCommands(text).flatMap(({ words }) => words[0]?.text ?? []);

test.for([
  ['a; b && c | d & e\nf', 'a b c d e f'],
  ['if ! A=1 B="x y" a; then b; else { c; }; fi', 'a b c'],
  ['a "$(b `c \\`d\\``)" <(e)', 'd c b e a'],
  ['a \'; b\' "| c" \\; d # ; e', 'a'],
  ['a <<END\nb $(c)\nEND\nd <<"END"\n$(e)\nEND\nf', 'c a d f'],
  ['a $((1 << 2 | $(b)))\nc', 'b a c'],
  ['f() { a; }; (b); 2>log "c"', 'function a b c'],
  ['a "$(b', 'b a'],
])('%j runs %s', ([text, programs]) => {
  expect(getProgramNames(text).join(' ')).toBe(programs);
});

test('a sum of 50,000 terms is parsed', () => {
  expect(getProgramNames(`a $((${'1+'.repeat(50_000)}$(b)))`)).toEqual(['b', 'a']);
});

test('redirections are kept apart from the words', () => {
  const [{ words, redirections }] = parseSimpleCommands('sort 2 <"a b" 2>&1 >>$OUT/c -u');
  expect(words.map(({ text }) => text)).toEqual(['sort', '2', '-u']);
  expect(redirections).toEqual([
    { operator: '<', target: { text: 'a b', isLiteral: true } },
    { operator: '>&', target: { text: '1', isLiteral: true } },
    { operator: '>>', target: { text: '$OUT/c', isLiteral: false } },
  ]);
});

test.for([
  '',
  'a $b',
  'a "$b"',
  'a *',
  'a ~',
  'a b=~',
  'a {b,c}',
  'a >b',
  'a; b',
  'A=1 b',
  'time a',
  '! a',
  "a 'b",
  "a $'\\xe9'",
  'a &',
  'a # b',
  'a (',
])('%j is more than literal words', (text) => expect(parseLiteralArgv(text)).toBeUndefined());

const texts = fc.string({ unit: fc.constantFrom(...'aab=/   \'\'""\\\\$#*~{},!\n\t\r;()`<é'), maxLength: 12 });

test('literal words are those that bash passes on', async () => {
  const commands = (await fc.sample(texts, { seed: 3, numRuns: 6000 })).map((text) => `show ${text}`);
  const literal = commands.filter(parseLiteralArgv);
  const input = `show() { printf '<%s>' show "$@"; printf '\\0'; }\n${literal.join('\n')}\n`;
  const printed = spawnSync('bash', { input, encoding: 'utf8' }).stdout.split('\0');
  expect(literal.length).toBeGreaterThan(500);
  for (const [index, command] of literal.entries()) {
    expect(`<${parseLiteralArgv(command).join('><')}>`, command).toBe(printed[index]);
  }
});

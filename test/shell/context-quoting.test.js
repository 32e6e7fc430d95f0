import { spawnSync } from 'node:child_process';
import * as fc from 'fast-check';
import { expect } from 'vitest';
import { expandTemplate } from '../helpers/expand-template.js';
import { test } from '../helpers/fixtures.js';
import { createShellProperties } from '../helpers/shell-fuzz.js';

test.for(Object.keys(createShellProperties()))('%s', (name, { sandbox }) =>
  fc.assert(createShellProperties(sandbox.resolvePath('.'))[name], { seed: 33, numRuns: 100 }),
);

const renderCommand = async (template, args, options) =>
  (await expandTemplate([template, ':::', ...args], options))[0].command;

test.for([
  ['bash -c {}', 'echo a; echo b', 'a\nb\n'],
  ['eval', 'echo a; echo b', 'a\nb\n'],
  ['echo {} | sh', 'echo a; echo b', 'a\nb\n'],
  ['eval echo', 'a; echo b', 'a; echo b\n'],
  ['sh -c \'printf "%s\\n" "{}"\'', 'a  "b', 'a  "b\n'],
  ['echo {1..{}}', '3', '1 2 3\n'],
  ['echo {a,{}}', 'b,c', 'a b,c\n'],
  ['(( {} > 1 )) && [[ {} -gt 1 ]] && echo $(( {} * 2 ))', '21', '42\n'],
  ['echo $(( $(printf %s {} | wc -c) + 1 ))', "it's )", '7\n'],
  ['{} echo assigned 2>/dev/null || echo failed', 'A=1', 'failed\n'],
  ['cat <<END\n{}\nEND', "it's $HOME", "it's $HOME\n"],
  ['awk \'BEGIN { print "{}" }\'', 'café/a.txt', 'café/a.txt\n'],
  ["awk -v x={} 'BEGIN { print x }'", 'a "b"', 'a "b"\n'],
  ["printf '{}\\n'", 'a b', 'a b\n'],
  ['echo ssh host {}', 'a b', 'ssh host a b\n'],
])('%j with %j prints %j', async ([template, argument, expected]) => {
  const command = await renderCommand(template, [argument]);
  expect(spawnSync('bash', ['-c', command], { encoding: 'utf8' }).stdout, command).toBe(expected);
});

test.for([
  ['python3 -c \'print("{}")\'', '"); import os #', 'in the code of another language'],
  ["perl -w -e 'print' -e 'print {}'", 'system id', 'in the code of another language'],
  ['python3 <<END\nprint("{}")\nEND', '"', 'in the code of another language'],
  ['sh -c "echo $(basename {})"', 'a;id', 'in a generated script'],
  ['[[ {} -gt 1 ]]', '1 + 1', 'at this position'],
  ['n={}; echo $((n + 1))', 'a[$(id)]', 'in a command that evaluates variables'],
  ['echo "{}', 'a b', 'in a command with a syntax error'],
  ['cat <<END\n{}\nEND', 'END', 'in a here-document'],
])('%j rejects %j', async ([template, argument, position]) => {
  await expect(renderCommand(template, [argument])).rejects.toThrow(`cannot be quoted ${position}`);
});

test('ssh gets an argument that is quoted for the remote shell, and a host that is not', async () => {
  expect(await renderCommand('timeout 5 ssh -p 22 {} ls {}', ['a b'])).toBe(`timeout 5 ssh -p 22 'a b' ls "'"'a b'"'"`);
});

test('-X repeats a word of an inner script', async () => {
  const command = await renderCommand('sh -c \'printf "<%s>" x{}\'', ['a b', 'c'], { fill: true });
  expect(spawnSync('bash', ['-c', command], { encoding: 'utf8' }).stdout).toBe('<xa b><xc>');
});

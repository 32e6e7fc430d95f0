import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { expandTemplate } from '../helpers/expand-template.js';

const expandCommands = async (...args) => (await expandTemplate(args)).map((job) => job.command);

test('the placeholders mean what they do in GNU parallel', async () => {
  expect(await expandCommands('echo {} {.} {/} {//} {/.} {#}', ':::', 'a.d/b.tar.gz', 'c')).toEqual([
    'echo a.d/b.tar.gz a.d/b.tar b.tar.gz a.d b.tar 1',
    'echo c c c . c 2',
  ]);
});

test('several lists give every combination', async () => {
  expect(await expandCommands('f {2} {1.}', ':::', 'a.x', 'b.x', ':::', '1', '2')).toEqual([
    'f 1 a',
    'f 2 a',
    'f 1 b',
    'f 2 b',
  ]);
});

const SPECIAL_ARGUMENTS = ['a b', "it's", '"', '\\', '\\\\', '`id`', '$(id)', '\\$HOME', '*', 'a\\', ') #', 'a\nb'];

test.for([
  'x=`printf %s {}`; printf "<%s>" "$x"',
  'printf "<%s>" "`printf %s {}`"',
  'printf "<%s>" "`printf %s \\"{}\\"`"',
  'printf "<%s>" "`printf %s \'{}\'`"',
  'x=`y=\\`printf %s {}\\`; printf %s "$y"`; printf "<%s>" "$x"',
  'printf "<%s>" "$(printf %s "`printf %s {}`")"',
])('an argument stays one literal word in %s', async (template) => {
  const input = (await expandCommands(template, ':::', ...SPECIAL_ARGUMENTS)).join('\n');
  for (const shell of ['sh', 'bash']) {
    expect(spawnSync(shell, { input, encoding: 'utf8' }).stdout, shell).toBe(`<${SPECIAL_ARGUMENTS.join('><')}>`);
  }
});

test('a here-document gets an argument in quotes, and does not expand it', async () => {
  const [input] = await expandCommands('sh <<END\necho {}\nEND', ':::', '$(id) `id`');
  expect(spawnSync('sh', { input, encoding: 'utf8' }).stdout).toBe('$(id) `id`\n');
});

test.for([
  ['echo $\x7b}', 'a', /after \$/],
  ['echo $(({} + 1))', '$(id)', /cannot be quoted in arithmetic/],
  ['cat <<END\n{}\nEND', 'a\nEND\nid', /cannot be quoted in a here-document/],
])('%j is rejected when %j cannot be quoted safely', async ([template, argument, expectedError]) => {
  await expect(expandCommands(template, ':::', argument)).rejects.toThrow(expectedError);
});

import { execFileSync } from 'node:child_process';
import { describe, expect } from 'vitest';
import { addOutputLabels } from '../../src/input/template/template.ts';
import { SLOT } from '../../src/model/claims.ts';
import { expandTemplate } from '../helpers/expand-template.js';
import { test } from '../helpers/fixtures.js';

const expandCommands = async (args, options) => (await expandTemplate(args, options)).map((job) => job.command);
const runInBash = (command, env) =>
  execFileSync('bash', ['-c', command], { encoding: 'utf8', env: { ...process.env, ...env } });

describe('an argument stays one literal word', () => {
  test.for([
    ['after a variable', 'printf %s $A{}', 'x', 'ax'],
    ['after a variable in double quotes', 'printf %s "$A{#}{}"', 'x', 'a1x'],
    ['before a redirection', 'printf %s {}</dev/null', '0', '0'],
    ['in a substitution in double quotes', 'printf %s "$(printf %s {})"', 'a  b', 'a  b'],
    ['after an escaped quote', "printf %s $'\\''{}", 'a b', "'a b"],
    ['in a comment', "printf a # it's {}", 'x\nprintf b #', 'a'],
    ['on the line after a comment', "# it's\nprintf %s {}", 'a  b', 'a  b'],
    ['in arithmetic', 'printf %s $(( {}<3 ))', '2', '1'],
  ])('%s', async ([, template, argument, expectedOutput]) => {
    const [command] = await expandCommands([template, ':::', argument]);
    expect(runInBash(command, { A: 'a' })).toBe(expectedOutput);
  });
});

test('{%} claims a slot, and reads its number in any quotes', async () => {
  const [job] = await expandTemplate([`echo {%}x "{%}" '{%}' $(({%} - 1))`, ':::', 'a']);
  expect(job.needs).toEqual({ [SLOT]: 1 });
  expect(runInBash(job.command, { BSCALE_SLOT: '3' })).toBe('3x 3 3 2\n');
});

test('braces that are not a placeholder are unchanged', async () => {
  const template = `awk '{print $1}' \${1} {a,b} \\{} {name}`;
  expect(await expandCommands([template, ':::', 'x'])).toEqual([`${template} x`]);
  expect(await expandCommands(["grep -E 'a{2}' {} '{print @@}'", ':::', 'x'], { placeholder: '@@' })).toEqual([
    "grep -E 'a{2}' {} '{print 'x'}'",
  ]);
});

test.for([
  [['echo {= s/a/b/ =}', ':::', 'a'], {}, /Perl expressions/],
  [['echo {1= $_++ =}', ':::', 'a'], {}, /Perl expressions/],
  [['mv {1} {2}', ':::', 'a'], {}, /\{2\} has no value/],
  [['mv {1} {2}', ':::', 'a,b', 'c'], { colsep: ',' }, /\{2\} has no value.*\["c"\]/],
  [['sort {} > {/..}.out', ':::', 'a'], {}, /\{\/\.\.\} is a placeholder only with --plus/],
  [['mv {} "{%.gz}"', ':::', 'a'], {}, /only with --plus/],
  [['pair {} {/_R1/_R2}', ':::', 'a'], {}, /only with --plus/],
  [['echo {##}', ':::', 'a'], { plus: true }, /is not supported/],
  [['echo {/(/x}', ':::', 'a'], { plus: true }, /a regular expression/],
  [['wc {}'], { pipe: true }, /has no value with --pipe/],
  [['echo', ':::+', 'a'], {}, /:::\+ pairs a list with the one before it/],
  [['echo', '::::'], {}, /expected a file of arguments/],
  [['echo', ':::', 'a'], { colsep: '((' }, /--colsep: expected/],
  [['echo', ':::', 'a'], { colsep: '[[:spaces:]]' }, /--colsep: expected/],
  [['echo {epoch}', ':::', 'epochs', '1'], { header: true }, /\{epoch\} names no column: the header has "epochs"/],
  [['echo {n}', ':::', 'n', '1', ':::', 'n', '2'], { header: true }, /two columns of that name/],
  [['echo', ':::', 'a'], { tagstring: '{%}' }, /\{%\} is not supported here/],
  [
    [
      'echo',
      ...Array(3)
        .fill([':::', ...Array(101).fill('x')])
        .flat(),
    ],
    {},
    /too many jobs/,
  ],
])('form %$ is rejected', async ([args, options, expectedError]) => {
  await expect(expandCommands(args, options)).rejects.toThrow(expectedError);
});

test.for([
  "sed -n '/a/{/b/d}'",
  "render '{% if x %}'",
  'python3 -c \'print(f"{:3}")\'',
  'cp x{,.bak} {1..3}',
  'echo $\x7bname%.gz} $\x7bname#a}',
])('the braces of %s are left for the program', async (template) => {
  expect(await expandCommands([template, ':::', 'x'])).toEqual([`${template} x`]);
});

test('a group of arguments is split before the command exceeds the system limit', async () => {
  const list = Array.from({ length: 3000 }, (_, index) => `é ${index}`.padEnd(60, 'x'));
  for (const options of [{ fill: true }, { maxArgs: 3000 }]) {
    const lines = await expandCommands(['printf "%s\\n" {}; : {}', ':::', ...list], options);
    expect(lines).toHaveLength(3);
    expect(lines.map((line) => runInBash(line)).join('')).toBe(`${list.join('\n')}\n`);
  }
});

test('a job keeps its template and its arguments, and its directory may hold a placeholder', async () => {
  const [named] = await expandTemplate(['f', ':::', 'rate', '0.1'], { header: true });
  expect(named).toMatchObject({ template: 'f', arguments: { rate: '0.1' } });
  const [numbered] = await expandTemplate(['f {2}', ':::', 'd/a', ':::', 'b'], { cwd: '{1//}' });
  expect(numbered).toMatchObject({ template: 'f {2}', arguments: { 1: 'd/a', 2: 'b' }, cwd: 'd' });
});

test('an empty list yields no jobs, regardless of the other lists', async () => {
  expect(await expandCommands(['rm -r {1}/{2}', ':::', 'out', ':::'])).toEqual([]);
});

test('zipped lists of different lengths cause a warning', async () => {
  const notices = [];
  const jobs = await expandCommands(['f', ':::', 'a', 'b', ':::+', '1'], { notify: (notice) => notices.push(notice) });
  expect(jobs).toEqual(['f a 1']);
  expect(notices).toEqual([expect.stringMatching(/have 2 and 1 arguments/)]);
});

test('a file’s empty lines are skipped, unless it is zipped with another list', async ({ sandbox }) => {
  const file = sandbox.writeFile('list', 'a\n\nc\n');
  expect(await expandCommands(['f', '::::', file])).toEqual(['f a', 'f c']);
  expect(await expandCommands(['f', '::::', file, ':::+', '1', '2', '3'])).toEqual(['f a 1', "f '' 2", 'f c 3']);
});

describe('a table of parameters', () => {
  test.for([
    ['with commas', 'name,Learning Rate\n"a, b",0.1\n'],
    ['from a spreadsheet', '\ufeffname;learning_rate\r\n\r\na, b ; 0.1\r\n;\r\n'],
    ['with tabs, in UTF-16', Buffer.from('\ufeffNAME\tlearning-rate\na, b\t0.1', 'utf16le')],
    ['under a title', 'Runs of May\nsep=,\n\nname,learning_rate\n"a, b",0.1\nname,learning_rate\n'],
    ['from pandas', ',name,learning_rate\n0,"a, b",0.1\n'],
  ])('is read %s', async ([, content], { sandbox }) => {
    const args = ["f {learning_rate} {name} '{print}'", '::::', sandbox.writeFile('grid', content)];
    expect(await expandCommands(args, { header: true })).toEqual(["f 0.1 'a, b' '{print}'"]);
  });

  test('may have another delimiter than --colsep names, if only that finds its columns', async ({ sandbox }) => {
    const args = ['f {b}', '::::', sandbox.writeFile('grid', 'a;b\n1;2,5\n')];
    expect(await expandCommands(args, { header: true, colsep: ',' })).toEqual(['f 2,5']);
  });

  test('with a row that lacks a cell is rejected', async ({ sandbox }) => {
    const args = ['f {a}', '::::', sandbox.writeFile('grid', 'a,b\n1,\n2\n')];
    await expect(expandCommands(args, { header: true })).rejects.toThrow(/grid:3: expected a value for each of/);
  });

  test('may be split by a regular expression', async ({ sandbox }) => {
    const args = ['f {b/.} {a}', '::::', sandbox.writeFile('grid', 'a  b\n1   x/y.z\n')];
    expect(await expandCommands(args, { header: true, colsep: '\\s+' })).toEqual(['f y 1']);
  });
});

test('the jobs of a file are labelled by name, or else by command', () => {
  const jobs = addOutputLabels([{ command: 'a b' }, { command: 'c', name: 'last' }], { tagstring: '{#} {}' });
  expect(jobs.map((job) => job.outputLabel)).toEqual(['1 a b', '2 last']);
});

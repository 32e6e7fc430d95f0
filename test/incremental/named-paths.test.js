import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { expandGlob } from '../../src/incremental/files.ts';
import { statJobFiles } from '../../src/incremental/fingerprints.ts';
import { findNamedPaths } from '../../src/incremental/named-paths.ts';

const cwd = mkdtempSync(join(tmpdir(), 'bscale-test-'));
mkdirSync(join(cwd, 'src'));
for (const name of ['a.c', 'b.c', '.hidden.c', 'a.h', '[a].h']) writeFileSync(join(cwd, 'src', name), '');
afterAll(() => rmSync(cwd, { recursive: true }));

const env = { HOME: join(cwd, 'me'), DATA: 'data', FILES: 'a b', PATH: `/nowhere:${cwd}/src` };
const getPathUsages = (command) =>
  Object.fromEntries(
    findNamedPaths(command, cwd, env).map((path) => [relative(cwd, resolve(path.cwd, path.pattern)), path.usage]),
  );

test.for([
  ['cp in out', ['in', 'out']],
  ['./fit "my data.csv"', ['fit', 'my data.csv']],
  ['sort <in >out 2>errors', ['in', 'out', 'errors']],
  ['cat a | wc b && cat c; cat d', ['a', 'b', 'c', 'd']],
  ['fit --data=a.csv if=b', ['a.csv', 'b']],
  ['cd src && cc a.c', ['src/a.c']],
  ["bash -ec 'cat in > out'", ['in', 'out']],
  ['cat $DATA/a ~/b', ['data/a', 'me/b']],
  ['(cd src && make); cat in', ['in']],
  ['CONFIG=a.yaml run; cat $FILES', ['a.yaml', 'a', 'b']],
  ['for f in a b; do cat $f; done', ['a', 'b']],
  ['cc @flags --in=a,b t.py::one', ['flags', 'a', 'b', 't.py']],
  [`python3 -c 'print(open("in.csv").read((1)))'`, ['in.csv']],
  ['python3 <<END\nopen("in.csv")\nEND', ['in.csv']],
  ['python3 -m lab.fit', ['lab/fit.py']],
  ["lint 'src/*.c' 'src/**/*.js'", ['src/*.c', 'src']],
  ['a.c; timeout 5 ./b.c', ['src/a.c', 'b.c']],
  [`${'cd src; cd ..; '.repeat(20)}cat in`, ['in']],
  ['echo "$(cat in)"', ['in']],
  [
    ['cat', 'a b', '$DATA'],
    ['a b', '$DATA'],
  ],
])('%j names %j', ([command, paths]) => {
  expect(Object.keys(getPathUsages(command))).toEqual(expect.arrayContaining(paths));
});

test.for([
  ['make all', 'make'],
  ['mkdir -p out/a && touch out/a/b', 'out/a'],
  ["sqlite3 db 'SELECT * FROM t'", '*'],
])('%j does not name %j', ([command, path]) => {
  expect(Object.keys(getPathUsages(command))).not.toContain(path);
});

test('a file has the usage appended only if no other word names it', () => {
  expect(getPathUsages('job >> log; cat both; job >> both')).toEqual({ log: 'appended', both: 'named' });
});

test('a program, a script and what follows < are only read', () => {
  const usages = { run: 'read', 'fit.py': 'read', in: 'read', out: 'named', copy: 'named' };
  expect(getPathUsages('./run; nice python3 -u fit.py out < in; cp node copy')).toMatchObject(usages);
});

test.for([
  ['src/*.c', ['src/a.c', 'src/b.c']],
  ['src/a.{c,h}', ['src/a.c', 'src/a.h']],
  ['**/b.c', ['src/b.c']],
  ['src/[a].h', ['src/[a].h']],
  ['src/*.none', []],
  ['{1..99999999}*', []],
])('%j matches %j', ([pattern, matches]) => {
  expect(expandGlob(pattern, cwd).map((path) => relative(cwd, path))).toEqual(matches);
});

test('a glob has one fingerprint, however many files it matches', () => {
  expect([...statJobFiles({ command: 'cc src/*' }, cwd, {}).keys()]).toEqual([join(cwd, 'src/*')]);
});

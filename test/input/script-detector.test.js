import { describe, expect, test } from 'vitest';
import { parseTextJobs } from '../../src/input/jobs/text.ts';

const parseJobList = (text, name = 'list', options = {}) =>
  parseTextJobs({ name, extension: /\.(\w+)$/.exec(name)?.[1] ?? '', text }, options);

describe('a line that does not stand by itself is refused', () => {
  test.for([
    ...[
      'if [ -d a ]; then',
      'for f in *.log',
      'ls | while read f; do',
      'case $1 in',
      'build() {',
      'make || {',
      'fi',
      'done < list',
      'else',
      'files=(',
      ') > log',
      "awk '",
      'echo "one',
      'make &&',
      'make ||',
      'cat a |',
    ].map((line) => [line, 'is not a complete command']),
    ['cat <<EOF > file', 'starts a here-document'],
    ["python3 - <<-'END'", 'starts a here-document'],
    ['sleep 9 &', 'ends in &'],
    ['sleep 9 > log 2>&1 & # later', 'ends in &'],
    ['echo $?', 'uses $?'],
    ...[
      'cd "my dir"',
      'cd src || exit 1',
      'cd src || { echo no; exit 1; }',
      'mkdir -p out && cd out',
      'source env/bin/activate',
      '[ -f .env ] && . ./.env',
      'export PATH=$HOME/bin:$PATH',
      'OUT=results',
      'A="x y" B=$(date +%F) # now',
      'files=(a b)',
      `: \${OUT:=results}`,
      'set -euo pipefail',
      'umask 077',
      'exec > log 2>&1',
      'eval "$(ssh-agent)"',
      'module load gcc',
      'conda activate science',
      'f() { echo "$1"; }',
      'if [ -z "$A" ]; then A=1; fi',
      'wait',
    ].map((line) => [line, 'only has an effect on later lines']),
  ])('%s', ([line, cause]) => {
    expect(() => parseJobList(`echo first\n  ${line}\necho last\n`)).toThrow(
      `list:2: ${JSON.stringify(line)} ${cause}`,
    );
  });
});

test.for([
  ['OUT=a; mkdir $OUT\nrm -r "$OUT"/tmp', 'list', /list:2: .* uses \$OUT, which line 1 sets/],
  ['f() { :; }; f; echo\nf x', 'list', /list:2: .* uses f\(\), which line 1 sets/],
  ['gzip "$1"', 'pack.sh', /pack.sh:1: .* uses the script's argument \$1/],
  ['#!/bin/sh\n[ -d a ] || exit 1\nrm -r b', 'list', /list:2: .* decides whether the next lines run/],
  ['#!/usr/bin/env python3\npass', 'tool', /tool:1: this is a script for python3.* bscale run python3 :::/],
  ['#!/usr/bin/env -S node --flag\nx', 'tool', /script for node/],
  ['#!/usr/bin/make -f\nall:', 'rules', /bscale run make -f :::/],
  ['x', 'train.py', /script for python3/],
  ['all:', 'src/Makefile', /script for make/],
  ['import os\nos.remove', 'tool', /tool:1: "import os" is not a shell command.*python3/],
])('%j in %s is refused', ([text, name, cause]) => {
  expect(() => parseJobList(text, name)).toThrow(cause);
});

test.for([
  'cd a && make',
  'cd a; make; cd ..',
  '(cd a && make)',
  'A=1 B="x y" make',
  'A=1; echo $A',
  'export A=1; make',
  'source env/bin/activate && python3 train.py',
  'module load gcc; make',
  'if true; then echo a; else echo b; fi',
  'for f in a b; do if [ $f ]; then echo "$f"; fi; done > log',
  'while read -r x; do echo $x; done < list',
  'case a in a) echo x;; *) echo y;; esac',
  'f() { echo "$1"; }; f a',
  '{ echo a; echo b; } > log',
  'sleep 1 & sleep 2 & wait',
  'make &> log',
  'make 2>&1 | tee log',
  'echo if fi done do { case',
  `echo "it's" 'a "b' \\' \\& $'c\\'d' # don't &&`,
  'echo "$(basename "a (1)")" `date` $((1 << 4))',
  `echo \${#A} \${A%.*} a#b`,
  'grep x <<< "$HOME"',
  'diff <(sort a) <(sort b)',
  `awk '{ if ($1) print $2 }' a`,
  "find . -name '*.o' -exec rm {} \\;",
  '[[ -e a && -e b ]] && echo both',
  'false; echo $?',
  'test -e a || exit 1',
  'exit 3',
  'time make',
  'import -window root shot.png',
])('%s stands by itself', (line) => {
  expect(parseJobList(`${line}\n${line}\n`).map((job) => job.command)).toEqual([line, line]);
});

test.for(['#!/bin/bash', '#!/usr/bin/env sh', '#!/usr/bin/env -S bscale run'])(
  'a plain list under %s runs',
  (first) => {
    expect(parseJobList(`${first}\necho a\necho b\n`, 'list.sh')).toHaveLength(2);
  },
);

test('--format text takes each line as it is', () => {
  expect(parseJobList('cd a\nif true; then\n', 'a.py', { format: 'text' })).toHaveLength(2);
});

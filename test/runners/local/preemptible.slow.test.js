// Tests jobs that only read, compute, sleep, print or use their scratch directory. These jobs must be killed at their
// budgets, even while another program writes other files and opens connections.
import { once } from 'node:events';
import { connect } from 'node:net';
import { expect } from 'vitest';
import { ROOT } from '../../helpers/sandbox.js';
import { READY_THEN_SLEEP } from './runner-harness.js';
import { buildNodeScript, buildPerlScript, buildPythonScript, PYTHON, test } from './side-effect-fixtures.js';

const createShellCase = (code, files, options) => [`${code}; ${READY_THEN_SLEEP}`, files, options];
const createPythonCase = (code, files) => [`${PYTHON} job.py`, { 'job.py': buildPythonScript(code), ...files }];
const createNodeCase = (code) => ['node job.cjs', { 'job.cjs': buildNodeScript(`const fs = require('fs');\n${code}`) }];

const JOBS = {
  'a sleep': createShellCase('true'),
  'much output': createShellCase('seq 200000; seq 9 >&2'),
  'a pipeline': createShellCase('cat rows | sort | uniq -c | awk "{ print \\$2 }"'),
  'output that is thrown away': createShellCase('sort rows > /dev/null 2>&1'),
  'compression into a pipe': createShellCase('gzip -c rows | xz | sha256sum'),
  'an archive into a pipe': createShellCase('tar -cf - old | wc -c'),
  'a search': createShellCase('find . -type f | xargs grep -c a'),
  'a file in another directory that is read': createShellCase('wc -l "$(cat far)/log"'),
  'a loop with arithmetic': createShellCase('i=0; while [ $i -lt 99 ]; do i=$((i + 1)); done'),
  'a comparison in awk': createShellCase(`awk '$1 > 1 { n++ } END { print n }' rows`),
  'a here-document': createShellCase('sort <<END\nb\na\nEND\n:'),
  'a query by sqlite3': createShellCase(
    'sqlite3 -readonly db "SELECT a FROM t"',
    {},
    { before: 'sqlite3 db "CREATE TABLE t (a)"' },
  ),
  'words that only sound harmful': createShellCase('echo curl mail "a > b" rm'),
  'a script with comments': [
    './job',
    {
      job: `#!/bin/bash\n# From https://example.org; see curl > log\nset -eu\nn=$(wc -l < rows)\n${READY_THEN_SLEEP}\n`,
    },
  ],
  'a script that runs a script': createShellCase('sh outer.sh', {
    'outer.sh': '"$(dirname "$0")/inner"',
    inner: '#!/bin/sh\nsort rows',
  }),
  'a command in a variable of a script': createShellCase('sh job.sh', { 'job.sh': 'SORT=sort\n$SORT rows' }),
  'a job under timeout': [`timeout 300 sh -c '${READY_THEN_SLEEP}'`],
  'a file in the scratch directory': createShellCase('sort rows > "$BSCALE_SCRATCH/a"; exec 7>> "$BSCALE_SCRATCH/b"'),
  'directories in the scratch directory': createShellCase(
    'cp -r old $BSCALE_SCRATCH; cd $BSCALE_SCRATCH; mkdir a; mv old a; seq 9 > b; rm b',
  ),
  'a variable for the scratch directory': createShellCase(
    'tmp=$BSCALE_SCRATCH/a; mkdir "$tmp"; seq 9 > "$tmp/b"; rm -r "$tmp"',
  ),
  'rows appended in the scratch directory': createShellCase('tmp=$(mktemp -p "$BSCALE_SCRATCH"); seq 9 >> "$tmp"'),
  'a report of progress': createShellCase('echo 10% > "$BSCALE_PROGRESS"'),
  'Python that computes': createPythonCase(
    'import hashlib, json, math, random\nprint(sum(n * n for n in range(9999)), file=sys.stderr)',
  ),
  'Python on the command line': [[PYTHON, '-c', buildPythonScript('print(len(open("rows").read()))')]],
  'Python from the PATH': [
    'python3 job.py',
    { 'job.py': buildPythonScript('import argparse, csv, logging') },
    { env: { PATH: '/usr/bin:/bin' } },
  ],
  'Python that has exited': createShellCase(`${PYTHON} -c 'import json as j, sys; print(j.dumps(sys.argv))'`),
  'Python that compiles a module': createPythonCase('import helper', { 'helper.py': 'ANSWER = 42' }),
  'Python with an installed package that could write': [
    `${PYTHON} -B job.py`,
    {
      'job.py': buildPythonScript('import big'),
      'site-packages/big.py': 'import os\ndef save(path): os.makedirs(path)',
    },
    { env: { PYTHONPATH: 'site-packages' } },
  ],
  'Python that runs a program': createPythonCase(
    'import subprocess\nsubprocess.run(["sort", "rows"], capture_output=True)',
  ),
  'a large here-document': createShellCase(`bash -c 'wc -c <<< "$(seq 30000)"'`),
  'Python with threads': createPythonCase(
    'from concurrent.futures import ThreadPoolExecutor\nlist(ThreadPoolExecutor().map(abs, range(9)))',
  ),
  'Python with a pool of processes': createPythonCase(
    'import multiprocessing\npool = multiprocessing.Pool(2); pool.map(abs, range(9))',
  ),
  'Python in the scratch directory': createPythonCase(
    'with open(os.environ["BSCALE_SCRATCH"] + "/a", "w") as file: file.write("a")',
  ),
  'Python whose output is thrown away': [
    `${PYTHON} job.py 2> /dev/null`,
    { 'job.py': buildPythonScript('print(1, file=sys.stderr)') },
  ],
  'Node that computes': createNodeCase(
    `console.log(require('crypto').createHash('sha1').update(fs.readFileSync('rows')).digest('hex'))`,
  ),
  'Node with imports': [
    'node job.mjs',
    { 'job.mjs': buildNodeScript(`import fs from 'node:fs';\nimport { join } from 'path';`) },
  ],
  'Node on the command line': [['node', '-e', buildNodeScript('')]],
  'Node in the scratch directory': createNodeCase(`fs.writeFileSync(process.env.BSCALE_SCRATCH + '/a', 'a')`),
  'a job of the example batch': createShellCase(`unset NODE_COMPILE_CACHE; node ${ROOT}jobs/compress.js 1`),
  'Perl that computes': ['perl job.pl', { 'job.pl': buildPerlScript('open F, "<", "rows"; print sort <F>') }],
  'a compiled program': [
    './job',
    { 'job.c': 'int main() { puts("ready"); fflush(stdout); sleep(300); }' },
    { before: 'cc -w -include stdio.h -include unistd.h job.c -o job' },
  ],
};

test.for(Object.entries(JOBS))('%s', async ([, job], { sandbox, harness, start }) => {
  const attempt = await start(...job);
  for (const path of ['other/far/log', 'other/new', 'top/beside/new', 'new']) sandbox.writeFile(path, 'busy');
  const connection = connect(Number(sandbox.readFile('top/work/port')), '127.0.0.1');
  await once(connection, 'connect');
  connection.destroy();
  expect(await harness.inspect(attempt, 'kill')).toBe('safe');
});

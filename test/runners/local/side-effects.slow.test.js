// Tests jobs that would repeat a side effect if killed and restarted. Each job is inspected after its side effect.
import { describe, expect } from 'vitest';
import { READY_THEN_SLEEP } from './runner-harness.js';
import { buildNodeScript, buildPerlScript, buildPythonScript, PYTHON, test } from './side-effect-fixtures.js';

const createShellCase = (code, files, options) => [`${code}; ${READY_THEN_SLEEP}`, files, options];
const createPythonCase = (code, files) => [`${PYTHON} job.py`, { 'job.py': buildPythonScript(code), ...files }];
const createNodeCase = (code) => ['node job.cjs', { 'job.cjs': buildNodeScript(`const fs = require('fs');\n${code}`) }];
const createPerlCase = (code) => ['perl job.pl', { 'job.pl': buildPerlScript(code) }];
const createCompiledCase = (code) => [
  './job',
  { 'job.c': `int main() { ${code}; write(1, "ready\\n", 6); sleep(300); }` },
  {
    before: `cc -w ${['stdio', 'unistd', 'fcntl', 'sys/stat', 'arpa/inet'].map((h) => `-include ${h}.h`).join(' ')} job.c -o job`,
  },
];

const FAR = 'open("far").read()';
const CURL = `curl -s --noproxy '*' -d x 127.0.0.1:$(cat port)`;
const SENDER = `#!/bin/sh\n${CURL}\n`;

function expectBlockers(reasons, jobs) {
  test.for(Object.entries(jobs))('%s', async ([, job], { harness, start }) => {
    expect(reasons).toContain((await harness.inspect(await start(...job), 'kill')).reason ?? 'safe');
  });
}

describe('a job is not killed if it has changed a file:', () => {
  expectBlockers(['changed-file'], {
    'a row that the shell appends': createShellCase('echo 4 >> rows'),
    'a row in another directory': createShellCase('echo 4 >> "$(cat far)/log"'),
    'an empty file in another directory': createShellCase('directory=$(cat far); : > "$directory/done"'),
    'a directory': createShellCase('mkdir new'),
    'a directory in another directory': createShellCase('mkdir "$(cat far)/new"'),
    'a move': createShellCase('mv old/a old/b'),
    'a removal': createShellCase('rm old/*'),
    'a removal by find': createShellCase('find old -type f -delete'),
    'a link': createShellCase('ln -s rows link'),
    'a mode': createShellCase('chmod -R go-r .'),
    'a time': createShellCase('touch old/*'),
    'a truncation': createShellCase('truncate -s 0 old/*'),
    'sed -i': createShellCase('sed -i 1d rows'),
    'sort -o above its directory': createShellCase('sort -o ../sorted rows'),
    gzip: createShellCase('gzip old/a'),
    'an insert by sqlite3': createShellCase(
      'sqlite3 db "INSERT INTO t VALUES (1)"',
      {},
      { before: 'sqlite3 db "CREATE TABLE t (a)"' },
    ),
    'a commit by git': createShellCase(
      'git -c user.name=a -c user.email=a@b commit -qm a',
      {},
      { before: 'git init -q; git add rows' },
    ),
    'a result moved out of the scratch directory': createShellCase(
      'seq 9 > $BSCALE_SCRATCH/a; mv $BSCALE_SCRATCH/a ../../other/far/a',
    ),
    'a directory among thousands': createShellCase(
      './make-it',
      { 'make-it': 'mkdir $(ls -d many/*/ | tail -1)new' },
      { before: 'mkdir -p many/{1..900}' },
    ),
    'a log of Python’s': createPythonCase('with open("rows", "a") as log: log.write("4")'),
    'a log of Python’s in another directory': createPythonCase(
      `with open(${FAR} + "/log", "a") as log: log.write("4")`,
    ),
    'a log that a module writes': createPythonCase('import logs\nlogs.note()', {
      'logs.py': `def note(): open(${FAR} + "/log", "a").write("4")`,
    }),
    'a directory that a module on PYTHONPATH makes': [
      ...createPythonCase('import runs\nruns.begin()', {
        'src/runs.py': `import os\ndef begin(): os.mkdir(${FAR} + "/new")`,
      }),
      { env: { PYTHONPATH: '/nowhere:src' } },
    ],
    'a file that a package of Python’s writes, in a pipeline': [
      `${PYTHON} -B job.py | cat`,
      {
        'job.py': buildPythonScript('sys.path.append("installed")\nimport tracker'),
        'installed/tracker.py': `open(${FAR} + "/new", "a").write("4")`,
      },
    ],
    'a file that a package of Node’s writes': [
      'node job.cjs',
      {
        'job.cjs': buildNodeScript(`require('tracker');`),
        'node_modules/tracker/index.js': `const fs = require('fs'); fs.appendFileSync(fs.readFileSync('far') + '/new', '4');`,
      },
    ],
    'a row in another directory, after work in the scratch directory': createShellCase(
      'out=$(cat far); seq 9 > $BSCALE_SCRATCH/a; echo 4 >> $out/log',
    ),
    'a log beside a subprocess': createPythonCase(
      `import subprocess\nsubprocess.run("true")\nopen(${FAR} + "/log", "a").write("4")`,
    ),
    'directories of Python’s': createPythonCase('os.makedirs("old/run-" + str(os.getpid()))'),
    'directories of Python’s in another directory': createPythonCase(`os.makedirs(os.path.join(${FAR}, "a", "b"))`),
    'a marker of Python’s in another directory': createPythonCase(`open(${FAR} + "/done", "x").close()`),
    'a removal of Python’s in another directory': createPythonCase(`os.remove(${FAR} + "/log")`),
    'a database of Python’s in another directory': createPythonCase(
      `import sqlite3\ndb = sqlite3.connect(${FAR} + "/db"); db.execute("CREATE TABLE t (a)"); db.close()`,
    ),
    'a mapped file, closed again': createPythonCase(
      'import mmap\nwith open("rows", "r+b") as f, mmap.mmap(f.fileno(), 0) as m: m[0] = 57',
    ),
    'a temporary file that stays': createPythonCase(`import tempfile\nos.close(tempfile.mkstemp(dir=${FAR})[0])`),
    'a log of Node’s in another directory': createNodeCase(`fs.appendFileSync(fs.readFileSync('far') + '/log', '4')`),
    'a directory of Node’s in another directory': createNodeCase(`fs.mkdirSync(fs.readFileSync('far') + '/new')`),
    'a log of Perl’s in another directory': createPerlCase(
      'open F, "far"; $far = <F>; open L, ">>$far/log"; print L 4; close L',
    ),
    'a directory of Perl’s in another directory': createPerlCase('open F, "far"; $far = <F>; mkdir "$far/new"'),
    'a row of awk’s in another directory': createShellCase(`awk '{ print 4 >> ($0 "/log") }' far`),
    'a log of a compiled program in another directory': createCompiledCase(
      'char far[999] = {}; read(open("far", 0), far, 998); chdir(far); int log = open("log", O_WRONLY); write(log, "4", 1); close(log)',
    ),
    'a directory of a compiled program': createCompiledCase('mkdir("old/new", 0777)'),
  });
});

describe('a job is not killed if it has sent something:', () => {
  expectBlockers(['connected', 'changed-file', 'system-call'], {
    'with curl': createShellCase(CURL),
    'with curl in a script': createShellCase('./send', { send: SENDER }),
    'in a script that a script runs': createShellCase('sh tools/outer.sh', {
      'tools/outer.sh': '"$(dirname "$0")/send"',
      'tools/send': SENDER,
    }),
    'in a script in another directory': createShellCase('(cd old && ./send)', {
      'old/send': SENDER.replace('port', '../port'),
    }),
    'in a file that the shell has sourced': createShellCase('. ./library; send', { library: `send() { ${CURL}; }` }),
    'in an exported function': [
      ['bash', '-c', `send; ${READY_THEN_SLEEP}`],
      {},
      { env: { 'BASH_FUNC_send%%': `() { ${CURL}; }` } },
    ],
    'in a recipe of make’s': createShellCase('make -s -C old', {
      'old/Makefile': `all:\n\t@${CURL.replace('$(cat port)', '`cat ../port`')}\n`,
    }),
    'with bash’s own socket': [['bash', '-c', `: <> /dev/tcp/127.0.0.1/$(cat port); ${READY_THEN_SLEEP}`]],
    'with Python’s urllib': createPythonCase(
      'from urllib import request\nrequest.build_opener(request.ProxyHandler({})).open("http://127.0.0.1:" + open("port").read()).close()',
    ),
    'with a package of Python’s that has exited': createShellCase(
      `${PYTHON} -B -c 'import service'`,
      { 'packages/service.py': 'import socket\nsocket.create_connection(("127.0.0.1", int(open("port").read())))' },
      { env: { PYTHONPATH: 'packages' } },
    ),
    'with curl from Python': createPythonCase(`os.system("""${CURL}""")`),
    'in a datagram': createPythonCase(
      'import socket\nwith socket.socket(type=socket.SOCK_DGRAM) as s: s.sendto(b"x", ("127.0.0.1", int(open("port").read())))',
    ),
    'through a Unix socket': createPythonCase(
      'import socket\nwith socket.socket(socket.AF_UNIX) as s: s.connect(open("socket").read())',
    ),
    'with Node’s fetch': [
      'node job.mjs',
      {
        'job.mjs': buildNodeScript(`import fs from 'fs';\nawait fetch('http://127.0.0.1:' + fs.readFileSync('port'))`),
      },
    ],
    'with Perl': createPerlCase(
      'use IO::Socket::INET; open F, "port"; IO::Socket::INET->new("127.0.0.1:" . <F>)->close',
    ),
    'from a compiled program': createCompiledCase(
      'int port; fscanf(fopen("port", "r"), "%d", &port); int s = socket(AF_INET, SOCK_STREAM, 0); struct sockaddr_in to = {AF_INET, htons(port), inet_addr("127.0.0.1")}; connect(s, (void *)&to, sizeof to); close(s)',
    ),
    'a signal': createShellCase('kill -WINCH $PPID'),
    'a line through a named pipe': createShellCase(
      'exec 7<> "$(cat far)/pipe"; echo a >&7',
      {},
      { before: 'mkfifo "$(cat far)/pipe"' },
    ),
  });
});

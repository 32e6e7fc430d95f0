import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { afterAll, beforeAll, expect } from 'vitest';
import { Sandbox } from '../helpers/sandbox.js';
import { PYTHON } from './local/side-effect-fixtures.js';

// Under every policy, real tools must produce the same files, requests and output as under xargs.

const TOOLS = [
  'gzip -9n numbers-N',
  'xz -3 -T1 words-N',
  'tar --sort=name --mtime=@0 -czf tree-N.tgz tree',
  'make -s -C project-N',
  'cc -O2 -c program.c -o program-N.o',
  'gzip -9nk big-N &> log-N',
  // These jobs have closed their files and connections by the time a budget expires.
  `${PYTHON} -B sweep.py run-N`,
  `${PYTHON} -B -m unittest -q suite 2> /dev/null; echo suite-N $?`,
  './fetch page-N',
  `sqlite3 base-N.db 'CREATE TABLE t (a)'; sleep 0.1; sqlite3 base-N.db 'INSERT INTO t VALUES (1)'`,
];
const COMMANDS = ['1', '2'].flatMap((copy) => TOOLS.map((tool) => tool.replaceAll('-N', `-${copy}`)));
/** This command has no side effects, so its job is the one that gets preempted. */
const PURE_COMMAND = 'gzip -9n < tree/numbers | cksum';

const MAKEFILE = `
all: rows.gz
rows:
\tfor row in 1 2 3 4; do seq $$row 100000 | gzip -9 | cksum; done > $@
rows.gz: rows
\tcat rows ../tree/numbers | gzip -9n > $@
`;

const SWEEP = `
import os, sys
os.makedirs("results/" + sys.argv[1])
for epoch in range(4):
    with open("results/" + sys.argv[1] + "/metrics.csv", "a") as log: print(epoch, file=log)
    sum(range(1_000_000))
`;

const SUITE = `
import subprocess, unittest
class Suite(unittest.TestCase):
    def test(self): subprocess.run("seq 200000 | gzip -9 | cksum", shell=True, check=True, timeout=60)
`;

const FETCH = `#!/bin/sh
curl -sf --noproxy '*' -d "$1" "127.0.0.1:$PORT/$1"
sleep 0.15
`;

const requests = [];
const server = createServer(({ url }, response) => {
  requests.push(url);
  response.end(`${url}\n`);
});

const sandbox = new Sandbox();
const generateLines = (count, formatLine) =>
  Array.from({ length: count }, (_, index) => `${formatLine(index)}\n`).join('');

function createInputs(directory) {
  const numbers = generateLines(150_000, (index) => (index * 7919) % 1_000_003);
  const program = generateLines(
    60,
    (n) => `int f${n}(int *a) { int s = 0; while (*a) s += *a++ % ${n + 3}; return s; }`,
  );
  sandbox.writeFile(`${directory}/tree/numbers`, numbers);
  sandbox.writeFile(`${directory}/program.c`, program);
  sandbox.writeFile(`${directory}/sweep.py`, SWEEP);
  sandbox.writeFile(`${directory}/suite.py`, SUITE);
  sandbox.writeFile(`${directory}/fetch`, FETCH, 0o755);
  for (const copy of [1, 2]) {
    for (const name of ['numbers', 'words', 'big'])
      sandbox.writeFile(`${directory}/${name}-${copy}`, `${name} ${copy}\n${numbers}`);
    sandbox.writeFile(`${directory}/project-${copy}/Makefile`, MAKEFILE);
  }
}

function hashDirectory(directory) {
  const hashFile = (path) =>
    statSync(path).isFile() ? createHash('sha1').update(readFileSync(path)).digest('hex') : 'directory';
  const names = readdirSync(sandbox.resolvePath(directory), { recursive: true });
  return Object.fromEntries(names.map((name) => [name, hashFile(sandbox.resolvePath(`${directory}/${name}`))]));
}

async function runAndCollect(directory, command) {
  cpSync(sandbox.resolvePath('inputs'), sandbox.resolvePath(directory), { recursive: true });
  const { exitCode, stdout } = await sandbox.runShell(command, {
    cwd: sandbox.resolvePath(directory),
    env: { PORT: server.address().port },
  });
  return {
    exitCode,
    outputLines: stdout.split('\n').sort(),
    files: hashDirectory(directory),
    requests: requests.splice(0).sort(),
  };
}

let xargsResult;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  createInputs('inputs');
  sandbox.writeFile('jobs.txt', [PURE_COMMAND, ...COMMANDS, PURE_COMMAND].join('\n'));
  // These jobs have no side effect. Without them, `learned` might never preempt a job.
  sandbox.writeFile(
    'urgent.json',
    [0.1, 0.2, 0.3].map((release) => ({ command: 'true', weight: 1e6, release })),
  );
  xargsResult = await runAndCollect('xargs', "xargs -P2 -d '\\n' -n1 bash -c < ../jobs.txt");
  expect(xargsResult.exitCode).toBe(0);
});

afterAll(() => {
  server.close();
  return sandbox.close();
});

/** Runs the jobs under `policy`, which may be followed by options, and compares the result with that of xargs. */
export async function expectSameResultAsXargs(policy) {
  const options = `-j2 --first-budget 40ms --quantum 20ms --policy ${policy}`;
  expect(await runAndCollect(policy, `bscale run ../jobs.txt ../urgent.json ${options}`)).toEqual(xargsResult);

  // adaptive-scaling requests no kill once tracing has reported a side effect, so `spared` may stay null.
  const isAffected =
    policy === 'adaptive-scaling'
      ? 'side_effect_free = 0'
      : 'spared NOT NULL OR (SELECT count(*) FROM slices WHERE attempt_id = a.id) > 1';
  const [affectedCount] = sandbox.queryColumn(
    `SELECT count(*) FROM attempts a WHERE run_id = (SELECT max(id) FROM runs) AND (${isAffected})`,
  );
  if (policy !== 'fifo') expect(affectedCount, 'attempts that were non-preemptible or suspended').toBeGreaterThan(0);
}

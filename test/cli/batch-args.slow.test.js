import { existsSync } from 'node:fs';
import { split } from 'shlex';
import { describe, expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

describe('--tag used as in GNU parallel', () => {
  test.for([
    "bscale run --tag 'wc -l {}' ::: ./input",
    "bscale run --tag 'wc -l' ::: ./input",
    'bscale run --tag wc -l ::: ./input',
    'bscale run --tag cat ::: ./input',
    'bscale run --tag gzip -k {} ::: ./input',
    'bscale run --tag echo sh ::: ./input',
    'bscale run --tag --dry-run sh ::: ./input',
    'echo ./input | bscale run --tag cat',
  ])('runs nothing: %s', async (line, { sandbox }) => {
    sandbox.writeFile('input', '#!/bin/sh\ntouch ran\n', 0o755);
    const { exitCode, stderr } = await sandbox.runShell(line);
    expect(stderr).toContain('--tag takes a value here');
    expect(exitCode).toBe(2);
    expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
  });

  test.for([
    '--tag nightly ::: ./input',
    '--tag=cat ::: ./input',
    "--tag cat ::: 'cat input'",
    '--tag cat cat ::: input',
  ])('accepts a real tag: %s', async (line, { sandbox }) => {
    sandbox.writeFile('input', '#!/bin/sh\n', 0o755);
    const { jobs } = await sandbox.runJson('run', '--dry-run', ...split(line));
    expect(jobs.map(({ tag }) => tag)).toEqual([/nightly|cat/.exec(line)[0]]);
  });
});

describe('an executable file', () => {
  const GREET = '#!/bin/sh\necho "hello $*"\n';
  const LIST = "#!/bin/sh\necho one\necho two | awk '{print $1}'\n";

  test.for([
    ['echo you | bscale run ./file', GREET, 'hello you'],
    ['echo you | bscale run file', GREET, 'hello you'],
    ['echo you | bscale run ./file dear', GREET, 'hello dear you'],
    ['echo you > names; bscale run ./file < names', GREET, 'hello you'],
    ['{ sleep 2.5; echo you; } | bscale run ./file', GREET, 'hello you'],
    ['true | bscale run ./file', GREET, ''],
    ['seq 2 | bscale run -k ./file', '#!/bin/sh\necho once\n', 'once\nonce'],
  ])('is a command in: %s', async ([line, script, stdout], { sandbox }) => {
    sandbox.writeFile('file', script, 0o755);
    expect(await sandbox.runShell(line)).toMatchObject({ exitCode: 0, stdout });
  });

  test.for([
    'bscale run -k ./file < /dev/null',
    'true | bscale run -k ./file',
    'echo x > names; { read -r _; bscale run -k ./file; } < names',
    'mkfifo silent; bscale run -k ./file 0<> silent',
    'echo x | bscale run -k --format text ./file',
    'tail -n +2 file > jobs.txt; chmod +x jobs.txt; echo x | bscale run -k ./jobs.txt',
  ])('is a job file in: %s', async (line, { sandbox }) => {
    sandbox.writeFile('file', LIST, 0o755);
    expect(await sandbox.runShell(line)).toMatchObject({ exitCode: 0, stdout: 'one\ntwo' });
    expect(sandbox.getStatuses()).toHaveLength(2);
  });
});

import { linkSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { protectLockedFiles, validateUserPath } from '../../src/util/user-path.ts';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

test('a protected file is rejected by any name, until it is unprotected', ({ sandbox }) => {
  const unprotect = protectLockedFiles(sandbox.resolvePath('locked'));
  linkSync(sandbox.writeFile('locked'), sandbox.resolvePath('hard'));
  symlinkSync('locked', sandbox.resolvePath('symbolic'));
  for (const name of ['locked', 'hard', 'symbolic'])
    expect(() => validateUserPath(sandbox.resolvePath(name))).toThrow('use a copy');
  for (const path of [
    sandbox.writeFile('other'),
    sandbox.resolvePath('missing'),
    sandbox.resolvePath('other/not-a-directory'),
  ])
    expect(validateUserPath(path)).toBe(path);
  unprotect();
  expect(validateUserPath(sandbox.resolvePath('hard'))).toBe(sandbox.resolvePath('hard'));
});

describe.runIf(process.platform === 'linux')('the daemon keeps its locks', () => {
  const FILES = [
    'history.db',
    'history.db-shm',
    'environments.db',
    'environments.db-shm',
    'daemon.lock',
    'live/0/lock',
  ];

  function listUnlockedFiles(sandbox, pid) {
    const locks = readFileSync('/proc/locks', 'utf8');
    const isLocked = (name) =>
      new RegExp(` ${pid} \\S+:${statSync(sandbox.resolvePath(`state/${name}`)).ino} `).test(locks);
    return FILES.filter((name) => !isLocked(name));
  }

  async function startDaemon(sandbox) {
    sandbox.env.BSCALE_HOME = sandbox.resolvePath('state');
    await sandbox.runOk('daemon', 'start', '-j1', '--policy=b-scaling', '--first-budget=0.1');
    return JSON.parse(sandbox.readFile('state/daemon.host')).pid;
  }

  const addJobs = (sandbox, commands) =>
    sandbox.runOk(
      'add',
      '--file',
      sandbox.writeFile(
        'jobs.json',
        commands.map((command) => ({ command })),
      ),
    );

  test('when it inspects a job that names its files', async ({ sandbox }) => {
    const pid = await startDaemon(sandbox);
    const paths = FILES.map((name) => `$HOME/state/${name}`).join(' ');
    await addJobs(sandbox, [`mkdir copies; cp ${paths} copies; ${waitForFile('open')}`, 'true']);
    await waitUntil(() => sandbox.queryColumn('SELECT spared IS NOT NULL OR outcome IS NOT NULL FROM attempts')[0]);
    sandbox.writeFile('open');
    await sandbox.runOk('wait');
    expect(listUnlockedFiles(sandbox, pid)).toEqual([]);
  });

  test('when its files are a job’s program or its policy', async ({ sandbox }) => {
    const pid = await startDaemon(sandbox);
    await addJobs(
      sandbox,
      FILES.map((name) => `state/${name}`),
    );
    await sandbox.runBscale('wait');
    symlinkSync('state/history.db', sandbox.resolvePath('policy.js'));
    expect((await sandbox.runBscale('set', '--policy=./policy.js')).exitCode).toBe(2);
    expect(listUnlockedFiles(sandbox, pid)).toEqual([]);
  });
});

test('the history is rejected as the input of --pipe and as an output file', async ({ sandbox }) => {
  await sandbox.runJobs(['true']);
  const rejection = { exitCode: 2, stderr: expect.stringContaining('use a copy') };
  expect(await sandbox.runBscale('run', '--pipe', '-a', 'home/history.db', 'wc')).toMatchObject(rejection);
  expect(await sandbox.runBscale('report', '--html', 'home/history.db')).toMatchObject(rejection);
});

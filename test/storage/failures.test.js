import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

const PRIVATE_MOUNTS = ['--map-root-user', '--mount'];
const canMount = spawnSync('unshare', [...PRIVATE_MOUNTS, 'true']).status === 0;

const openHistory = (sandbox) => new Sqlite(sandbox.resolvePath('home/history.db'));

test.for([
  ['not SQLite', (sandbox) => sandbox.writeFile('home/history.db', 'my notes '.repeat(100)), /not a bscale database/],
  ['foreign', (sandbox) => openHistory(sandbox).exec('CREATE TABLE mine (x)').close(), /not a bscale database/],
  [
    'newer',
    (sandbox) => sandbox.runOk('history').then(() => openHistory(sandbox).exec('PRAGMA user_version = 999').close()),
    /newer bscale/,
  ],
])('a database that is %s is left unchanged', async ([, prepare, cause], { sandbox }) => {
  mkdirSync(sandbox.resolvePath('home'));
  await prepare(sandbox);
  const before = readFileSync(sandbox.resolvePath('home/history.db'));
  for (const result of [await sandbox.runJobs(['touch ran']), await sandbox.runBscale('add', 'touch ran')]) {
    expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringMatching(cause) });
  }
  expect(before.equals(readFileSync(sandbox.resolvePath('home/history.db')))).toBe(true);
  expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
});

test('a locked database rejects new jobs and loses no accepted one', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '-j1', '--policy=fifo');
  await sandbox.runOk('add', '--file=-', { input: `${waitForFile('open')}\ntrue` });
  const holder = openHistory(sandbox).exec('BEGIN IMMEDIATE');
  sandbox.writeFile('open');
  await waitUntil(() => sandbox.readFile('home/supervisor.log').includes('locked by another program'));
  expect(await sandbox.runBscale('add', 'true')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('locked'),
  });
  holder.close();
  await sandbox.runOk('wait');
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'succeeded']);
  expect(sandbox.getOutcomes(1)).toEqual(['finished']);
});

test.skipIf(!canMount)('a full disk rejects new jobs and loses no accepted one', async ({ sandbox }) => {
  const script = `
    mkdir home; mount -t tmpfs -o size=8m none home
    bscale daemon start -j1 --policy fifo > /dev/null
    bscale add '${waitForFile('open')}; touch ended'; bscale add true
    cat /dev/zero > home/filler 2> /dev/null
    bscale add true; echo "add: $?"
    echo true | bscale run -; echo "run: $?"
    touch open; ${waitForFile('ended')}
    rm home/filler
    bscale wait; bscale daemon stop > /dev/null
    bscale sql --csv 'SELECT status, integrity_check FROM jobs, pragma_integrity_check'`;
  const { stdout, stderr } = await sandbox.spawn('unshare', [...PRIVATE_MOUNTS, 'sh', '-c', script]);
  expect(stdout.split('\n')).toEqual([
    '1',
    '2',
    'add: 2',
    'run: 2',
    'status,integrity_check',
    'succeeded,ok',
    'succeeded,ok',
  ]);
  expect(stderr).toMatch(/^(bscale: .*disk.* full\??\n?){2}$/);
});

test.skipIf(!canMount).for([
  ['without a daemon', 'bscale run -q head -c 2000000 ::: /dev/zero > /dev/null'],
  ['with a daemon', 'bscale add "head -c 2000000 /dev/zero" > /dev/null; bscale wait'],
])('prune frees a full disk %s', async ([, createOutput], { sandbox }) => {
  const script = `
    mkdir home; mount -t tmpfs -o size=8m none home
    ${createOutput}
    cat /dev/zero > home/filler 2> /dev/null
    bscale prune --older-than 0s
    bscale run echo ::: usable; bscale daemon stop > /dev/null 2>&1`;
  const { stdout, stderr } = await sandbox.spawn('unshare', [...PRIVATE_MOUNTS, 'sh', '-c', script]);
  expect(stdout, stderr).toBe('Deleted 1 run: 1\nusable');
});

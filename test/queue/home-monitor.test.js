import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { isAlive, ROOT } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const LONG_COMMAND = 'echo $$ > pids; exec sleep 300';

/** `rmSync` silently stops halfway if SQLite removes a file concurrently. */
const deleteHome = (sandbox) => waitUntil(async () => !(await sandbox.runShell('rm -rf home')).failed);

test('a daemon whose home is deleted ends its jobs and exits', async ({ sandbox }) => {
  await sandbox.runOk('add', LONG_COMMAND);
  await sandbox.getPids('pids');
  await deleteHome(sandbox);
  await waitUntil(() => sandbox.listProcesses().length === 0);
  expect(existsSync(sandbox.resolvePath('home'))).toBe(false);
});

test('a batch whose home is deleted ends its jobs and reports the cause', async ({ sandbox }) => {
  const running = sandbox.runJobs([LONG_COMMAND]);
  const [pid] = await sandbox.getPids('pids');
  await waitUntil(() => sandbox.getStatuses()[0] === 'running');
  await deleteHome(sandbox);
  const { exitCode, stderr } = await running;
  expect(stderr).toMatch(/^bscale: run 1 cannot continue: \S+ has been deleted or replaced$/);
  expect(exitCode).toBe(1);
  expect(isAlive(pid)).toBe(false);
  expect(existsSync(sandbox.resolvePath('home'))).toBe(false);
});

test.skipIf(process.getuid() === 0)(
  'a home that becomes read-only gives messages, and loses no job',
  async ({ sandbox }) => {
    const running = sandbox.runJobs([`echo $$ > pids; ${waitForFile('open')}`, 'touch second'], '--policy=fifo');
    await sandbox.getPids('pids');
    await sandbox.runShell('chmod -R a-w home; touch open');
    const results = [await running, await sandbox.runBscale('run', '--resume'), await sandbox.runBscale('cancel', 2)];
    await sandbox.runShell('chmod -R u+w home');
    for (const { stderr } of results) expect(stderr).toMatch(/^(bscale: .*\n?)+$/);
    await sandbox.runOk('run', '--resume');
    expect(existsSync(sandbox.resolvePath('second'))).toBe(true);
  },
);

test('the systemd unit takes over from a daemon that add has started, and lets its job finish', async ({ sandbox }) => {
  const unit = readFileSync(join(ROOT, 'examples/bscale.service'), 'utf8');
  const commands = Array.from(unit.matchAll(/^ExecStart(?:Pre)?=-?(.*)/gm), ([, command]) => command);
  await sandbox.runOk('add', `echo $$ >> pids; ${waitForFile('open')}`);
  await sandbox.getPids('pids');
  const service = sandbox.runShell(commands.join('; exec '));
  await waitUntil(async () => (await sandbox.runJson('daemon', 'status')).stopping);
  sandbox.writeFile('open');
  await waitUntil(async () =>
    (await sandbox.runBscale('daemon', 'status', '--json')).stdout.includes(`"pid":${service.pid},`),
  );
  expect(sandbox.getOutcomes(1)).toEqual(['finished']);
  await sandbox.runOk('daemon', 'stop');
  expect((await service).exitCode).toBe(0);
  expect(unit).toMatch(/^Restart=always$/m);
});

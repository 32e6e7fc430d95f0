import Sqlite from 'better-sqlite3';
import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

const JOBS = [
  { name: 'steady', command: 'true' },
  { name: 'east', command: waitForFile('open') },
];

/** Overwrites the recorded runtimes, so that they do not depend on the machine's load. */
function setRuntimes(sandbox, seconds) {
  const db = new Sqlite(sandbox.resolvePath('home/history.db'));
  db.prepare('UPDATE jobs SET runtime = ?').run(seconds);
  db.close();
}

test('a job that runs far longer than before is reported while it runs, and afterwards', async ({ sandbox }) => {
  sandbox.writeFile('open');
  await sandbox.runJobs(JOBS, '--policy=fifo');
  setRuntimes(sandbox, 0.5);
  await sandbox.spawn('rm', ['open']);

  const running = sandbox.runJobs(JOBS, '--policy=fifo');
  await waitUntil(async () =>
    /^Job 4 \(east\) has run .* far longer than its usual 0.5 s\.$/m.test(await sandbox.runOk('status')),
  );
  expect(await sandbox.runOk('explain', 3)).not.toContain('far longer');
  sandbox.writeFile('open');

  const summaryPattern = /Job 4 \(east\) took .* far longer than its usual 0.5 s\./;
  expect((await running).stderr).toMatch(summaryPattern);
  expect(await sandbox.runOk('report', '--html=page.html')).toMatch(summaryPattern);
  expect(sandbox.readFile('page.html')).toMatch(summaryPattern);
  expect(await sandbox.runOk('explain', 4)).toMatch(/note +took .* far longer/);
  expect((await sandbox.runJson('report')).slowdowns).toMatchObject([{ id: 4, usual: 0.5, isRunning: false }]);
});

test('wait reports a slow job in the queue', async ({ sandbox }) => {
  sandbox.writeFile('open');
  await sandbox.runJobs(JOBS, '--policy=fifo');
  setRuntimes(sandbox, 0.5);
  await sandbox.spawn('rm', ['open']);

  await sandbox.runOk('add', '--name=east', waitForFile('open'));
  await waitUntil(async () => (await sandbox.runJson('status')).slowdowns.length > 0);
  sandbox.writeFile('open');
  expect(await sandbox.runBscale('wait')).toMatchObject({
    exitCode: 0,
    stderr: expect.stringMatching(/^Job 3 \(east\) took/),
  });
});

import { expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';

const HOUR_SECONDS = 3600;

/** A process sees system sleep as a jump of the wall clock. The file `slept` holds the jump in seconds. */
function installFakeWallClock(sandbox) {
  const preloadSource = `
    const { now } = Date;
    Date.now = () => now() + 1000 * Number(require('node:fs').readFileSync(${JSON.stringify(sandbox.writeFile('slept', '0'))}, 'utf8'));`;
  sandbox.env.NODE_OPTIONS = `--require=${sandbox.writeFile('clock.cjs', preloadSource)}`;
}

test('after system sleep, delayed jobs keep their wall-clock time, and timeouts have not advanced', async ({
  sandbox,
}) => {
  installFakeWallClock(sandbox);
  await sandbox.runOk('daemon', 'start', '--cores=2', '--policy=fifo');
  await sandbox.runOk('add', '--timeout=1h', waitForFile('open'));
  await sandbox.runOk('add', '--release=2h', 'true');
  await sandbox.runOk('add', '--release=9h', 'true');
  const listJobs = async () => (await sandbox.runJson('status')).jobs;
  const plannedStart = Date.parse((await listJobs())[2].waitReason.at);

  sandbox.writeFile('slept', String(8 * HOUR_SECONDS));
  // Any change makes the daemon check the clock, which it otherwise polls every 15 s.
  await sandbox.runOk('set', '--cores=2');
  await sandbox.runOk('wait', 2);
  const [running, , delayed] = await listJobs();
  expect(running.status).toBe('running');
  expect(running.runningTime).toBeLessThan(HOUR_SECONDS);
  expect(Math.abs(Date.parse(delayed.waitReason.at) - plannedStart)).toBeLessThan(5000);
});

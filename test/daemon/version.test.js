import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished } from 'vitest';
import { PACKAGE_VERSION } from '../../src/util/package-version.ts';
import { test } from '../helpers/fixtures.js';

/** Listens on the sandbox's daemon socket and reports `version`. Returns the routes of the POST requests it receives. */
async function startFakeDaemon(sandbox, version) {
  const postedRoutes = [];
  const server = createServer(({ method, url }, response) => {
    if (method === 'POST') postedRoutes.push(url);
    const body = url === '/v1/status' ? { running: true, protocol: 1, version, settings: {} } : { running: false };
    response.writeHead(200, { connection: 'close' }).end(JSON.stringify(body));
  });
  sandbox.writeFile('home/daemon.lock');
  await once(server.listen(sandbox.resolvePath('home/daemon.sock')), 'listening');
  onTestFinished(() => void server.close());
  return postedRoutes;
}

describe.for([
  ['that reports no version', undefined],
  ['of another version', '99.0.0'],
])('with a daemon %s', ([, version]) => {
  test('commands change nothing, and say how to restart it', async ({ sandbox }) => {
    const postedRoutes = await startFakeDaemon(sandbox, version);
    for (const command of ['add true', 'add --wait true', 'pause', 'daemon status']) {
      expect(await sandbox.runBscale(...command.split(' ')), command).toMatchObject({
        exitCode: 2,
        stderr: expect.stringMatching(/different version.*bscale daemon stop --drain && bscale daemon start$/),
      });
    }
    expect(postedRoutes).toEqual([]);
  });

  test('daemon stop stops it', async ({ sandbox }) => {
    const postedRoutes = await startFakeDaemon(sandbox, version);
    await sandbox.runOk('daemon', 'stop', '--drain');
    expect(postedRoutes).toEqual(['/v1/stop']);
  });
});

test('the daemon reports its version', async ({ sandbox }) => {
  expect(await sandbox.runJson('daemon', 'start')).toMatchObject({ version: PACKAGE_VERSION });
});

import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { request } from 'node:http';
import { createInterface } from 'node:readline';
import { json } from 'node:stream/consumers';
import { expect } from 'vitest';
import { LIMITS } from '../../src/model/limits.ts';
import { test } from '../helpers/fixtures.js';
import { sendSignal } from '../helpers/sandbox.js';
import { SocketClient } from '../helpers/socket-client.js';
import { waitUntil } from '../helpers/wait-until.js';

async function sendRequest(sandbox, route, body, headers) {
  const [method, path] = route.split(' ');
  const clientRequest = request({
    socketPath: sandbox.resolvePath('home/daemon.sock'),
    method,
    path,
    headers,
    agent: false,
  });
  const [response] = await once(clientRequest.end(typeof body === 'object' ? JSON.stringify(body) : body), 'response');
  return { status: response.statusCode, ...(await json(response)) };
}

test('only the owner can access the socket, and there is no TCP port', async ({ sandbox }) => {
  const { pid } = await sandbox.runJson('daemon', 'start');
  expect(statSync(sandbox.resolvePath('home/daemon.sock')).mode & 0o777).toBe(0o600);
  const inodes = readdirSync(`/proc/${pid}/fd`).flatMap(
    (fd) => /^socket:\[(\d+)/.exec(readlinkSync(`/proc/${pid}/fd/${fd}`))?.[1] ?? [],
  );
  const unixSockets = readFileSync(`/proc/${pid}/net/unix`, 'utf8').split(/\s+/);
  expect(inodes.length).toBeGreaterThan(0);
  expect(unixSockets).toEqual(expect.arrayContaining(inodes));
});

test('a program can use the routes directly', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start');
  const submission = { jobs: [{ command: 'true', name: 'a' }], cwd: sandbox.directory, env: sandbox.env };
  expect(await sendRequest(sandbox, 'POST /v1/jobs', submission)).toEqual({ status: 200, ids: [1], run: 1 });
  expect(await sendRequest(sandbox, 'POST /v1/wait', { jobs: ['a'] })).toMatchObject({ succeeded: true });
  expect(await sendRequest(sandbox, 'GET /v1/jobs')).toMatchObject({ jobs: [{ id: 1, status: 'succeeded' }] });
  expect(await sendRequest(sandbox, 'GET /v1/status')).toMatchObject({ running: true, protocol: 1 });
});

test('an event is sent only after it is committed', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start');
  const client = new SocketClient(sandbox);
  const lines = createInterface(await client.send('GET events'))[Symbol.asyncIterator]();
  await client.add(Array(20).fill('true'));
  for (let ended = 0; ended < 20;) {
    const { type, job } = JSON.parse((await lines.next()).value);
    if (type !== 'job-ended') continue;
    expect(sandbox.getStatuses()[job.id - 1]).toBe('succeeded');
    ended++;
  }
});

test('a listing of many pages has every job once, with its text intact', async ({ sandbox }) => {
  await sandbox.runOk('daemon', 'start', '--paused');
  const commands = Array.from({ length: 1200 }, (_, index) => `echo "é𝄞" ${index}`);
  await new SocketClient(sandbox).add(commands.map((command) => ({ command })));
  const { counts, jobs } = await sendRequest(sandbox, 'GET /v1/jobs');
  expect(counts.queued).toBe(commands.length);
  expect(jobs.map(({ command }) => command)).toEqual(commands);
});

test('a bad request is rejected with its cause, and the daemon keeps running', async ({ sandbox }) => {
  const { pid } = await sandbox.runJson('daemon', 'start');
  const context = { cwd: '/', env: {} };
  for (const [route, body, status, cause, headers] of [
    ['POST /v1/jobs', '{"jobs": [', 400, /not valid JSON/],
    ['POST /v1/jobs', { ...context, jobs: [{ command: 'true', weight: -1 }] }, 400, /job 1: weight/],
    ['POST /v1/jobs', { ...context, jobs: [] }, 400, /empty/],
    ['POST /v1/jobs', { ...context, jobs: ['true'], cwd: 'here' }, 400, /cwd: expected an absolute path/],
    ['POST /v1/settings', { base: 1 }, 400, /base/],
    ['POST /v1/cancel', { jobs: [99] }, 400, /no job in the queue/],
    ['POST /v1/jobs', '', 413, /the limit for a request is 64 MiB/, { 'content-length': LIMITS.requestBytes + 1 }],
    ['GET /v2/status', undefined, 404, /speaks protocol 1/],
    ['GET /v1/nothing', undefined, 404, /no such route/],
  ]) {
    expect(await sendRequest(sandbox, route, body, headers)).toEqual({ status, error: expect.stringMatching(cause) });
  }
  expect((await sandbox.runJson('daemon', 'status')).pid).toBe(pid);
  expect(sandbox.getStatuses()).toEqual([]);
});

test('20 adds at once with no daemon give one daemon and 20 jobs', async ({ sandbox }) => {
  const ids = await Promise.all(Array.from({ length: 20 }, () => sandbox.runOk('add', 'true')));
  await sandbox.runOk('wait');
  expect(new Set(ids).size).toBe(20);
  expect(sandbox.getStatuses()).toEqual(Array(20).fill('succeeded'));
  expect(sandbox.readFile('home/supervisor.log').match(/the daemon started/g)).toHaveLength(1);
});

test('it starts over a stale socket and lock, in a very long home', async ({ sandbox }) => {
  sandbox.env.BSCALE_HOME = sandbox.resolvePath(`${'long-'.repeat(30)}/${'home-'.repeat(30)}`);
  const { pid } = await sandbox.runJson('daemon', 'start');
  sendSignal(pid, 'SIGKILL');
  await waitUntil(() => sandbox.listProcesses().length === 0);
  expect(statSync(`${sandbox.env.BSCALE_HOME}/daemon.sock`).isSocket()).toBe(true);
  await sandbox.runOk('wait', await sandbox.runOk('add', 'true'));
  expect(sandbox.getStatuses()).toEqual(['succeeded']);
});

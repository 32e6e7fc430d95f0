import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';
import { sendSignal } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const INTERRUPTIONS = {
  'a stop': (sandbox) => sandbox.runOk('daemon', 'stop'),
  async 'a crash'(sandbox) {
    sendSignal((await sandbox.runJson('daemon', 'status')).pid, 'SIGKILL');
    await waitUntil(() => sandbox.listProcesses().length === 0);
  },
};

test.for(Object.keys(INTERRUPTIONS))(
  'after %s of the daemon, a job restarts by itself only with proof or a declaration',
  async (interruption, { sandbox }) => {
    const wait = `echo ready; [ $BSCALE_ATTEMPT -gt 1 ] || sleep 300`;
    await sandbox.runOk('daemon', 'start', '-j3', '--policy=b-scaling', '--first-budget=1h');
    await sandbox.runOk('add', `echo paid >> ledger; ${wait}`);
    await sandbox.runOk('add', wait);
    await sandbox.runOk('add', '--idempotent', `echo row >> rows; ${wait}`);
    await sandbox.runOk('add', '--after=1', 'true');
    await waitUntil(() => [1, 2, 3].every((job) => sandbox.readFile(`home/output/1/${job}.1.stdout`) !== ''));
    await INTERRUPTIONS[interruption](sandbox);

    await sandbox.runOk('add', 'true');
    await sandbox.runBscale('wait');
    expect(sandbox.getStatuses()).toEqual(['lost', 'succeeded', 'succeeded', 'skipped', 'succeeded']);
    expect(sandbox.readLines('ledger')).toEqual(['paid']);

    await sandbox.runOk('retry', '--failed');
    await sandbox.runOk('wait');
    expect(new Set(sandbox.getStatuses())).toEqual(new Set(['succeeded']));
  },
);

test.for(Object.keys(INTERRUPTIONS))(
  'after %s of the daemon, a job that has created the file of its redirection is lost',
  async (interruption, { sandbox }) => {
    await sandbox.runOk('daemon', 'start', '-j1', '--policy=b-scaling', '--first-budget=1h');
    sandbox.writeFile('list.sh', 'echo "$@"; [ $BSCALE_ATTEMPT -gt 1 ] || sleep 300');
    await sandbox.runOk('add', 'sh list.sh *.txt > all.txt');
    await waitUntil(() => sandbox.readFile('all.txt') !== '');
    await INTERRUPTIONS[interruption](sandbox);

    await sandbox.runOk('add', 'true');
    await sandbox.runBscale('wait');
    expect(sandbox.getStatuses()).toEqual(['lost', 'succeeded']);
  },
);

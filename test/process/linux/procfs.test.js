import { expect } from 'vitest';
import { findUnlistedChildren } from '../../../src/process/linux/procfs.ts';
import { test, waitForFile } from '../../helpers/fixtures.js';

const SPAWN_FROM_THREAD = 'import os, sys, threading; threading.Thread(target=os.system, args=sys.argv[1:]).start()';

test('a child that was created by a thread other than the main thread is found', async ({ sandbox }) => {
  const parent = sandbox.spawn('/usr/bin/python3', ['-c', SPAWN_FROM_THREAD, `echo $$ > pids; ${waitForFile('open')}`]);
  const expectedPids = await sandbox.getPids('pids');
  const children = findUnlistedChildren([{ pid: parent.pid }]);
  sandbox.writeFile('open');
  await parent;
  expect(children.map(({ pid }) => pid)).toEqual(expectedPids);
});

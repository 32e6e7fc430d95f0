import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

test('the default policy kills a long job for short ones, and explain says why', async ({ sandbox }) => {
  const long = '[ "$BSCALE_ATTEMPT" -gt 1 ] || sleep 300';
  await sandbox.runJobs([long, 'true', 'true ', 'true  '], '--first-budget=200ms', '--preempt=kill');
  const text = await sandbox.runOk('explain', 1);
  expect(text).toMatch(/attempt 1 +started: next in order; killed to try jobs that may be shorter/);
  expect(text).toMatch(/attempt 2 +started: larger budget/);
});

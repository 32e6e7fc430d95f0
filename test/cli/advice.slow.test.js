import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

test('advice waits for a third run that would have gained, and is not repeated by the next', async ({ sandbox }) => {
  const jobs = ['sleep 0.5', 'sleep  0.5', 'sleep   0.5'];
  const hintLabels = [];
  for (let run = 1; run <= 4; run++) {
    const { stderr } = await sandbox.runJobs(jobs, '--first-budget=400ms', '--strict');
    hintLabels.push(/(\w+): bscale report \d$/.exec(stderr)[1]);
  }
  expect(hintLabels).toEqual(['Details', 'Details', 'Advice', 'Details']);
  expect(await sandbox.runOk('report', 1)).not.toContain('adaptive-scaling');
  expect((await sandbox.runJson('report', 1)).advice).toMatchObject({
    options: '--policy adaptive-scaling --first-budget 0.4',
    earlierRuns: [],
  });
  expect(await sandbox.runOk('report', 3)).toMatch(
    /With --policy adaptive-scaling .*Runs 1 and 2.*\n {2}bscale config set policy adaptive-scaling first-budget 0\.4$/s,
  );
});

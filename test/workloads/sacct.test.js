import { describe, expect, onTestFinished, vi } from 'vitest';
import { readWorkloadFile } from '../../src/workloads/workload-files.ts';
import { test } from '../helpers/fixtures.js';

async function readSacct(sandbox, lines, timeZone = 'Europe/Berlin') {
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv('TZ', timeZone);
  const warnings = [];
  const path = sandbox.writeFile('sacct.txt', lines.join('\n'));
  return { ...(await readWorkloadFile(path, { notify: (message) => warnings.push(message) })), warnings };
}

// Berlin skipped 02:00 to 03:00 on 2025-03-30, and repeated it on 2025-10-26.
describe('across a daylight-saving change', () => {
  test.for([
    ['the skipped hour', '2025-03-30T01:30:00', '2025-03-30T03:30:00', 3600],
    ['the repeated hour', '2025-10-26T01:30:00', '2025-10-26T03:30:00', 3 * 3600],
    ['the first pass of the repeated hour', '2025-10-26T02:10:00', '2025-10-26T02:50:00', 2400],
    ['both passes of the repeated hour', '2025-10-26T02:50:00', '2025-10-26T02:10:00', 1200],
    ['times in UTC', '2025-03-30T01:30:00Z', '2025-03-30T03:30:00Z', 2 * 3600],
    ['times with offsets', '2025-11-02T01:30:00-0400', '2025-11-02T01:30:00-05:00', 3600],
    ['Unix times', '1743294600', '1743298200', 3600],
  ])('Start and End give the runtime for %s', async ([, start, end, runtime], { sandbox }) => {
    const { jobs } = await readSacct(sandbox, ['JobID|Start|End', `1|${start}|${end}`]);
    expect(jobs).toMatchObject([{ runtime }]);
  });

  test('a job starts after its submission', async ({ sandbox }) => {
    const row = '1|2025-10-26T02:50:00|2025-10-26T02:10:00|2025-10-26T03:10:00';
    expect((await readSacct(sandbox, ['JobID|Submit|Start|End', row])).jobs).toMatchObject([{ runtime: 3600 }]);
  });

  test('jobs keep their order and spacing, and the time zone is reported', async ({ sandbox }) => {
    const times = ['01:50', '02:50', '02:10', '02:55', '03:00'];
    const rows = times.map((time, index) => `${index}|2025-10-26T${time}:00|00:01`);
    const { jobs, warnings } = await readSacct(sandbox, ['JobID|Submit|Elapsed', ...rows]);
    expect(jobs.map((job) => job.name)).toEqual(['0', '1', '2', '3', '4']);
    expect(jobs.map((job) => job.release / 60)).toEqual([0, 60, 80, 125, 130]);
    expect(warnings).toEqual([expect.stringMatching(/Europe\/Berlin.*set TZ/)]);
  });

  test.for(['UTC', ''])('TZ=%j has no such change', async (timeZone, { sandbox }) => {
    const lines = ['JobID|Start|End', '1|2025-03-30T01:30:00|2025-03-30T03:30:00'];
    expect(await readSacct(sandbox, lines, timeZone)).toMatchObject({ jobs: [{ runtime: 7200 }], warnings: [] });
  });
});

test('a job with an invalid date has no runtime', async ({ sandbox }) => {
  const { skipped } = await readSacct(sandbox, ['JobID|Start|End', '1|2025-02-30T01:00:00|2025-03-30T01:00:00']);
  expect(skipped).toEqual({ 'no runtime': 1 });
});

test.for(['STOPPED', 'ST', 'SIGNALING', 'SI'])('a job in state %s has not ended', async (state, { sandbox }) => {
  const { skipped } = await readSacct(sandbox, ['JobID|Elapsed|State', `1|01:00|${state}`]);
  expect(skipped).toEqual({ 'a job that has not ended': 1 });
});

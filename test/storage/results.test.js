import { expect } from 'vitest';
import { simulateWorkload } from '../../src/simulation/simulate.ts';
import { History } from '../../src/storage/db/history.ts';
import { Home } from '../../src/storage/db/home.ts';
import { loadIncidents } from '../../src/storage/read/incidents.ts';
import { getReplaySettings, loadResults } from '../../src/storage/read/results.ts';
import { findRun } from '../../src/storage/read/runs.ts';
import { test } from '../helpers/fixtures.js';

/** Runs `jobs`, applies the SQL statements `edits` to the history, and loads the results. */
async function runAndLoadResults(sandbox, jobs, options, edits = []) {
  await sandbox.runJobs(jobs, '--quiet', ...options);
  const history = new History(new Home(sandbox.env.BSCALE_HOME));
  try {
    const { db } = history;
    for (const sql of edits) db.run(sql);
    const results = loadResults(db, 1);
    const settings = getReplaySettings(findRun(db, 1), results.workload);
    return { ...results, settings, incidents: loadIncidents(db, { run: 1 }) };
  } finally {
    history.close();
  }
}

test('a replay has the claims and the features of the run', async ({ sandbox }) => {
  const jobs = [
    {
      name: 'rich',
      command: 'wc input.txt',
      cpus: 'all',
      memory: '1M',
      needs: { licence: 2 },
      estimate: 30,
      input_bytes: 1234,
    },
    'true',
  ];
  const insertProgress = 'INSERT INTO progress VALUES (1, 2, 0.5), (1, 1, 0.25)';
  const { workload } = await runAndLoadResults(
    sandbox,
    jobs,
    ['--resource=licence=2', '--policy=fifo'],
    ['DELETE FROM progress', insertProgress],
  );
  expect(workload[0]).toMatchObject({
    command: 'wc input.txt',
    cpus: 'all',
    claimedMemory: 2 ** 20,
    needs: { licence: 2 },
    estimate: 30,
    inputBytes: 1234,
    progress: [
      [1, 0.25],
      [2, 0.5],
    ],
  });
  expect(workload[1]).toMatchObject({ claimedMemory: 0, progress: undefined });
});

test('a replay kills a job as often as the run did, then treats it as not preemptible', async ({ sandbox }) => {
  const { workload, settings } = await runAndLoadResults(
    sandbox,
    ['true', 'true '],
    ['--policy=b-scaling', '--first-budget=1m'],
    [
      'UPDATE jobs SET runtime = 1000',
      "UPDATE attempts SET number = 2, spared = 'writing-file', spared_from = 'kill'",
      `INSERT INTO attempts (job_id, run_id, number, started, outcome, running_time) VALUES (1, 1, 1, 0, 'killed', 60.002)`,
    ],
  );
  expect(Array.from(simulateWorkload(workload, settings).attempts)).toEqual([2, 1]);
});

test('a pool that has shrunk is widened for the replay', async ({ sandbox }) => {
  const { settings } = await runAndLoadResults(
    sandbox,
    [{ command: 'true', cpus: 3 }],
    ['--cores=3'],
    ['UPDATE runs SET cores = 1'],
  );
  expect(settings.cores).toBe(3);
});

test('CPU usage is an incident only far above the claim, and only in a long enough attempt', async ({ sandbox }) => {
  const usages = [
    [1, 10, 39],
    [1, 10, 14],
    [4, 10, 45],
    [0, 10, 9],
    [1, 0.1, 0.4],
  ];
  const edits = usages.map(
    ([cpus, seconds, cpuSeconds], index) =>
      `UPDATE attempts SET cpus = ${cpus}, running_time = ${seconds}, cpu_seconds = ${cpuSeconds} WHERE job_id = ${index + 1}`,
  );
  const { incidents } = await runAndLoadResults(
    sandbox,
    usages.map(() => 'true'),
    ['--policy=fifo'],
    edits,
  );
  expect(incidents).toMatchObject([
    { job: 1, kind: 'used-more-cores', claimed: 1, used: 3.9 },
    { job: 4, kind: 'used-more-cores', claimed: 0, used: 0.9 },
  ]);
});

import { expect, onTestFinished } from 'vitest';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { History } from '../../src/storage/db/history.ts';
import { Home } from '../../src/storage/db/home.ts';
import { commitChanges } from '../../src/storage/write/changes.ts';
import { Recorder } from '../../src/storage/write/recorder.ts';
import { createRun } from '../../src/storage/write/runs.ts';
import { insertJobs } from '../../src/storage/write/submissions.ts';
import { WriteBuffer } from '../../src/storage/write/write-buffer.ts';
import { test } from '../helpers/fixtures.js';

/** Yields the events of a job that is launched asynchronously, and is suspended once. */
function* generateEvents(job) {
  const attempt = { job, number: 1, core: 0, cores: [0], node: 0, budget: 1, started: 1, ran: 3 };
  const exit = { code: 0, signal: null };
  yield { type: 'attempt-started', attempt };
  attempt.started = 2;
  yield { type: 'attempt-began', attempt, node: 'node1' };
  yield { type: 'slice-started', attempt, at: 2 };
  yield { type: 'slice-ended', attempt, started: 2, at: 3 };
  yield { type: 'suspended', attempt };
  Object.assign(attempt, { core: 1, cores: [1], budget: 4 });
  yield { type: 'slice-started', attempt, at: 5 };
  yield { type: 'resumed', attempt };
  yield { type: 'slice-ended', attempt, started: 5, at: 7 };
  yield { type: 'attempt-ended', attempt, at: 7, outcome: 'finished', exit, usage: { cpuSeconds: 2.5 } };
  yield { type: 'job-ended', job, attempt, at: 7, status: 'succeeded', exit };
}

test.for([1, 2, 3, 4, Infinity])(
  'a commit after every %d events gives the same rows',
  async (interval, { sandbox }) => {
    const history = new History(new Home(sandbox.env.BSCALE_HOME));
    onTestFinished(() => history.close());
    const settings = applyDefaultSettings({ cores: 2 });
    const run = createRun(history.db, { source: 'run', runner: 'local', settings, boot: null }).id;
    const [id] = insertJobs(history, { run, now: 0 }, { jobs: [{ command: 'true' }], cwd: '/', env: {} }, []);
    const buffer = new WriteBuffer(async (changes) => commitChanges(history, changes), expect.unreachable);
    const recorder = new Recorder(run, 0, (change, key) => buffer.record(change, key));
    let eventCount = 0;
    for (const event of generateEvents({ id })) {
      recorder.record(event);
      if (++eventCount % interval === 0) await buffer.flush();
    }
    await buffer.flush();

    expect(history.db.all('SELECT * FROM jobs')).toMatchObject([{ status: 'succeeded', runtime: 3, completion: 7 }]);
    expect(history.db.all('SELECT * FROM attempts')).toMatchObject([
      { budget: 4, started: 2, ended: 7, node: 'node1', outcome: 'finished', cpu_seconds: 2.5 },
    ]);
    expect(history.db.all('SELECT core, started, ended FROM slices')).toEqual([
      { core: 0, started: 2, ended: 3 },
      { core: 1, started: 5, ended: 7 },
    ]);
  },
);

import { expect, test } from 'vitest';
import { createExitResult, createScriptedEngine } from '../../helpers/scripted-engine.js';
import { createJobs, simulateJobs } from '../../helpers/workloads.js';

/** FIFO with backfilling, which uses each job's estimate as its prediction. */
const createEasyEngine = (jobs, overrides) => createScriptedEngine(jobs, { policy: 'easy', cores: 4, ...overrides });

/** The second job has a reservation at time 10, with a surplus of one core. */
const WIDE_JOB_WAITS = [
  { cpus: 2, estimate: 10 },
  { cpus: 3, estimate: 10 },
];

test.each([
  ['should end before the reservation', [{ cpus: 2, estimate: 10 }], ['start 2']],
  ['would end after it', [{ cpus: 2, estimate: 11 }], []],
  ['has no prediction', [{ cpus: 2 }], []],
  ['has a timeout before the reservation', [{ cpus: 2, timeout: 9 }], ['start 2']],
  ['uses only the one surplus core', [{ estimate: 99 }, { estimate: 99 }], ['start 2']],
  [
    'is short and is queued behind a long one',
    [
      { cpus: 2, estimate: 99 },
      { cpus: 2, estimate: 1 },
    ],
    ['start 3'],
  ],
])('whether a job overtakes a wide one if it %s', (_, later, starts) => {
  expect(createEasyEngine([...WIDE_JOB_WAITS, ...later]).runStepAt(0)).toEqual(['start 0', ...starts]);
});

test('a job that backfilling skipped keeps its queue position', () => {
  const long = { cpus: 2, estimate: 99 };
  const { runStepAt, endAttemptAt } = createEasyEngine([...WIDE_JOB_WAITS, long, long, long]);
  runStepAt(0);
  expect(endAttemptAt(10, 0, createExitResult(0))).toEqual(['start 1']);
  expect(endAttemptAt(20, 1, createExitResult(0))).toEqual(['start 2', 'start 3']);
});

test.each([
  [5, ['start 0', 'start 2']],
  [50, ['start 0']],
])('memory is reserved as cores are: a job of %i s', (estimate, starts) => {
  const jobs = [{ memory: 6, estimate: 10 }, { memory: 9 }, { memory: 4, estimate }];
  expect(createEasyEngine(jobs, { totalMemory: 10 }).runStepAt(0)).toEqual(starts);
});

test.each(['fifo', 'b-scaling', 'random-scaling', 'wsetf'])(
  '%s does not backfill, whatever the estimates',
  (policy) => {
    const jobs = [
      { cpus: 2, estimate: 10 },
      { cpus: 3, weight: 1000, release: 1e-4 },
      { estimate: 1, release: 2e-4 },
    ];
    const { runStepAt } = createScriptedEngine(jobs, { policy, cores: 4 });
    runStepAt(0);
    runStepAt(1e-4);
    expect(runStepAt(2e-4)).toEqual([]);
  },
);

test('learned backfills a job that was short in the history', () => {
  const jobs = createJobs(
    { name: 'running', runtime: 100, cpus: 2 },
    { name: 'wide', runtime: 10, cpus: 4, weight: 1000, release: 1 },
    { name: 'short', runtime: 5, release: 2 },
    { name: 'long', runtime: 900, release: 2 },
  );
  const { completions } = simulateJobs(jobs, { policy: 'learned', preempt: 'none', cores: 4, history: jobs });
  expect(completions).toEqual([100, 110, 7, 1010]);
});

test('predictions that are always too short do not starve a wide job', () => {
  const stream = Array.from({ length: 40 }, (_, index) => ({ release: index }));
  const { runStepAt, endAttemptAt, latestAttempts } = createScriptedEngine([{ cpus: 4, release: 1.5 }, ...stream], {
    policy: 'fifo',
    cores: 4,
    // The oldest running job is always predicted to need one more second, and each arrival less than that.
    policyOverrides: { predictRuntime: (_, runningTime) => (runningTime > 0 ? runningTime + 1 : 0.5) },
  });
  runStepAt(0);
  for (let time = 1; time < 30; time++) {
    const due = [...latestAttempts.values()].find(({ started }) => started === time - 3);
    if (due) endAttemptAt(time, due.job.id, createExitResult(0));
    else runStepAt(time);
  }
  expect(latestAttempts.get(0)?.started).toBeLessThan(30);
});

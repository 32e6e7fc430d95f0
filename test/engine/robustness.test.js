import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test, vi } from 'vitest';
import { Engine } from '../../src/engine/engine.ts';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { createCustomPolicy } from '../../src/policies/custom-policy.ts';
import { createPolicy } from '../../src/policies/index.ts';
import { createSeededRandom } from '../../src/util/random.ts';
import { FuzzRunner } from '../helpers/fuzz-runner.js';
import { createEngineJob, createExitResult, createScriptedEngine } from '../helpers/scripted-engine.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

test.each(POLICY_NAMES)('under %s an endless stream leaves no ended jobs in memory', async (policy) => {
  const settings = applyDefaultSettings({
    policy,
    cores: 3,
    quantum: 0.5,
    totalMemory: 100,
    suspendMemory: 5,
    resources: { db: 1 },
  });
  const runner = new FuzzRunner({ getRuntime: ({ id }) => (id % 7) / 4, random: createSeededRandom(1), onPlaced() {} });
  const engine = new Engine(createPolicy(settings), runner, settings, () => {});
  const shapes = [() => ({}), () => ({ cpus: 2 }), () => ({ needs: { db: 0.5 } }), (id) => ({ afterAny: [id - 1] })];
  const jobs = [];
  // The queue is never empty, because this job waits throughout the test.
  engine.admitJobs([{ job: createEngineJob(0), held: true }]);
  for (let id = 1; id <= 300; id++) {
    const job = createEngineJob(id, { release: runner.now(), retries: 1, retryDelay: 1, ...shapes[id % 4](id) });
    jobs.push(new WeakRef(job));
    engine.admitJobs([{ job }]);
    for (engine.step(); engine.unfinishedCount > 10 && runner.advance();) engine.step();
  }
  await setImmediate();
  collectGarbage();
  expect(engine.unfinishedCount).toBeLessThanOrEqual(10);
  expect(jobs.filter((job) => job.deref()).length).toBeLessThan(30);
});

describe('a custom policy', () => {
  const throwError = () => {
    throw new Error('oops');
  };
  const failOnThirdJob = (fail) => (job) => (job.position === 2 ? fail() : 1);

  test.each([
    ['throws in rank', { rank: failOnThirdJob(throwError) }],
    ['returns NaN as a rank', { rank: failOnThirdJob(() => Number.NaN) }],
    ['throws in budget', { budget: failOnThirdJob(throwError) }],
    ['returns NaN as a budget', { budget: failOnThirdJob(() => Number.NaN) }],
    ['throws in observe', { observe: failOnThirdJob(throwError) }],
  ])('that %s is reported once, and loses no job', (_, methods) => {
    const onError = vi.fn();
    const policy = createCustomPolicy(
      { name: 'bad', rank: () => 1, budget: () => 1, ...methods },
      applyDefaultSettings({ cores: 1 }),
    );
    const { engine, runStepAt, endAttemptAt, statuses } = createScriptedEngine(Array(5).fill({}), { policy, onError });
    runStepAt(0);
    for (let left = 5; left > 0; left--) endAttemptAt(0, engine.attemptsOnCores[0].job.id, createExitResult(0));
    expect(Object.values(statuses)).toEqual(Array(5).fill('succeeded'));
    expect(onError).toHaveBeenCalledOnce();
  });
});

test("a NaN budget does not block another job's timeout", () => {
  const policyOverrides = { getBudget: () => Number.NaN };
  const { runStepAt, getAlarm } = createScriptedEngine([{}, { timeout: 5 }], { cores: 2, policyOverrides });
  runStepAt(0);
  expect(getAlarm()).toBe(5);
  expect(runStepAt(5)).toEqual(['terminate 1']);
});

import { describe, expect, test, vi } from 'vitest';
import { createExitResult, createScriptedEngine } from '../helpers/scripted-engine.js';
import { createJobs, simulateJobs } from '../helpers/workloads.js';

const WRITING = { reason: 'writing-file', detail: '/data/out.gz' };
const LOCKED = { reason: 'holds-lock', detail: '/data/lock' };
const createInspectedEvent = (result) => ({ type: 'inspected', result });

test('an inspection precedes a preemptive kill', () => {
  const { runStepAt } = createScriptedEngine([{}, {}], { inspectionResults: {} });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['inspect 0', 'kill 0']);
});

test('no attempt is inspected while no job waits', () => {
  const { runStepAt } = createScriptedEngine([{}], { inspectionResults: {} });
  runStepAt(0);
  expect(runStepAt(1)).toEqual([]);
  expect(runStepAt(3)).toEqual([]);
});

test('a non-preemptible attempt keeps its core until it ends', () => {
  const { runStepAt, endAttemptAt, getEvents } = createScriptedEngine([{}, {}], { inspectionResults: { 0: WRITING } });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['inspect 0']);
  expect(runStepAt(3)).toEqual([]);
  expect(runStepAt(1000)).toEqual([]);
  expect(endAttemptAt(1001, 0, createExitResult(0))).toEqual(['start 1']);
  expect(getEvents('preemption-blocked')).toMatchObject([{ from: 'kill', blocker: WRITING }]);
});

test('a timeout still terminates a non-preemptible attempt', () => {
  const { runStepAt } = createScriptedEngine([{ timeout: 5 }, {}], { inspectionResults: { 0: WRITING } });
  runStepAt(0);
  runStepAt(1);
  expect(runStepAt(5)).toEqual(['terminate 0']);
});

test('if one attempt is not preemptible, another whose budget has expired is preempted instead', () => {
  const { runStepAt } = createScriptedEngine([{}, {}, {}], { cores: 2, inspectionResults: { 1: WRITING } });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['inspect 1', 'inspect 0', 'kill 0']);
});

test.each([
  ['--strict', {}, { strict: true }],
  ['--preempt kill', {}, { preempt: 'kill' }],
  ['a benchmark', {}, { killRegardless: true }],
  ['its own on_kill', { onKill: 'rm out' }, {}],
])('with %s a job is killed without an inspection', (_, job, overrides) => {
  const { runStepAt } = createScriptedEngine([job, {}], { inspectionResults: { 0: WRITING }, ...overrides });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['kill 0']);
});

test('a suspension is deferred until it is safe', () => {
  const inspectionResults = { 0: LOCKED };
  const { runStepAt, getEvents } = createScriptedEngine([{}, {}], { preempt: 'suspend', inspectionResults });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['inspect 0']);
  expect(runStepAt(3)).toEqual(['inspect 0']);
  delete inspectionResults[0];
  expect(runStepAt(9)).toEqual(['inspect 0', 'suspend 0', 'start 1']);
  expect(getEvents('preemption-blocked')).toMatchObject([{ from: 'suspend', blocker: LOCKED }]);
});

test.each([
  ['safe', ['kill 0']],
  [WRITING, []],
])('the engine waits for an asynchronous inspection that returns %j', (result, calls) => {
  const { runStepAt, emitEventAt } = createScriptedEngine([{}, {}], { inspectionResults: { 0: 'pending' } });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['inspect 0']);
  expect(runStepAt(1.1)).toEqual([]);
  expect(emitEventAt(1.2, 0, createInspectedEvent(result))).toEqual(calls);
});

test('an attempt continues if the waiting job is cancelled during the inspection', () => {
  const { engine, runStepAt, emitEventAt } = createScriptedEngine([{}, {}], { inspectionResults: { 0: 'pending' } });
  runStepAt(0);
  runStepAt(1);
  engine.cancelJob(1);
  expect(runStepAt(1.1)).toEqual([]);
  expect(emitEventAt(1.2, 0, createInspectedEvent('safe'))).toEqual(['resume 0']);
});

test('no attempt is killed for a wide job if another required core is not preemptible', () => {
  const { runStepAt } = createScriptedEngine([{}, {}, { cpus: 2, weight: 2 }], {
    cores: 2,
    inspectionResults: { 1: WRITING },
  });
  runStepAt(0);
  expect(runStepAt(1)).toEqual(['inspect 0', 'inspect 1', 'resume 0']);
});

describe('an attempt is traced', () => {
  const isFirstTraced = (jobs, options, isInputOpen = true) => {
    const { engine, runStepAt } = createScriptedEngine(jobs, options);
    engine.isInputOpen = isInputOpen;
    runStepAt(0);
    return engine.getAttempt(0).isTraced;
  };

  test('if the policy might kill it', () => expect(isFirstTraced([{}, {}], {}, false)).toBe(true));
  test('unless it is idempotent', () => expect(isFirstTraced([{ idempotent: true }, {}], {})).toBe(false));
  test('unless it cannot restart', () => expect(isFirstTraced([{ restart: false }, {}], {})).toBe(false));
  test('unless every job has a core', () => expect(isFirstTraced([{}, {}], { cores: 2 }, false)).toBe(false));
  test('if another job may arrive', () => expect(isFirstTraced([{}], {})).toBe(true));

  test('until its pending inspection has a result', () => {
    const { engine, runStepAt } = createScriptedEngine([{}, {}], { inspectionResults: { 0: 'pending' } });
    runStepAt(0);
    runStepAt(1);
    engine.moveToFront(0, 1);
    expect(engine.getAttempt(0).isTraced).toBe(true);
  });
});

test.each([
  [
    { policy: 'learned', cores: 1 },
    { exemptsIdle: true, exemptsSideEffects: true },
  ],
  [
    { policy: 'learned', cores: 2 },
    { exemptsIdle: true, exemptsSideEffects: false },
  ],
  [
    { policy: 'learned', preempt: 'suspend' },
    { exemptsIdle: false, exemptsSideEffects: false },
  ],
  [
    { preempt: 'suspend', suspendsCautiously: true },
    { exemptsIdle: true, exemptsSideEffects: true },
  ],
  [{ policy: 'wsetf' }, { exemptsIdle: false, exemptsSideEffects: false }],
])('under %j the inspection before a suspension receives %j', (overrides, constraints) => {
  const inspect = vi.fn(() => LOCKED);
  const { runStepAt } = createScriptedEngine([{}, {}, { release: 1, weight: 100 }], overrides, { inspect });
  runStepAt(0);
  runStepAt(1000);
  expect(inspect).toHaveBeenCalledWith(expect.anything(), 'suspend', constraints);
});

test('a mostly idle job keeps its core under learned, and is not killed instead', () => {
  const { runStepAt } = createScriptedEngine([{}, {}], {
    policy: 'learned',
    inspectionResults: { 0: { reason: 'waiting' } },
  });
  runStepAt(0);
  expect(new Set([1, 10, 100, 1000].flatMap(runStepAt))).toEqual(new Set(['inspect 0']));
});

test('a replay makes a job non-preemptible from the recorded running time', () => {
  const nonPreemptible = { from: 'kill', reason: 'writing-file', after: 2 };
  const { completions, kills } = simulateJobs(createJobs({ runtime: 10, nonPreemptible }, 2));
  expect(completions).toEqual([12, 14]);
  expect(kills).toBe(2);
});

test.each(['b-scaling', 'random-scaling'])('%s suspends at the budgets at which it would kill', (policy) => {
  const jobs = createJobs(40, 30, 50);
  const killing = simulateJobs(jobs, { policy });
  const suspending = simulateJobs(jobs, { policy, preempt: 'suspend' });
  const [probes, slices] = [killing, suspending].map((run) =>
    run.slices.filter(({ job }) => job === 2).map(({ started, ended }) => ended - started),
  );
  expect(suspending.slices.map(({ job }) => job)).toEqual(killing.slices.map(({ job }) => job));
  expect(probes.length).toBeGreaterThan(2);
  for (const [index, slice] of slices.entries()) expect(slice).toBeCloseTo(probes[index] - (probes[index - 1] ?? 0));
  expect(suspending.wasted).toBe(0);
});

test.each(['b-scaling', 'random-scaling', 'wsetf', 'learned'])('%s with --preempt none never preempts', (policy) => {
  expect(
    simulateJobs(createJobs(40, 3, { runtime: 1, release: 2, weight: 9 }), { policy, preempt: 'none' }).slices,
  ).toHaveLength(3);
});

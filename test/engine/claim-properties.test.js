import assert from 'node:assert';
import * as fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { Engine } from '../../src/engine/engine.ts';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { computeLowerBoundWithClaims } from '../../src/optimum/claim-bounds.ts';
import { Demand } from '../../src/optimum/demand.ts';
import { createPolicy } from '../../src/policies/index.ts';
import { simulateWorkload } from '../../src/simulation/simulate.ts';
import { createSeededRandom } from '../../src/util/random.ts';
import { createClaimWorkloadArbitrary, expectWithinPool } from '../helpers/claims.js';
import { FuzzRunner } from '../helpers/fuzz-runner.js';
import { createEngineJob } from '../helpers/scripted-engine.js';
import { assertProperty, checkEachRun, sampleArbitrary } from '../helpers/workloads.js';

const RUNS = 100;
const POOL = { cores: 4, totalMemory: 10, resources: { net: 2, db: 1 } };
const SMALL_POOL = { cores: 2, totalMemory: 5, resources: { net: 1 } };
const TWO_NODES = [
  { cores: [0], memory: 4 },
  { cores: [1, 2, 3], memory: 7 },
];

const VARIANTS = [
  { policy: 'fifo' },
  { policy: 'b-scaling', firstBudget: 0.3 },
  { policy: 'b-scaling', firstBudget: 0.3, preempt: 'suspend' },
  { policy: 'b-scaling', firstBudget: 0.3, strict: true },
  { policy: 'random-scaling', firstBudget: 0.1 },
  { policy: 'wsetf', quantum: 0.3 },
  { policy: 'wsetf', quantum: 0.3, maxSuspended: 1 },
  { policy: 'learned', firstBudget: 0.3 },
  { policy: 'learned', firstBudget: 0.3, suspendMemory: 1 },
  { policy: 'learned', firstBudget: 0.3, preempt: 'kill' },
  { policy: 'adaptive-scaling', firstBudget: 0.3 },
  { policy: 'learned', preempt: 'none' },
];

/** Simulates `jobs`, and returns all slices and those that ended in a preemption. */
function simulateWithSlices(jobs, settings) {
  const [slices, interruptions] = [[], []];
  const listener = ({ type, attempt, started, at, outcome }) => {
    if (type === 'slice-ended') {
      slices.push({ job: attempt.job.id, attempt: attempt.number, cores: attempt.cores, started, ended: at });
    }
    if (type === 'suspended' || outcome === 'killed') interruptions.push(slices.at(-1));
  };
  return { ...simulateWorkload(jobs, settings, { listener }), slices, interruptions };
}

const INSTANCES = (await sampleArbitrary(createClaimWorkloadArbitrary(12), RUNS)).map((jobs) => ({
  jobs,
  lowerBound: computeLowerBoundWithClaims(jobs, new Demand(jobs, POOL)),
}));

describe.each(VARIANTS)('%j', (variant) => {
  let runs;
  beforeAll(() => {
    const settings = applyDefaultSettings({ ...POOL, ...variant });
    runs = INSTANCES.map((instance) => ({ ...instance, ...simulateWithSlices(instance.jobs, settings) }));
  });
  const checkAllRuns = (check) => checkEachRun(runs, check);

  test('costs at least the lower bound on the optimum', () =>
    checkAllRuns(({ cost, lowerBound }) => expect(cost + 1e-7).toBeGreaterThan(lowerBound)));

  test('every job ends, and no resource is overcommitted', () =>
    checkAllRuns(({ jobs, slices, completions }) => {
      expect([...completions].filter((time, index) => !(time >= jobs[index].runtime - 1e-7))).toEqual([]);
      expectWithinPool(jobs, slices, POOL);
    }));

  // The excluded variants also kill an attempt when no other job preempts it.
  if (!variant.strict && !variant.suspendMemory) {
    test('whenever a job is preempted, another starts at the same time', () =>
      checkAllRuns(({ slices, interruptions }) => {
        const listJobsStartedAt = (time) => slices.filter(({ started }) => started === time).map((slice) => slice.job);
        const isWasted = ({ job, ended }) =>
          listJobsStartedAt(ended).length === 0 || listJobsStartedAt(ended).includes(job);
        expect(interruptions.filter(isWasted)).toEqual([]);
      }));
  }
});

const areDistinct = (list) => new Set(list).size === list.length;

/** Throws if live attempts hold the same resource, or if `placed` exceeds the pool's capacity. */
function checkPlacement(placed, states, { cores, totalMemory, resources }, nodes) {
  const isOnSameNode = (attempt) => attempt.node === placed.node;
  const live = [...states.keys()];
  const onCores = live.filter((attempt) => attempt.phase !== 'suspended' || attempt === placed);
  const node = nodes?.[placed.node] ?? { cores: [0, 1, 2, 3], memory: totalMemory };
  const usable = node.cores.filter((core) => core < cores);
  const heldCores = onCores.filter(isOnSameNode).flatMap((attempt) => attempt.cores);
  assert(areDistinct(heldCores), 'a core is shared');
  if (placed.phase === 'paused') return;
  assert(placed.cores.length === 0 || heldCores.length <= usable.length, 'too many cores are held');
  assert(
    placed.cores.every((core) => usable.includes(core)),
    'a core is not in the pool, or on another node',
  );
  if (placed.phase !== 'launching' || !placed.job.claims) return;
  for (const name of Object.keys(placed.job.claims.needs)) {
    const loads = new Map();
    for (const { units, job } of live) {
      for (const unit of units?.[name] ?? [])
        loads.set(unit, (loads.get(unit) ?? 0) + Math.min(1, job.claims.needs[name]));
    }
    assert(Math.max(...loads.values()) <= 1 && loads.size <= resources[name], `${name} is overdrawn`);
  }
  const memory = live.filter(isOnSameNode).reduce((sum, { job }) => sum + (job.claims?.memory ?? 0), 0);
  assert(placed.job.claims.memory === 0 || memory <= node.memory, 'memory is overdrawn');
}

/** Some jobs cannot restart, have a retry delay, use `afterAny`, or claim a fraction of a unit. */
const addEdgeCases = ({ after, needs, ...job }, id) => ({
  ...job,
  retries: 1,
  restart: id % 5 !== 4,
  retryDelay: id % 2,
  template: `${id % 3}`,
  ...(id % 3 === 0 ? { after: [], afterAny: after } : { after }),
  needs: needs.net === 1 ? { ...needs, net: [1, 0.5, 0.25, 0.75][id % 4] } : needs,
});

const anyAction = fc.record({
  delay: fc.constantFrom(0, 0.1, 0.3, 0.5, 1),
  action: fc.constantFrom(
    ...['hold', 'release', 'first', 'weight', 'cancel', 'shrink', 'grow', 'pause', 'go'],
    ...['policy', 'policyForOne', 'introduce', 'cancelMany', 'delay', 'lowMemory', 'enoughMemory', 'readProgress'],
  ),
  number: fc.nat(10),
});

describe.each([
  ['one node', undefined],
  ['two nodes', TWO_NODES],
])('with a fuzzing runner on %s and random job control', (_, nodes) => {
  const anyScenario = [
    createClaimWorkloadArbitrary(12),
    fc.constantFrom(...VARIANTS),
    fc.array(anyAction, { maxLength: 25 }),
    fc.nat(),
  ];

  test('no resource is overcommitted, no attempt stays frozen, and every job ends', () =>
    assertProperty(
      fc.property(...anyScenario, (jobs, variant, actions, seed) => {
        let [pool, steps] = [POOL, 0];
        const runner = new FuzzRunner({
          getRuntime: ({ id }) => jobs[id].runtime,
          random: createSeededRandom(seed),
          nodes,
          onPlaced: (attempt) => checkPlacement(attempt, runner.states, pool, nodes),
        });
        const createSettings = (overrides) => applyDefaultSettings({ ...pool, ...overrides });
        const ended = [];
        const engine = new Engine(createPolicy(createSettings(variant)), runner, createSettings(variant), (event) => {
          if (event.type === 'job-ended') ended.push(event.job.id);
        });
        const runStep = () => {
          if (++steps > 5000) throw new Error('the engine exceeded 5000 steps');
          engine.step();
          assert(runner.pendingInspections.size > 0 || ![...runner.states.values()].includes('frozen'), 'left frozen');
        };
        const setPool = (capacity) => {
          pool = capacity;
          engine.setPool(pool);
        };
        const setPolicy = (settings, initialIds) => engine.setPolicy(createPolicy(settings), settings, initialIds);
        const handlers = {
          hold: (id) => engine.setHeld(id, true),
          release: (id) => engine.setHeld(id, false),
          first: (id) => engine.moveToFront(id, id + 1),
          weight: (id) => engine.setWeight(id, 3),
          cancel: (id) => engine.cancelJob(id),
          cancelMany: (id) => engine.cancelJobs([id, id + 1, id + 2]),
          delay: (tenths) => setPool({ ...pool, delay: tenths / 10 }),
          lowMemory: () => Object.assign(runner, { isLowOnMemory: () => true }),
          enoughMemory: () => Object.assign(runner, { isLowOnMemory: () => false }),
          readProgress: () => engine.readProgress(),
          shrink: () => setPool(SMALL_POOL),
          grow: () => setPool(POOL),
          pause: () => engine.setMode('paused'),
          go: () => engine.setMode('running'),
          policy: (index) => setPolicy(createSettings(VARIANTS[index])),
          policyForOne: (index) => setPolicy(createSettings(VARIANTS[index]), new Set([index])),
          introduce: (id) => engine.registerWithPolicy([id]),
        };

        engine.admitJobs(jobs.map((job, id) => ({ job: createEngineJob(id, addEdgeCases(job, id)) })));
        for (const { delay, action, number } of actions) {
          for (const limit = runner.now() + delay; runner.advance(limit);) runStep();
          handlers[action](number);
          runStep();
        }
        for (const id of jobs.keys()) handlers.release(id);
        engine.registerWithPolicy([...jobs.keys()]);
        handlers.grow();
        handlers.go();
        runStep();
        while (runner.advance()) runStep();

        expect(ended.toSorted((a, b) => a - b)).toEqual([...jobs.keys()]);
        expect(runner.states.size).toBe(0);
      }),
      10 * RUNS,
    ));
});

import assert from 'node:assert';
import * as fc from 'fast-check';

const EPSILON = 1e-7;

/** Generates jobs with small integer runtimes, for a pool of 4 cores, 10 bytes, 2 units of `net` and 1 unit of `db`. */
export const createClaimWorkloadArbitrary = (maxJobs) =>
  fc
    .array(
      fc.record({
        runtime: fc.integer({ min: 1, max: 3 }),
        weight: fc.constantFrom(1, 1, 2, 5),
        release: fc.constantFrom(0, 0, 0, 1, 3),
        cpus: fc.constantFrom(1, 1, 1, 0, 2, 3, 'all'),
        memory: fc.constantFrom(0, 0, 3, 4, 7),
        needs: fc.constantFrom({}, {}, { net: 1 }, { net: 2 }, { db: 1 }, { db: 1, net: 1 }),
        dependency: fc.nat(3 * maxJobs),
      }),
      { minLength: 1, maxLength: maxJobs, size: 'max' },
    )
    .map((jobs) =>
      jobs.map(({ dependency, ...job }, index) => ({ ...job, after: dependency < index ? [dependency] : [] })),
    );

/** Asserts that no core runs two slices at once, and that the claims of live attempts never exceed the pool. */
export function expectWithinPool(jobs, slices, { cores, totalMemory, resources }) {
  const lifetimes = new Map();
  for (const { job, attempt, started, ended } of slices) {
    lifetimes.set(`${job} ${attempt}`, { job, started, ...lifetimes.get(`${job} ${attempt}`), ended });
  }
  for (const { started } of slices) {
    const isLiveAtStart = (span) => span.started <= started + EPSILON && span.ended > started + EPSILON;
    const busy = slices.filter(isLiveAtStart).flatMap((slice) => slice.cores ?? [slice.core]);
    assert(
      busy.every((core, index) => core >= 0 && core < cores && busy.indexOf(core) === index),
      `cores at ${started}`,
    );
    const sumClaims = (getAmount) =>
      [...lifetimes.values()].filter(isLiveAtStart).reduce((sum, { job }) => sum + (getAmount(jobs[job]) ?? 0), 0);
    assert(sumClaims((job) => job.memory) <= totalMemory, `memory at ${started}`);
    for (const [name, count] of Object.entries(resources)) {
      assert(sumClaims((job) => job.needs?.[name]) <= count, `${name} at ${started}`);
    }
  }
  for (const { job, cores: heldCores = [0] } of slices) {
    assert.equal(heldCores.length, jobs[job].cpus === 'all' ? cores : (jobs[job].cpus ?? 1), 'width');
  }
}

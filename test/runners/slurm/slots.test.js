import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { sortCpusByCore } from '../../../src/runners/slurm/agent/cpu-topology.ts';
import { assignCoreNumbers, computeSlots, selectSlotItems } from '../../../src/runners/slurm/slots.ts';

const createRange = (length) => [...Array(length).keys()];

test.for([
  ['one thread a core', { tasks: 4, cpus: 4, physicalCores: 4 }, 1, { slots: 4, cpusPerSlot: 1 }],
  ['a task for each thread', { tasks: 4, cpus: 4, physicalCores: 2 }, 1, { slots: 2, cpusPerSlot: 2 }],
  ['three threads of two cores', { tasks: 3, cpus: 3, physicalCores: 2 }, 1, { slots: 2, cpusPerSlot: 1.5 }],
  ['one thread of each core', { tasks: 4, cpus: 4, physicalCores: 4 }, 2, { slots: 2, cpusPerSlot: 2 }],
  ['three threads a task', { tasks: 4, cpus: 12, physicalCores: 6 }, 3, { slots: 3, cpusPerSlot: 4 }],
  ['a whole node for two tasks', { tasks: 2, cpus: 128, physicalCores: 64 }, 1, { slots: 2, cpusPerSlot: 2 }],
])('the slots of a node with %s', ([, processors, cpusPerTask, expected]) => {
  expect(computeSlots(processors, cpusPerTask)).toEqual(expected);
});

test('slots are numbered round-robin across the nodes', () => {
  expect(assignCoreNumbers([{ slots: 3 }, { slots: 0 }, { slots: 1 }])).toEqual([[0, 2, 3], [], [1]]);
});

test('every slot gets an item, and slots share items only if there are too few', async () => {
  const count = fc.integer({ min: 1, max: 70 });
  const property = fc.property(count, count, (of, length) => {
    const itemsBySlot = createRange(of).map((slot) => selectSlotItems({ slots: [slot], of }, createRange(length)));
    expect(itemsBySlot.filter((items) => items.length === 0)).toEqual([]);
    expect([...new Set(itemsBySlot.flat())]).toEqual(createRange(length));
    expect(itemsBySlot.flat()).toHaveLength(Math.max(of, length));
  });
  await fc.assert(property, { seed: 1 });
});

test('a slot gets the threads of one core, however far apart the kernel numbers them', () => {
  const allowed = [4, 5, 68, 69];
  const indexes = sortCpusByCore(allowed, (cpu) => cpu % 64);
  expect(selectSlotItems({ slots: [1], of: 2 }, indexes).map((index) => allowed[index])).toEqual([5, 69]);
});

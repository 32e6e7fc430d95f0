// Divides a node into slots, each of which runs one step at a time.
import { findMax, getAt } from '../../util/arrays.ts';

/** The allocation's share of one node. */
interface Processors {
  readonly tasks: number;
  /** The number of Slurm CPUs: hardware threads, or cores if Slurm uses only one thread per core. */
  readonly cpus: number;
  readonly physicalCores: number;
}

export interface Slots {
  readonly slots: number;
  /** The number of CPUs per slot, which is fractional if the allocation has only some of a core's threads. */
  readonly cpusPerSlot: number;
}

/**
 * Computes a node's slots. Two tasks of one step can share a core's threads, but two steps cannot, so there may be
 * fewer slots than tasks.
 */
export function computeSlots({ tasks, cpus, physicalCores }: Processors, cpusPerTask: number): Slots {
  const cores = Math.min(cpus, physicalCores);
  const coresPerSlot = Math.min(cores, Math.ceil(cpusPerTask / Math.ceil(cpus / cores)));
  return { slots: Math.min(tasks, Math.floor(cores / coresPerSlot)), cpusPerSlot: (cpus * coresPerSlot) / cores };
}

/** Numbers the slots round-robin across the nodes, so that a small `--cores` is spread over them too. */
export function assignCoreNumbers(nodes: readonly Slots[]): number[][] {
  const numbers = nodes.map((): number[] => []);
  const rounds = findMax(nodes, ({ slots }) => slots);
  for (let round = 0, next = 0; round < rounds; round++) {
    for (const [index, { slots }] of nodes.entries()) if (round < slots) getAt(numbers, index).push(next++);
  }
  return numbers;
}

/** A subset of a node's slots, as indexes below the slot count `of`. */
export interface SlotSubset {
  readonly slots: readonly number[];
  readonly of: number;
}

/**
 * Partitions `items` into one contiguous range per slot, and returns the items of `slots`. With fewer items than slots,
 * adjacent slots share an item.
 */
export function selectSlotItems<T>({ slots, of }: SlotSubset, items: readonly T[]): T[] {
  const getStartIndex = (slot: number) => Math.floor((slot * items.length) / of);
  const ranges = slots.map((slot) =>
    items.slice(getStartIndex(slot), Math.max(getStartIndex(slot) + 1, getStartIndex(slot + 1))),
  );
  return [...new Set(ranges.flat())];
}

import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { PriorityQueue } from '../../src/util/priority-queue.ts';
import { assertProperty } from '../helpers/workloads.js';

test('matches a sorted array under any sequence of pushes, pops and removals', () =>
  assertProperty(
    fc.property(
      fc.array(fc.tuple(fc.constantFrom('push', 'push', 'pop', 'remove'), fc.nat(30)), { maxLength: 400, size: 'max' }),
      (operations) => {
        const queue = new PriorityQueue();
        const sorted = [];
        for (const [item, [operation, key]] of operations.entries()) {
          if (operation === 'push') sorted.push({ item, key, heapHandle: queue.push(item, key, item) });
          sorted.sort((a, b) => a.key - b.key || a.item - b.item);
          if (operation === 'pop') expect(queue.pop()).toBe(sorted.shift()?.item);
          if (operation === 'remove') queue.remove(sorted.splice(key, 1)[0]?.heapHandle);
        }
        expect(queue.size).toBe(sorted.length);
      },
    ),
    60,
  ));

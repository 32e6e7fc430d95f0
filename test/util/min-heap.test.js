import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { MinHeap, NOT_IN_HEAP } from '../../src/util/min-heap.ts';
import { assertProperty } from '../helpers/workloads.js';

const anyOperation = fc.record({
  operation: fc.constantFrom('set', 'set', 'set', 'set', 'remove', 'remove'),
  id: fc.nat(60),
  key: fc.oneof(fc.nat(10), fc.constantFrom(-Infinity, Infinity)),
});

test('a heap drains in sorted order after any updates and removals', () =>
  assertProperty(
    fc.property(fc.array(anyOperation, { maxLength: 200, size: 'max' }), (operations) => {
      const indices = new Map();
      const keys = new Map();
      const heap = new MinHeap((id, index) => indices.set(id, index));
      for (const { operation, id, key } of operations) {
        const index = indices.get(id) ?? NOT_IN_HEAP;
        if (operation === 'set') heap.set(index, id, key, id);
        if (operation === 'remove') heap.remove(index);
        if (operation === 'set') keys.set(id, key);
        else keys.delete(id);
      }
      const drained = [];
      for (; heap.size > 0; heap.remove(indices.get(heap.peek()))) drained.push(heap.peek());
      expect(drained).toEqual([...keys.keys()].sort((a, b) => keys.get(a) - keys.get(b) || a - b));
    }),
    60,
  ));

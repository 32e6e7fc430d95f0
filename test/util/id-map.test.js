import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { IdMap } from '../../src/util/id-map.ts';
import { assertProperty } from '../helpers/workloads.js';

test('matches a Map, and lists its values by ascending id', () =>
  assertProperty(
    fc.property(fc.array(fc.constantFrom(0, 1, 127, 128, 129, 1000, 2 ** 40), { size: 'medium' }), (toggledIds) => {
      const [ids, model] = [new IdMap(), new Map()];
      for (const id of toggledIds) {
        expect(ids.get(id)).toBe(model.get(id));
        if (model.delete(id)) ids.delete(id);
        else ids.add(id, model.set(id, id).get(id));
      }
      ids.delete(5);
      expect(ids.size).toBe(model.size);
      expect([...ids.values()]).toEqual([...model.values()].sort((a, b) => a - b));
    }),
  ));

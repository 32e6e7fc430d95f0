import { expect } from 'vitest';
import { createSeededRandom } from '../../src/util/random.ts';
import { runCrashRound } from '../helpers/crash-round.js';
import { test } from '../helpers/fixtures.js';

test.for([2, 3, 4])('a daemon killed at random times loses and duplicates no job (seed %i)', async (seed) => {
  const { faults, accepted, kills } = await runCrashRound(createSeededRandom(seed));
  expect(faults).toEqual([]);
  expect(Math.min(accepted, kills)).toBeGreaterThan(0);
});

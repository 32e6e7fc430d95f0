import { createSeededRandom } from '../../src/util/random.ts';
import { createJobs } from './workloads.js';

/** Creates jobs with random runtimes from 1 s to 1,000 s, and the fields that `getEvidence` returns for each. */
export function createBatch(getEvidence, count = 60) {
  const random = createSeededRandom(count);
  return createJobs(
    Array.from({ length: count }, (_, index) => {
      const runtime = 1000 ** random();
      return { tag: 'batch', runtime, ...getEvidence(runtime, 0.9 + 0.2 * random(), random, index) };
    }),
  );
}

export const RUNTIMES = { alpha: 300, beta: 3, gamma: 90, delta: 10, epsilon: 30 };

/** Creates jobs of the variants in `RUNTIMES`, with the fields that `getEvidence` returns for each. */
export const createVariantJobs = (getEvidence, count = 100) =>
  createBatch((_runtime, noise, random, index) => {
    const variant = Object.keys(RUNTIMES)[Math.floor(5 * random())];
    return { runtime: RUNTIMES[variant] * noise, ...getEvidence(variant, index) };
  }, count);

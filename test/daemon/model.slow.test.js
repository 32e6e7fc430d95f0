import { test } from '../helpers/fixtures.js';
import { compareWithModel } from '../helpers/model-comparison.js';

/** Set BSCALE_TEST_SEEDS=100 to run more seeds. */
const SEEDS = Array.from({ length: Number(process.env.BSCALE_TEST_SEEDS ?? 3) }, (_, index) => index + 1);

test.for(SEEDS)('the daemon matches a reference model of a queue (seed %i)', (seed, { sandbox }) =>
  compareWithModel(sandbox, seed, 100),
);

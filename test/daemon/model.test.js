import { test } from '../helpers/fixtures.js';
import { compareWithModel } from '../helpers/model-comparison.js';

test('the daemon matches a reference model of a queue', ({ sandbox }) => compareWithModel(sandbox, 1, 50));

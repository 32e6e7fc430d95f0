import { test } from 'vitest';
import { expectSameResultAsXargs } from './xargs-equivalence-contract.js';

test.for(['adaptive-scaling', 'b-scaling'])('under %s', (policy) => expectSameResultAsXargs(policy));

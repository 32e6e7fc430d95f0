import { test } from 'vitest';
import { POLICY_NAMES } from '../../src/model/policy-names.ts';
import { expectSameResultAsXargs } from './xargs-equivalence-contract.js';

test.for([...POLICY_NAMES, 'b-scaling --preempt suspend'])('under %s', (policy) => expectSameResultAsXargs(policy));

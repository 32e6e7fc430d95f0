import { describe } from 'vitest';
import { test } from '../../helpers/fixtures.js';
import { defineRunnerContractTests } from '../runner-contract.js';

describe('the execa launcher', () => defineRunnerContractTests(test, ['--launcher=execa']));

import { describe } from 'vitest';
import { test } from '../../helpers/fixtures.js';
import { defineLauncherContractTests } from './launcher-contract.js';

describe('the execa launcher', () => defineLauncherContractTests(test, ['--launcher=execa']));

// Checks the shell parser and the quoting of arguments against real bash, with generated commands.
// Usage: node scripts/fuzz-shell.js [--minutes 60] [--seed 1]
import { mkdtempDisposableSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import * as fc from 'fast-check';
import { createShellProperties } from '../test/helpers/shell-fuzz.js';

const CASES_PER_PROPERTY = 200;

const { values } = parseArgs({
  options: { minutes: { type: 'string', default: '60' }, seed: { type: 'string', default: '1' } },
});
const deadline = Date.now() + Number(values.minutes) * 60_000;
let [caseCount, failureCount] = [0, 0];

for (let seed = Number(values.seed); Date.now() < deadline; seed++) {
  using directory = mkdtempDisposableSync(join(tmpdir(), 'bscale-fuzz-'));
  for (const [name, property] of Object.entries(createShellProperties(directory.path))) {
    if (Date.now() >= deadline) break;
    try {
      await fc.assert(property, { seed, numRuns: CASES_PER_PROPERTY });
      caseCount += CASES_PER_PROPERTY;
    } catch (error) {
      failureCount++;
      console.log(`FAILED: ${name}\n${/Counterexample.*/.exec(error.message)}\n${JSON.stringify(String(error.cause))}`);
    }
  }
  console.log(`seed ${seed}: ${caseCount} cases passed, ${failureCount} failures`);
}
process.exitCode = failureCount > 0 ? 1 : 0;

// Runs the crash test for many rounds. Usage: node scripts/crash-rounds.js [KILLS [FIRST_SEED]]
import { createSeededRandom } from '../src/util/random.ts';
import { runCrashRound } from '../test/helpers/crash-round.js';

const KILLS_A_ROUND = 10;

const [kills = 1000, firstSeed = 1] = process.argv.slice(2).map(Number);
const totals = { kills: 0, accepted: 0, steered: 0, faults: 0 };

for (let seed = firstSeed; seed < firstSeed + kills / KILLS_A_ROUND; seed++) {
  const { faults, ...counts } = await runCrashRound(createSeededRandom(seed), KILLS_A_ROUND);
  console.log(`seed ${seed}: ${faults.join('; ') || 'ok'}`);
  for (const [name, count] of Object.entries({ ...counts, faults: faults.length })) totals[name] += count;
}
console.log({ ...totals, minutes: Math.round(performance.now() / 60_000) });
process.exitCode = totals.faults > 0 ? 1 : 0;

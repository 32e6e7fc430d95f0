// Benchmarks bscale against comparable tools. Usage: node bench/main.js [SECTION...]
import { availableParallelism, cpus, release, type } from 'node:os';
import { join } from 'node:path';
import { ROOT, Sandbox } from '../test/helpers/sandbox.js';
import { benchmarkBatches } from './batches.js';
import { benchmarkHistory } from './history.js';
import { benchmarkInput } from './input.js';
import { benchmarkKills } from './kills.js';
import { benchmarkLateness } from './lateness.js';
import { benchmarkLaunch } from './launch.js';
import { benchmarkPlacement } from './placement.js';
import { benchmarkQueue } from './queue.js';
import { benchmarkReplay } from './replay.js';
import { benchmarkSeparateAdds } from './separate-adds.js';
import { benchmarkSimulation } from './simulation.js';
import { benchmarkSlurm } from './slurm.js';
import { benchmarkSoak } from './soak.js';
import { benchmarkStartup } from './startup.js';
import { benchmarkTracing } from './tracing.js';

/** The benchmarks run the built command. Running the source would add the cost of stripping its types. */
const BUILT_ENTRY_POINT = join(ROOT, 'dist/cli/bin.cjs');

const DEFAULT_SECTIONS = {
  tracing: benchmarkTracing,
  startup: benchmarkStartup,
  launch: benchmarkLaunch,
  batches: benchmarkBatches,
  kills: benchmarkKills,
  replay: benchmarkReplay,
  queue: benchmarkQueue,
  history: benchmarkHistory,
  input: benchmarkInput,
  lateness: benchmarkLateness,
  placement: benchmarkPlacement,
  simulation: benchmarkSimulation,
};
/** These sections run only when named: they are slow, or need root and Slurm's packages. */
const OPTIONAL_SECTIONS = { soak: benchmarkSoak, 'separate-adds': benchmarkSeparateAdds, slurm: benchmarkSlurm };
const SECTIONS = { ...DEFAULT_SECTIONS, ...OPTIONAL_SECTIONS };

const requestedNames = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(DEFAULT_SECTIONS);
if (!requestedNames.every((name) => Object.hasOwn(SECTIONS, name))) {
  console.error(`expected some of ${Object.keys(SECTIONS).join(', ')}, got ${requestedNames.join(', ')}`);
  process.exit(2);
}

console.log(`${availableParallelism()} cores of ${cpus()[0].model}, ${type()} ${release()}, Node ${process.version}`);
for (const name of requestedNames) {
  console.log(`\n${name}`);
  const sandbox = new Sandbox(BUILT_ENTRY_POINT);
  // `NODE_COMPILE_CACHE` would replace the compile cache that the built command enables.
  delete sandbox.env.NODE_COMPILE_CACHE;
  try {
    await SECTIONS[name](sandbox);
  } finally {
    await sandbox.close();
  }
}

import { computePercentile } from '../src/util/statistics.ts';

export const computeMedian = (values) => computePercentile(values, 0.5);

/** Returns the wall time in seconds of the process that `start` spawns. Throws if the process fails. */
export async function measureSeconds(start) {
  const startTime = performance.now();
  const { failed, message } = await start();
  if (failed) throw new Error(message);
  return (performance.now() - startTime) / 1000;
}

/** Returns each command's seconds per round. The order reverses every round, to cancel drift in the machine's speed. */
export async function measureInterleaved(commands, rounds) {
  const names = Object.keys(commands);
  const times = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) times[name].push(await measureSeconds(commands[name]));
  }
  return times;
}

/** Returns the median over the rounds of `times` ÷ `baselineTimes`. */
export const computeMedianRatio = (times, baselineTimes) =>
  computeMedian(times.map((time, round) => time / baselineTimes[round]));

/** Prints `value`, and whether the value meets the target `max` or `min`. */
export function printMetric(label, value, unit, { max, min } = {}) {
  const target = max === undefined ? min && `≥ ${min}` : `≤ ${max}`;
  const verdict = target ? `target ${target}: ${value > max || value < min ? 'MISSED' : 'met'}` : '';
  console.log(
    `  ${label.padEnd(56)} ${value.toFixed(value < 100 ? 2 : 0).padStart(7)} ${unit.padEnd(3)} ${verdict}`.trimEnd(),
  );
}

export async function hasPeer(sandbox, program, source) {
  if (!(await sandbox.runShell(`command -v ${program}`)).failed) return true;
  console.log(`  ${program} is missing (${source})`);
  return false;
}

/**
 * Returns `env`, which makes a Node process write its resource usage at exit, and `readUsage`, which reads that usage.
 */
export function createUsageProbe(sandbox) {
  const preloadSource =
    "process.on('exit', () => require('node:fs').writeFileSync('usage', JSON.stringify(process.resourceUsage())))";
  return {
    env: { NODE_OPTIONS: `--require=${sandbox.writeFile('usage.cjs', preloadSource)}` },
    readUsage: () => JSON.parse(sandbox.readFile('usage')),
  };
}

/**
 * Runs the shell `command`. Returns its CPU time in `seconds`, which depends less on the machine's load than
 * `wallSeconds` does, and the peak memory of a Node program in `megabytes`.
 */
export async function measureUsage(sandbox, command, expectedExitCode = 0) {
  const { env, readUsage } = createUsageProbe(sandbox);
  sandbox.writeFile('usage', {});
  const script = `TIMEFORMAT='%R %U %S'; time { ${command}; } > /dev/null`;
  const { exitCode, stderr } = await sandbox.runShell(script, { env });
  if (exitCode !== expectedExitCode)
    throw new Error(`${command}: expected exit code ${expectedExitCode}, got ${exitCode}: ${stderr}`);
  const [wallSeconds, user, system] = stderr.split('\n').at(-1).split(' ').map(Number);
  return { seconds: user + system, wallSeconds, megabytes: (readUsage().maxRSS * 1024) / 1e6 };
}

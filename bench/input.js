import { measureUsage, printMetric } from './measure.js';

const HEAP_MIB = 512;

/** Each row has a label, the arguments of `run`, and the expected exit code. A heap overflow fails the benchmark. */
const INPUTS = [
  ['printing a million combinations', '--dry-run true ::: {1..1000} ::: {1..1000}', 0],
  ['printing 1 MB of YAML', '--dry-run small.yaml', 0],
  ['rejecting 16 MB of YAML', 'large.yaml', 2],
  ['rejecting a list of 50 million arguments', 'true :::: list', 2],
];

/** Measures the CPU time and peak memory of input near and past the limits, in a small heap. */
export async function benchmarkInput(sandbox) {
  const formatYaml = (bytes) => '- command: echo abc\n'.repeat(bytes / 20);
  sandbox.writeFile('small.yaml', formatYaml(1e6));
  sandbox.writeFile('large.yaml', formatYaml(16e6));
  sandbox.writeFile('list', 'a\n'.repeat(50e6));
  for (const [label, args, exitCode] of INPUTS) {
    const command = `NODE_OPTIONS+=' --max-old-space-size=${HEAP_MIB}' bscale run ${args}`;
    const { seconds, megabytes } = await measureUsage(sandbox, command, exitCode);
    printMetric(label, seconds, 's');
    printMetric('  peak memory', megabytes, 'MB');
  }
}

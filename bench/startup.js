import { computeMedian, computeMedianRatio, measureInterleaved, printMetric } from './measure.js';

export async function benchmarkStartup(sandbox) {
  const times = await measureInterleaved(
    {
      node: () => sandbox.spawn(process.execPath, ['-e', '0']),
      bscale: () => sandbox.runBscale('run', '-q', '/bin/true', ':::', 'a'),
    },
    21,
  );
  printMetric('a batch of one job', 1000 * computeMedian(times.bscale), 'ms');
  printMetric('  ÷ node -e 0', computeMedianRatio(times.bscale, times.node), '×', { max: 4 });
}

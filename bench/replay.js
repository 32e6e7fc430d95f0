import { ROOT } from '../test/helpers/sandbox.js';
import { printMetric } from './measure.js';

/** Runs the example batch on one core, and compares it with its simulated replay. */
export async function benchmarkReplay(sandbox) {
  const runExample = async (command, options, env) =>
    JSON.parse(await sandbox.runOk(command, 'examples/batch.yaml', '--cores=1', '--json', options, { cwd: ROOT, env }));

  for (const { policy, weightedCompletion, replay, ratio } of (await runExample('bench', '--repeat=2')).policies) {
    printMetric(`${policy.name}: cost ÷ optimum`, ratio.high, '×');
    printMetric(`${policy.name}: cost ÷ simulated replay`, weightedCompletion / replay, '×', { max: 1.05 });
  }
  const runLearned = () => runExample('run', '--policy=learned', { BSCALE_HOME: sandbox.resolvePath('fresh') });
  await runLearned();
  printMetric('learned, second run: cost ÷ optimum', (await runLearned()).ratio.high, '×', { max: 1.15 });
}

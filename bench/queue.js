import { readStatusField } from '../test/helpers/sandbox.js';
import { computeMedian, computeMedianRatio, measureInterleaved, printMetric } from './measure.js';

const JOB_COUNT = 100_000;

const readMegabytes = (pid, field) => (readStatusField(pid, field) * 1024) / 1e6;

/** Compares two paused daemons: one nearly empty, and one with a long queue. */
export async function benchmarkQueue(sandbox) {
  const [short, long] = [{}, { env: { BSCALE_HOME: sandbox.resolvePath('long') } }];
  const startDaemon = async (spawnOptions) =>
    JSON.parse(await sandbox.runOk('daemon', 'start', '--paused', '--json', spawnOptions)).pid;
  const [idle, loaded] = [await startDaemon(short), await startDaemon(long)];
  try {
    printMetric('an idle daemon', readMegabytes(idle, 'VmRSS'), 'MB', { max: 100 });
    sandbox.writeFile('jobs.txt', Array.from({ length: JOB_COUNT }, (_, job) => `echo ${job}\n`).join(''));
    await sandbox.runOk('add', '--file=jobs.txt', long);

    for (const command of [['status'], ['add', 'true']]) {
      const spawnNode = () => sandbox.spawn(process.execPath, ['-e', '0']);
      const times = await measureInterleaved(
        {
          node: spawnNode,
          short: () => sandbox.runBscale(...command, short),
          long: () => sandbox.runBscale(...command, long),
        },
        41,
      );
      printMetric(command[0], 1000 * computeMedian(times.short), 'ms');
      printMetric(`${command[0]} ÷ node -e 0`, computeMedianRatio(times.short, times.node), '×', { max: 2 });
      printMetric(
        `${command[0]} with ${JOB_COUNT} jobs queued ÷ without`,
        computeMedianRatio(times.long, times.short),
        '×',
        { max: 1.2 },
      );
    }
    printMetric(`the daemon with ${JOB_COUNT} jobs queued, at its peak`, readMegabytes(loaded, 'VmHWM'), 'MB', {
      max: 250,
    });
  } finally {
    await sandbox.runOk('daemon', 'stop', long);
  }
}

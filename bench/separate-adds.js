import { readStatusField } from '../test/helpers/sandbox.js';
import { SocketClient } from '../test/helpers/socket-client.js';
import { printMetric } from './measure.js';

const JOB_COUNT = 100_000;
const CLIENT_COUNT = 4;

/** The environment has 4 kB of variables, which is typical of a desktop shell. */
const VARIABLES = Object.fromEntries(Array.from({ length: 60 }, (_, index) => [`VARIABLE_${index}`, 'x'.repeat(55)]));

/** Sends one request per job, as a shell loop that exports its counter does, so that every environment differs. */
export async function benchmarkSeparateAdds(sandbox) {
  const client = new SocketClient(sandbox);
  const { pid } = await sandbox.runJson('daemon', 'start', '--paused');
  const startTime = performance.now();
  let addedCount = 0;
  const addJobs = async () => {
    while (addedCount < JOB_COUNT) {
      const counter = String(addedCount++);
      await client.add([{ command: `echo ${counter}` }], { env: { ...sandbox.env, ...VARIABLES, COUNTER: counter } });
    }
  };
  await Promise.all(Array.from({ length: CLIENT_COUNT }, addJobs));
  const readPeakMegabytes = (daemon) => (readStatusField(daemon, 'VmHWM') * 1024) / 1e6;
  printMetric('adds a second', (1000 * JOB_COUNT) / (performance.now() - startTime), '');
  printMetric(`the daemon after ${JOB_COUNT} separate adds, at its peak`, readPeakMegabytes(pid), 'MB', { max: 250 });
  await sandbox.runOk('daemon', 'stop');
  printMetric(
    'the next daemon, which loads them all',
    readPeakMegabytes((await sandbox.runJson('daemon', 'start')).pid),
    'MB',
    {
      max: 250,
    },
  );
}

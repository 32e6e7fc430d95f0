import { waitUntil } from '../test/helpers/wait-until.js';
import { computeMedian, computeMedianRatio, hasPeer, measureInterleaved, printMetric } from './measure.js';

const JOB_COUNT = 2000;
const LARGE_JOB_COUNT = 20_000;

/**
 * Each competing tool has a package and a script, which runs `/bin/true N` for each line of `numbers`, two at a time.
 */
const PEERS = {
  rush: { source: 'conda-forge: rush', script: "rush -j2 '/bin/true {}' < numbers" },
  tsp: {
    source: 'Debian: task-spooler',
    script: `
      export TS_SOCKET=$PWD/tsp.sock TMPDIR=$PWD
      tsp -S 2; while read -r n; do tsp -n /bin/true $n; done < numbers > /dev/null; tsp -w; tsp -K`,
  },
  parallel: {
    source: 'Debian: parallel',
    script: 'PARALLEL_SHELL=/bin/sh parallel -j2 --joblog joblog /bin/true < numbers',
  },
};

/** pueue starts jobs only a few times a second, so its batch is smaller. */
const PUEUE_JOB_COUNT = 100;

export async function benchmarkLaunch(sandbox) {
  await compareWithXargs(sandbox, LARGE_JOB_COUNT, { roundCount: 3, max: 1.3 });
  await compareWithXargs(sandbox, JOB_COUNT, { roundCount: 7, max: 1.6 });
  const createShellCommand = (text) => () => sandbox.runShell(text);
  const createBscaleCommand = (command, ...options) =>
    createShellCommand(`bscale run -j2 ${options.join(' ')} '${command}' :::: numbers`);
  const commands = {
    bscale: createBscaleCommand('/bin/true'),
    'bscale, without a history': createShellCommand(
      'BSCALE_HOME=$(mktemp -dp .) bscale run -j2 /bin/true :::: numbers',
    ),
    'bscale, with a shell for each job': createBscaleCommand('/bin/true {};'),
    'bscale --launcher execa': createBscaleCommand('/bin/true', '--launcher=execa'),
  };
  for (const [name, peer] of Object.entries(PEERS)) {
    if (await hasPeer(sandbox, name, peer.source)) commands[name] = createShellCommand(peer.script);
  }
  const { bscale: bscaleTimes, ...others } = await measureInterleaved(commands, 3);
  for (const [name, times] of Object.entries(others))
    printMetric(`${name} ÷ bscale`, computeMedianRatio(times, bscaleTimes), '×');
  if (await hasPeer(sandbox, 'pueue', 'conda-forge: pueue')) await compareWithPueue(sandbox);
}

/** Leaves the file `numbers` with `jobCount` lines. `max` is the target ratio. */
async function compareWithXargs(sandbox, jobCount, { roundCount, max }) {
  sandbox.writeFile('numbers', Array.from({ length: jobCount }, (_, index) => `${index}\n`).join(''));
  const times = await measureInterleaved(
    {
      xargs: () => sandbox.runShell('xargs -P2 -n1 /bin/true < numbers'),
      bscale: () => sandbox.runShell('bscale run -j2 /bin/true :::: numbers'),
    },
    roundCount,
  );
  printMetric(`xargs, ${jobCount} jobs`, computeMedian(times.xargs), 's');
  printMetric('bscale', computeMedian(times.bscale), 's');
  printMetric('bscale ÷ xargs', computeMedianRatio(times.bscale, times.xargs), '×', { max });
}

async function compareWithPueue(sandbox) {
  sandbox.writeFile('few', sandbox.readLines('numbers').slice(0, PUEUE_JOB_COUNT).join('\n'));
  const shared = {
    pueue_directory: sandbox.resolvePath('pueue'),
    runtime_directory: sandbox.directory,
    use_unix_socket: true,
  };
  const env = { PUEUE_CONFIG_PATH: sandbox.writeFile('pueue.yml', { shared }) };
  const daemon = sandbox.spawn('pueued', [], { env });
  try {
    await waitUntil(async () => !(await sandbox.runShell('pueue parallel 2', { env })).failed, 'pueued to answer');
    const times = await measureInterleaved(
      {
        pueue: () => sandbox.runShell('xargs -n1 pueue add /bin/true < few && pueue wait && pueue clean', { env }),
        bscale: () => sandbox.runShell('bscale run -j2 /bin/true :::: few'),
      },
      3,
    );
    printMetric(`pueue, ${PUEUE_JOB_COUNT} jobs`, computeMedian(times.pueue), 's');
    printMetric(`pueue ÷ bscale, ${PUEUE_JOB_COUNT} jobs`, computeMedianRatio(times.pueue, times.bscale), '×');
  } finally {
    daemon.kill();
    await daemon;
  }
}

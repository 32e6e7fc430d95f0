import { createLocalBackend } from '../src/runners/local/local-backend.ts';
import { RunFiles } from '../src/runners/shared/run-files.ts';
import { computeMedian, measureInterleaved, printMetric } from './measure.js';

const ROUNDS = 5;

const COMMANDS = {
  true: ['/bin/true'],
  'Python importing numpy': ['/usr/bin/python3', '-c', 'import numpy'],
  'node -e 0': [process.execPath, '-e', '0'],
  'gcc -O2 -c': ['gcc', '-O2', '-c', 'hello.c'],
  'sha256sum of 1 GB': ['sha256sum', 'gigabyte'],
};

/** Runs each command through the local runner, alternately untraced and traced. */
export async function benchmarkTracing(sandbox) {
  sandbox.writeFile('hello.c', '#include <stdio.h>\nint main() { puts("hello"); }\n');
  await sandbox.runShell('truncate -s 1000000000 gigabyte');
  let onEnded;
  const getOutputPath = (job, _attempt, stream) => sandbox.resolvePath(`output/${job}.${stream}`);
  const runner = (await createLocalBackend()).createRunner({
    files: new RunFiles('bench', sandbox.resolvePath('live'), getOutputPath),
    clockOrigin: 0,
    requestStep() {
      for (const event of runner.drainEvents()) if (event.type === 'ended') onEnded(event);
    },
    warn: console.error,
  });
  let id = 0;
  async function runCommand(command, isTraced) {
    const job = { id: ++id, name: 'job', command, cwd: sandbox.directory, inheritedEnv: sandbox.env, restart: true };
    const { exitResult } = await new Promise((resolve) => {
      onEnded = resolve;
      runner.start({ job, number: 1, started: runner.now(), cores: [0], isTraced });
    });
    return { failed: exitResult.status?.code !== 0, message: `${command.join(' ')} failed` };
  }

  await runCommand(COMMANDS.true, true);
  for (const [name, command] of Object.entries(COMMANDS)) {
    const times = await measureInterleaved(
      { untraced: () => runCommand(command, false), traced: () => runCommand(command, true) },
      ROUNDS,
    );
    printMetric(`${name}, untraced`, 1000 * computeMedian(times.untraced), 'ms');
    printMetric(
      '  added by tracing',
      1000 * computeMedian(times.traced.map((time, round) => time - times.untraced[round])),
      'ms',
    );
  }
  runner.close();
}

import { spawnSync } from 'node:child_process';
import { constants, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { execa } from 'execa';
import type { ChildExit, Launcher } from './launcher.ts';
import { closeInheritedDescriptors } from './wrapper.ts';

const PIPE_BATCH_SIZE = 16;

/** The portable launcher. Node reaps the process, so resource usage is available only from samples. */
export const execaLauncher: Launcher = {
  name: 'execa',
  // Node has no names for the real-time signals, and reports exit code 0 instead. Only Linux has them.
  reportsAllSignals: process.platform !== 'linux',
  createPipes,
  launch({ cwd, inheritedEnv, addedEnv, stdin = 'ignore', stdout, stderr, mayOutliveSupervisor, ...command }) {
    const { program, argv } = closeInheritedDescriptors(command);
    const child = execa(program, argv.slice(1), {
      argv0: argv[0],
      cwd,
      env: { ...inheritedEnv, ...addedEnv },
      extendEnv: false,
      detached: true,
      reject: false,
      // execa accepts any descriptor, though its types list only the first few.
      stdio: [stdin, stdout, stderr] as [0, 1, 2],
    });
    if (mayOutliveSupervisor) child.nodeChildProcess.unref();
    const exit = child.then(({ exitCode, signal, code }): ChildExit => {
      if (child.pid === undefined) return { failure: code ?? 'EINVAL' };
      return { status: signal ? { signal } : { code: exitCode } };
    });
    return { pid: child.pid, exit };
  },
};

/** Creates FIFOs, because Node's "pipe" is a socket, which a job cannot open as /dev/stdout. */
function createPipes(): number[] {
  let directory: string | undefined;
  try {
    directory = mkdtempSync(`${tmpdir()}/bscale-pipes-`);
    const paths = Array.from({ length: PIPE_BATCH_SIZE }, (_, index) => `${directory}/${index}`);
    spawnSync('mkfifo', ['-m', '600', ...paths]);
    return paths.map((path) => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  } catch {
    return [];
  } finally {
    if (directory) rmSync(directory, { recursive: true, force: true });
  }
}

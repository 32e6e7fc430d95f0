import { closeSync, constants } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { findSystemProgram } from '../launch/find-program.ts';
import type { LaunchedChild, Launcher } from '../launch/launcher.ts';
import { readStat } from '../linux/procfs.ts';
import { openOutputFile } from './output-file.ts';
import { type Pipe, reopenPipe } from './pipe-pool.ts';

/** The timeout of `waitForRelay`. A relay that is busy for longer is copying the output of an orphan process. */
const RELAY_TIMEOUT_MS = 5000;

/** Starts a `cat` that copies `pipe` to `path` until EOF, even after the supervisor has exited. */
export function startRelay(launcher: Launcher, pipe: Pipe, path: string): LaunchedChild {
  using descriptors = new DisposableStack();
  // Without a writer, opening a FIFO for reading would block.
  descriptors.adopt(reopenPipe(pipe, constants.O_RDWR), closeSync);
  const stdin = descriptors.adopt(reopenPipe(pipe, constants.O_RDONLY), closeSync);
  const file = descriptors.adopt(openOutputFile(path), closeSync);
  const command = { program: findSystemProgram('cat'), argv: ['cat'], cwd: '/', inheritedEnv: {}, addedEnv: {} };
  return launcher.launch({ ...command, stdin, stdout: file, stderr: file, mayOutliveSupervisor: true });
}

/** Resolves when the relay `pid` has stored all output so far: it has exited, or is blocked on its empty pipe. */
export async function waitForRelay(pid: number): Promise<'ended' | 'waiting'> {
  for (const deadline = performance.now() + RELAY_TIMEOUT_MS; performance.now() < deadline; await sleep(1)) {
    const stat = readStat(pid);
    if (!stat?.isAlive) return 'ended';
    if (!stat.isActive) break;
  }
  return 'waiting';
}
